"""A summary of an index, from its manifest alone."""

from dataclasses import asdict
from typing import Any

from .backends import Store
from .manifest import FORMAT_VERSION, Manifest
from .root import GROUP_DOCUMENT, GROUP_KEYS


def describe(store: Store, manifest: Manifest) -> dict[str, Any]:
    """What `fmagap info --json` prints."""
    return {
        "location": store.location,
        "format_version": FORMAT_VERSION,
        "reference_name": manifest.reference_name,
        "samples": [sample.name for sample in manifest.samples],
        "haplotypes": sum(sample.ploidy for sample in manifest.samples),
        "contigs": [contig.name for contig in manifest.contigs],
        "contig_lengths": [contig.length for contig in manifest.contigs],
        "shards": len(manifest.shards),
        "rows": sum(shard.rows for shard in manifest.shards),
        "bytes": index_bytes(manifest),
        "bytes_by_part": _bytes_by_part(manifest),
        "sample_rate": manifest.settings["sample_rate"],
        "settings": dict(manifest.settings),
        "batches": [_describe_batch(manifest, number) for number in range(len(manifest.batches))],
        "history": [asdict(event) | {"samples": list(event.samples)} for event in manifest.history],
        "skips": manifest.skips.summary(),
    }


def index_bytes(manifest: Manifest) -> int:
    """The size of all the files together."""
    groups = len(GROUP_KEYS) * len(GROUP_DOCUMENT)
    return manifest.bytes + groups + sum(shard.bytes for shard in manifest.shards)


def _bytes_by_part(manifest: Manifest) -> dict[str, int]:
    from .codec import PART_OF_ARRAY

    parts = {"core": 0, "gap": 0, "sampling": 0}
    for shard in manifest.shards:
        for name, array in shard.arrays.items():
            parts[PART_OF_ARRAY.get(name, "core")] += array.bytes
    return {**parts, "metadata": index_bytes(manifest) - sum(parts.values())}


def _describe_batch(manifest: Manifest, number: int) -> dict[str, Any]:
    samples = manifest.batches[number].samples
    shards = [shard for shard in manifest.shards if shard.batch == number]
    last = number == len(manifest.batches) - 1
    return {
        "samples": [sample.name for sample in samples],
        "open": last and len(samples) < manifest.settings["batch_size"],
        "shards": [shard.name for shard in shards],
        "rows": sum(shard.rows for shard in shards),
        "bytes": sum(shard.bytes for shard in shards),
    }
