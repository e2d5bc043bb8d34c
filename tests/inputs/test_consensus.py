"""The haplotypes against two independent answers: bcftools, and the rules written out plainly."""

import gzip
import random
from collections import Counter
from pathlib import Path

import pysam
import pysam.bcftools
import pytest
from reading import Reading, assert_same_edits, fasta_text, vcf_text, write

from fmagap import inputs
from fmagap.inputs import blobs, files, reference, vcf

EXAMPLES = Path(__file__).parents[2] / "examples"


def letters(rng, low, high, alphabet="ACG"):
    return "".join(rng.choices(alphabet, k=rng.randint(low, high)))


def random_alt(rng, ref):
    cut = rng.randint(0, len(ref))
    spellings = [
        letters(rng, len(ref), len(ref)),
        letters(rng, 1, 5),
        ref[0],
        ref[-1],
        ref[:cut] + letters(rng, 1, 3) + ref[cut:],
        ref[:cut] + ref[cut + rng.randint(1, 2) :],
    ]
    return rng.choice([alt for alt in spellings if alt not in ("", ref)])


def random_cohort(rng, contigs, ploidies, uneven=False):
    """Densely overlapping records. With `uneven`, calls may be short, missing or unphased."""
    fasta = {f"c{number}": letters(rng, 12, 30) for number in range(contigs)}
    records = []
    for contig, bases in fasta.items():
        for start in sorted(rng.choices(range(len(bases)), k=rng.randint(1, 16))):
            ref, info = bases[start : start + rng.choice([1, 1, 1, 2, 3, 6])], "."
            alts = list(dict.fromkeys(random_alt(rng, ref) for _ in range(rng.choice([1, 1, 2]))))
            if rng.random() < 0.1 and start + 1 < len(bases):
                ref, alts, info = ref[0], ["<DEL>"], f"END={rng.randint(start + 2, len(bases))}"
            values = [*map(str, range(len(alts) + 1)), *["."] * (uneven and rng.random() < 0.3)]
            bar = rng.choice("||/") if uneven else "|"
            sizes = [rng.randint(1, p) if uneven and rng.random() < 0.02 else p for p in ploidies]
            calls = " ".join(bar.join(rng.choices(values, k=size)) for size in sizes)
            records.append(f"{contig} {start + 1} {ref} {','.join(alts)} INFO={info} {calls}")
    return fasta, [f"s{number}" for number in range(len(ploidies))], records


def consensus(fasta, calls, sample, haplotype):
    output = fasta.with_name("consensus.fa")
    pysam.bcftools.consensus(
        "-f", str(fasta), "-s", sample, "-H", str(haplotype), "-o", str(output), str(calls),
        catch_stdout=False,
    )  # fmt: skip
    records = (record.split("\n") for record in output.read_text().split(">")[1:])
    return {f"{sample}#{haplotype}#{name.split()[0]}": "".join(rest) for name, *rest in records}


def is_anchored_indel(ref, alt):
    short, long = sorted([ref, alt], key=len)
    cuts = (long[:at] + long[at + len(long) - len(short) :] for at in range(len(short) + 1))
    return ref[0] == alt[0] and len(ref) != len(alt) and short in cuts


def naive_haplotype(bases, alleles, counts):
    spelled, used, grew = "", 0, False
    for position, ref, alt in alleles:
        if position > used:
            spelled += bases[used : position - 1] + alt
        elif position == used and not grew and is_anchored_indel(ref, alt):
            spelled += alt[1:]
        else:
            counts["overlap"] += 1
            continue
        used, grew = position + len(ref) - 1, len(alt) > len(ref)
    return spelled + bases[used:]


def naive_reading(fasta, samples, records):
    sequences, counts = {}, Counter()
    for contig, bases in fasta.items():
        sequences[f"REF#0#{contig}"] = bases
        rows = [record.split() for record in records if record.startswith(f"{contig} ")]
        for column, sample in enumerate(samples, 5):
            copies = {}
            for row in sorted(rows, key=lambda row: int(row[1])):
                position, call = int(row[1]), row[column].replace("/", "|").split("|")
                counts["unphased"] += "/" in row[column] and len(set(call) - {"."}) > 1
                counts["missing"] += call.count(".")
                for copy, allele in enumerate(call, 1):
                    copies.setdefault(copy, [])
                    if allele not in "0.":
                        ref, alt = row[2], row[3].split(",")[int(allele) - 1]
                        if alt == "<DEL>":
                            ref, alt = bases[position - 1 : int(row[4].split("=")[2])], ref
                        copies[copy].append((position, ref, alt))
            for copy, alleles in copies.items():
                sequences[f"{sample}#{copy}#{contig}"] = naive_haplotype(bases, alleles, counts)
    return sequences, dict(+counts)


def write_cohort(folder, fasta, samples, records):
    calls = write(folder / "calls.vcf", vcf_text(samples, records, fasta))
    return write(folder / "ref.fa", fasta_text(fasta)), calls


