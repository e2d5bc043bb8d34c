import itertools
import random

import pytest
from reading import Reading, as_tuples, assert_same_edits, fasta_text, write

from fmagap import inputs
from fmagap.carriers import unpack
from fmagap.cohort import Contig, Sample
from fmagap.errors import InputError
from fmagap.inputs import blobs


def naive_edits(first, row):
    pairs, at = [pair for pair in zip(first, row, strict=True) if pair != ("-", "-")], 1
    for differs, run in itertools.groupby(pairs, lambda pair: pair[0] != pair[1]):
        old, new = ("".join(side).replace("-", "") for side in zip(*run, strict=True))
        if differs and old != new:
            yield at, at + len(old), new
        at += len(old)


@pytest.mark.parametrize("seed", range(5))
def test_each_run_of_differing_columns_is_one_edit(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(blobs, "SLICE_SAMPLES", 32)
    rng = random.Random(seed)
    rows = {f"r{n}": "".join(rng.choices("AC--", k=24)) for n in range([1, 33, 34, 65, 80][seed])}
    reading = Reading(write(tmp_path / "aligned.fa", fasta_text(rows)))
    spelled, carried = as_tuples(reading.edits), unpack(reading.edits.carriers, len(rows))
    for number, row in enumerate(rows.values()):
        own = list(itertools.compress(spelled, carried[:, number]))
        assert own == list(naive_edits(rows["r0"], row))
    batch = reading.samples[len(rows) // 3 :]
    keep = [True] + [sample in batch for sample in reading.samples]
    edits = reading.shard(reading.contigs, batch)[1]
    assert_same_edits(edits, inputs.keep_haplotypes(reading.edits, keep))


def test_rows_keep_their_names_and_gaps_may_be_dots(tmp_path):
    path = write(tmp_path / "aligned.fa", ">a#1 first\n.ac-.GT\n>b\n-ACt.\n-T\n>c\n.......\n")
    reading = Reading(path)
    assert (reading.cohort.reference_name, reading.cohort.contigs) == ("a#1", [Contig("a#1", 4)])
    assert reading.cohort.samples == [Sample("b", 1, aligned=True), Sample("c", 1, aligned=True)]
    assert as_tuples(reading.edits) == [(1, 5, ""), (3, 4, "T")]
    assert reading.cohort.warnings == []
    assert as_tuples(Reading(path, samples=["a#1", "b"]).edits) == [(3, 4, "T")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">a\nACG\n>b\nAC\n", "'b' has 2 columns, and 'a' has 3"),
        (">a\nACG\n>b\nACG\n>b\nACG\n", "two sequences are called 'b'"),
        (">a\n--\n>b\nAC\n", "'a' is empty"),
        (">a\nAC\n>b\nA*\n", "'b' has '\\*' at position 2"),
    ],
)
def test_bad_alignment(content, message, tmp_path):
    with pytest.raises(InputError, match=f"aligned.fa.*{message}"):
        Reading(write(tmp_path / "aligned.fa", content))
