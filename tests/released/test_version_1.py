"""An index of format version 1, which every later release must open. Never build it again.

It has two batches, three packed contigs, mixed ploidy, a long deletion, a repeat and a run of N,
and has had people added and removed. `sequences.fa` is what `bcftools consensus` made of its calls.
"""

import csv
import json
import re
import shutil
from pathlib import Path

import pytest
from described_reader import Reader

import fmagap
from fmagap_pipeline import add, remove, verify

FOLDER = Path(__file__).parent / "version-1"
PATTERNS = (FOLDER / "patterns.txt").read_text().split()
SEQUENCES = dict(re.findall(r">(\S+)\n(\S+)", (FOLDER / "sequences.fa").read_text()))


@pytest.fixture
def path(tmp_path):
    return shutil.copytree(FOLDER / "index", tmp_path / "index")


def scan(pattern):
    return sorted(
        (name, match.start())
        for name, bases in SEQUENCES.items()
        for match in re.finditer(f"(?={pattern})", bases)
    )


def test_it_opens_whole(path):
    assert verify(path).ok
    with fmagap.open(path) as index:
        assert index.samples == ("ann", "bob", "dan", "eve")
        assert [event["action"] for event in index.info()["history"]] == ["build", "add", "remove"]
        assert {name: index.extract(name) for name in index.sequences()} == SEQUENCES
        for pattern in [*PATTERNS, "A", "CG"]:
            hits = index.locate(pattern, both_strands=False)
            assert sorted(zip(hits.sequence, hits.start, strict=True)) == scan(pattern)
            assert index.count(pattern, both_strands=False).tolist() == [len(hits)]


def test_its_loci_stay_the_same(path):
    with fmagap.open(path) as index:
        loci = index.loci(PATTERNS, mismatches=1)
    found = [
        [
            PATTERNS[row.pattern],
            row.contig,
            str(row.ref_start + 1),
            str(row.ref_end),
            row.strand,
            str(row.mismatches),
            str(row.in_reference).lower(),
            str(row.haplotypes),
            ",".join(row.carriers),
        ]
        for row in loci.to_pandas().itertuples()
    ]
    with (FOLDER / "loci.tsv").open() as file:
        assert found == list(csv.reader(file, delimiter="\t"))[1:]


def test_it_can_be_updated(path, tmp_path):
    reference, calls = SEQUENCES["REF#0#X"], tmp_path / "new.vcf"
    columns = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT fay"
    record = f"X 1 . {reference[0]} {reference[0]}GG . . . GT 0|1"
    calls.write_text(f"##fileformat=VCFv4.2\n{columns}\n{record}\n".replace(" ", "\t"))
    add(path, [calls])
    remove(path, ["ann"])
    with fmagap.open(path) as index:
        assert index.extract("fay#2#X") == reference[0] + "GG" + reference[1:]
        for name in SEQUENCES:
            assert name.startswith("ann") or index.extract(name) == SEQUENCES[name]


def test_the_format_pages_are_enough_to_read_it():
    manifest = json.loads((FOLDER / "index" / "manifest.json").read_text())
    readers = [Reader(FOLDER / "index", manifest, shard) for shard in manifest["shards"]]
    for pattern in [*PATTERNS, "CG"]:
        assert sorted({hit for reader in readers for hit in reader.locate(pattern)}) == scan(
            pattern
        )