@pytest.fixture
def tiny_pieces(monkeypatch):
    """Puts a boundary of each kind inside even a small cohort."""
    monkeypatch.setattr(files, "CHUNK_BYTES", 1500)
    monkeypatch.setattr(reference, "BLOB_LETTERS", 34)
    monkeypatch.setattr(vcf, "BLOCK_ALLELES", 20)
    monkeypatch.setattr(blobs, "SLICE_SAMPLES", 32)


@pytest.mark.parametrize("seed", range(3))
def test_dense_overlaps_match_bcftools(seed, tmp_path):
    ploidies = [2, 2, 1, 3] if seed else [2, 2, 2]
    fasta, calls = write_cohort(tmp_path, *random_cohort(random.Random(seed), 400, ploidies))
    reading = Reading(fasta, calls)
    indexed, expected = pysam.tabix_index(str(calls), preset="vcf"), {}
    for sample in reading.cohort.samples:
        for haplotype in range(1, sample.ploidy + 1):
            expected |= consensus(fasta, indexed, sample.name, haplotype)
    assert reading.counts()["overlap"] > 2000
    assert {k: v for k, v in reading.sequences().items() if not k.startswith("REF")} == expected


def test_real_calls_match_bcftools(tmp_path):
    reading = Reading(EXAMPLES / "reference.fa.gz", EXAMPLES / "calls.vcf.gz")
    fasta = write(tmp_path / "ref.fa", gzip.decompress((EXAMPLES / "reference.fa.gz").read_bytes()))
    calls = write(tmp_path / "calls.vcf", gzip.decompress((EXAMPLES / "calls.vcf.gz").read_bytes()))
    indexed, compared = pysam.tabix_index(str(calls), preset="vcf"), 0
    for name, bases in reading.iter_sequences():
        sample, haplotype, _ = name.split("#")
        if sample != "REF":
            assert bases == consensus(fasta, indexed, sample, haplotype)[name], name
            compared += 1
    assert compared == 200


@pytest.mark.parametrize("seed", range(6))
def test_shuffled_uneven_calls_match_the_rules(seed, tmp_path, tiny_pieces):
    rng = random.Random(seed)
    ploidies = [2] * 70 if seed % 2 else rng.choices([1, 2, 2, 3, 5], k=70)
    fasta, samples, records = random_cohort(rng, 12, ploidies, uneven=True)
    rng.shuffle(records)
    reading = Reading(*write_cohort(tmp_path, fasta, samples, records))
    assert (reading.sequences(), reading.counts()) == naive_reading(fasta, samples, records)


@pytest.mark.parametrize("size", [1, 2, 33])
def test_batches_and_groups_add_up_to_the_whole(size, tmp_path, tiny_pieces):
    rng = random.Random(size)
    fasta, samples, records = random_cohort(rng, 5, rng.choices([1, 2, 3], k=40), uneven=True)
    del fasta["c2"]
    whole = Reading(*write_cohort(tmp_path, fasta, samples, records))
    edits, haplotypes, skips = whole.shard(whole.contigs, range(0))[1], 1, inputs.Skips()
    for first in range(0, len(samples), size):
        batch = whole.samples[first : first + size]
        added = sum(whole.cohort.samples[sample].ploidy for sample in batch)
        part = whole.shard(whole.contigs, batch)[1]
        edits, haplotypes = (
            inputs.merge_edits(edits, haplotypes, part, added + 1),
            haplotypes + added,
        )
        for group in (range(3, 4), range(1), range(1, 3)):
            skips = skips.merge(whole.shard(group, batch)[2], first)
    assert_same_edits(edits, whole.edits)
    assert skips == whole.skips
    assert set(skips.counts) == {"overlap", "missing", "unphased", "unknown_contig"}


@pytest.mark.parametrize("seed", range(3))
def test_dropping_haplotypes_equals_never_reading_them(seed, tmp_path, tiny_pieces):
    rng = random.Random(seed)
    fasta, samples, records = random_cohort(rng, 4, rng.choices([1, 2, 3], k=70), uneven=True)
    paths = write_cohort(tmp_path, fasta, samples, records)
    chosen = rng.sample(samples, [1, 5, 60][seed])
    whole, part = Reading(*paths), Reading(*paths, samples=chosen)
    keep = [True] + [s.name in chosen for s in whole.cohort.samples for _ in range(s.ploidy)]
    assert_same_edits(inputs.keep_haplotypes(whole.edits, keep), part.edits)
    kept = whole.skips.keep([sample in chosen for sample in samples])
    assert kept.counts == part.skips.counts
    assert all(set(kept.places[kind]) <= set(part.skips.places[kind]) for kind in kept.places)


def test_a_shard_reads_only_its_own_blobs(tmp_path, tiny_pieces, monkeypatch):
    cohort = random_cohort(random.Random(0), 20, [2] * 128)
    whole, read = Reading(*write_cohort(tmp_path, *cohort)), []
    monkeypatch.setattr(whole.scratch, "get", lambda k: read.append(k) or whole.scratch.blobs[k])
    whole.shard(range(9, 10), range(64, 96))
    assert len(read) == len(set(read)) <= 6 < len(whole.scratch.blobs) // 5
    assert {key.rpartition("-")[2] for key in read if "-c" in key} == {"2"}
