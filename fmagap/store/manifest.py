"""What one version of an index holds, and its JSON form."""

import functools
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ..cohort import Contig, Sample
from ..inputs.skips import Skips

FORMAT_NAME = "fmagap"
FORMAT_VERSION = 1

_SEAL_START = b'{"checksum":"'
_SEAL_LENGTH = len(_SEAL_START) + 64


@dataclass(frozen=True)
class ArrayRecord:
    dtype: str
    length: int
    chunk_length: int
    bytes: int  # on disk, with the array's metadata
    digest: str

    @property
    def chunks(self) -> int:
        return -(-self.length // self.chunk_length)


@dataclass(frozen=True)
class ShardRecord:
    name: str  # a digest of what the shard was built from
    group: int
    batch: int
    rows: int
    edits: int
    bytes: int  # on disk, every file
    digest: str  # of the shard's own zarr.json
    arrays: Mapping[str, ArrayRecord]


@dataclass(frozen=True)
class Batch:
    samples: tuple[Sample, ...]
    skips: Skips = field(default_factory=Skips)


@dataclass(frozen=True)
class Event:
    """One build, addition or removal. A removal erases its people from the earlier events."""

    action: str  # "build", "add" or "remove"
    time: str  # ISO 8601, UTC
    count: int  # of the samples added or removed
    samples: tuple[str, ...] = ()  # those added here that are still in the index


@dataclass(frozen=True)
class Manifest:
    reference_name: str
    aligned: bool  # the reference is the first row of an aligned FASTA
    contigs: tuple[Contig, ...]
    groups: tuple[range, ...]  # of contig numbers
    batches: tuple[Batch, ...]  # at least one; it is empty in an index of the reference alone
    shards: tuple[ShardRecord, ...]  # by group, then by batch
    settings: Mapping[str, Any]  # those of the build that `add` uses again, such as "sample_rate"
    history: tuple[Event, ...]
    checksum: str = field(default="", compare=False)  # identifies this version once it is stored
    bytes: int = field(default=0, compare=False)  # of the stored manifest

    @functools.cached_property
    def samples(self) -> tuple[Sample, ...]:
        return tuple(sample for batch in self.batches for sample in batch.samples)

    @property
    def skips(self) -> Skips:
        total, first_sample = Skips(), 0
        for batch in self.batches:
            total = total.merge(batch.skips, first_sample)
            first_sample += len(batch.samples)
        return total

    def shard_number(self, group: int, batch: int) -> int:
        return group * len(self.batches) + batch

    def title(self, shard: ShardRecord) -> str:
        """How messages name a shard."""
        group = self.groups[shard.group]
        first, last = self.contigs[group[0]].name, self.contigs[group[-1]].name
        contigs = f"contig {first}" if len(group) == 1 else f"contigs {first} to {last}"
        return f"shard {shard.name} ({contigs}, batch {shard.batch + 1})"


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def compact_json(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def seal_of(data: bytes) -> str | None:
    """The checksum that a stored manifest opens with, if it matches all the bytes after it."""
    checksum = sha256(data[_SEAL_LENGTH:])
    return checksum if data.startswith(_SEAL_START + checksum.encode()) else None


def dump_manifest(manifest: Manifest) -> bytes:
    document = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "reference_name": manifest.reference_name,
        "aligned": manifest.aligned,
        "settings": dict(manifest.settings),
        "contigs": [[contig.name, contig.length] for contig in manifest.contigs],
        "groups": [[group.start, group.stop] for group in manifest.groups],
        "batches": [_dump_batch(batch) for batch in manifest.batches],
        "shards": [asdict(shard) for shard in manifest.shards],
        "history": [asdict(event) for event in manifest.history],
    }
    rest = b'",' + compact_json(document)[1:] + b"\n"
    return _SEAL_START + sha256(rest).encode() + rest


def parse_manifest(data: bytes) -> Manifest:
    """Raises KeyError, TypeError or ValueError if this is not a manifest that adds up."""
    document = json.loads(data)
    manifest = Manifest(
        reference_name=document["reference_name"],
        aligned=document["aligned"],
        contigs=tuple(Contig(*contig) for contig in document["contigs"]),
        groups=tuple(range(*group) for group in document["groups"]),
        batches=tuple(map(_parse_batch, document["batches"])),
        shards=tuple(map(parse_shard, document["shards"])),
        settings=document["settings"],
        history=tuple(map(_parse_event, document["history"])),
        checksum=document["checksum"],
        bytes=len(data),
    )
    _check_grid(manifest)
    return manifest


def parse_shard(shard: Mapping[str, Any]) -> ShardRecord:
    arrays = {
        name: ArrayRecord(a["dtype"], a["length"], a["chunk_length"], a["bytes"], a["digest"])
        for name, a in shard["arrays"].items()
    }
    # Both become parts of paths.
    if not shard["name"].isalnum() or not all(name.isidentifier() for name in arrays):
        raise ValueError("a shard or an array has an impossible name")
    fields = ("name", "group", "batch", "rows", "edits", "bytes", "digest")
    return ShardRecord(**{name: shard[name] for name in fields}, arrays=arrays)


def _check_grid(manifest: Manifest) -> None:
    if [c for group in manifest.groups for c in group] != list(range(len(manifest.contigs))):
        raise ValueError("the groups do not cover the contigs")
    grid = [(g, b) for g in range(len(manifest.groups)) for b in range(len(manifest.batches))]
    if not grid or [(shard.group, shard.batch) for shard in manifest.shards] != grid:
        raise ValueError("the shards do not cover the groups and batches")


def _dump_batch(batch: Batch) -> dict[str, Any]:
    return {"samples": list(map(_dump_sample, batch.samples)), "skips": batch.skips.to_json()}


def _parse_batch(batch: Mapping[str, Any]) -> Batch:
    return Batch(tuple(map(_parse_sample, batch["samples"])), Skips.from_json(batch["skips"]))


def _dump_sample(sample: Sample) -> dict[str, Any]:
    document: dict[str, Any] = {"name": sample.name, "ploidy": int(sample.ploidy)}
    if sample.lower_ploidy:
        document["lower_ploidy"] = [
            [int(c), int(p)] for c, p in sorted(sample.lower_ploidy.items())
        ]
    if sample.aligned:
        document["aligned"] = True
    return document


def _parse_sample(sample: Mapping[str, Any]) -> Sample:
    lower_ploidy = dict(sample.get("lower_ploidy", ()))
    return Sample(sample["name"], sample["ploidy"], lower_ploidy, sample.get("aligned", False))


def _parse_event(event: Mapping[str, Any]) -> Event:
    return Event(event["action"], event["time"], event["count"], tuple(event["samples"]))
