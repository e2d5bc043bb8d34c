"""Awkward inputs, through a whole build and back out of the index."""

import gzip
import random

import pytest
from reading import Reading, fasta_text, vcf_text, write
from test_consensus import naive_reading, random_cohort, write_cohort
from test_input_options import HUMAN, SEXES

import fmagap
import fmagap_pipeline
from fmagap.errors import InputError


def sequences_in(location):
    with fmagap.open(location) as index:
        return {name: index.extract(name) for name in index.sequences()}


@pytest.mark.parametrize("batch_size", [1, 2, 500])
def test_haplotypes_and_skips_do_not_depend_on_the_batches(batch_size, tmp_path):
    cohort = random_cohort(random.Random(0), 6, [2, 1, 3, 2, 2], uneven=True)
    fasta, calls = write_cohort(tmp_path, *cohort)
    fmagap_pipeline.build(fasta, [calls], tmp_path / "index", batch_size=batch_size)
    assert sequences_in(tmp_path / "index") == naive_reading(*cohort)[0]
    with fmagap.open(tmp_path / "index") as index:
        assert index.info()["skips"] == Reading(fasta, calls).skips.summary()


def test_absent_contigs_and_odd_names(tmp_path):
    fasta = write(tmp_path / "ref.fa", fasta_text(HUMAN | {"../x": "ACGT", "HLA-A*01:01": "AC"}))
    calls = write(tmp_path / "calls.vcf", vcf_text(["../a, b", "#1"], SEXES))
    ploidy = write(tmp_path / "ploidy", "../a, b\tchrY\t0\n")
    fmagap_pipeline.build(fasta, [calls], tmp_path / "index", ploidy=ploidy)
    expected = Reading(fasta, calls, ploidy=[("../a, b", "Y", 0)]).sequences()
    assert sequences_in(tmp_path / "index") == expected
    assert "#1#1#chrY" in expected and "../a, b#1#chrY" not in expected


def test_a_sample_that_lacks_every_chosen_contig(tmp_path):
    fasta = write(tmp_path / "ref.fa", fasta_text(HUMAN))
    calls = write(tmp_path / "calls.vcf", vcf_text(["ann", "bob"], SEXES))
    options = {"ploidy": write(tmp_path / "ploidy", "ann Y 0"), "contigs": ["chrY"]}
    fmagap_pipeline.build(fasta, [calls], tmp_path / "index", **options)
    assert sequences_in(tmp_path / "index") == {"REF#0#chrY": "ACGT", "bob#1#chrY": "AGGT"}


@pytest.mark.parametrize("count", [1, 4])
def test_aligned_rows(count, tmp_path):
    rows = dict([("a", "-AC-GT-"), ("b", "TACTG--"), ("c#1", "-------"), ("d", "-A-CGTN")][:count])
    path = write(tmp_path / "aligned.fa", fasta_text(rows))
    fmagap_pipeline.build_alignment(path, tmp_path / "index")
    assert sequences_in(tmp_path / "index") == {k: v.replace("-", "") for k, v in rows.items()}


def test_refused_files_leave_no_index(tmp_path):
    fasta, calls = write_cohort(tmp_path, *random_cohort(random.Random(0), 2, [2]))
    cut = write(tmp_path / "cut.vcf.gz", gzip.compress(calls.read_bytes())[:-20])
    for reference, file, cause in [(calls, fasta, "swapped"), (fasta, cut, "cut off")]:
        with pytest.raises(InputError, match=cause):
            fmagap_pipeline.build(reference, [file], tmp_path / "index")
        assert not (tmp_path / "index").exists()
