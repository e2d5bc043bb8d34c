"""Skips, ploidy, the choice of samples and contigs, and names."""

import json
import re
from pathlib import Path

import pytest
from reading import Reading, as_tuples, fasta_text, vcf_text, write

from fmagap import inputs
from fmagap.cohort import Sample
from fmagap.errors import InputError

BASES = "ACGTACGTAC"
HUMAN = dict.fromkeys(["chr1", "chrX", "chrY", "chrM"], "ACGT")
SEXES = ["1 1 A C 0|1 1|0", "X 1 A C 1|1 1", "Y 2 C G . 1", "MT 3 G T 1 0"]


@pytest.fixture
def read(tmp_path):
    def run(records, samples=("ann", "bob"), fasta=None, declared=None, chosen=None, **options):
        reference = write(tmp_path / "ref.fa", fasta_text(fasta or {"c": BASES}))
        calls = write(tmp_path / "calls.vcf", vcf_text(samples, records, declared))
        return Reading(reference, calls, samples=chosen, **options)

    return run


@pytest.mark.parametrize(
    ("kind", "record", "count", "options"),
    [
        ("overlap", "c 2 C T 0|0 1|1", 2, {}),
        ("symbolic", "c 5 A <INV>,A[c:9[ 0|0 1|2", 2, {}),
        ("symbolic", "c 5 A .A,A. 0|0 1|2", 2, {}),
        ("symbolic", "c 5 A <DELETED> INFO=END=7 0|0 1|0", 1, {}),
        ("symbolic", "c 0 N T 0|0 1|0", 1, {}),
        ("deletion_without_length", "c 5 A <DEL> INFO=CIEND=7;SVLEN=. 0|0 0|1", 1, {}),
        ("unknown_contig", "d 5 A T 0|0 1|1", 2, {}),
        ("missing", "c 5 A T 0|0 ./.", 2, {}),
        ("unphased", "c 5 A *,<*> 1/1 1/2", 1, {}),
        ("ref_mismatch", "c 5 C T 0|0 1|0", 1, {"skip_ref_mismatches": True}),
        ("ref_mismatch", "c 10 CA C 0|0 1|0", 1, {"skip_ref_mismatches": True}),
    ],
)
def test_skips_are_counted_and_strict_refuses_them(kind, record, count, options, read):
    clean = ["c 1 ACG A 0|0 1|1"]
    reading, place = read([*clean, record], **options), ":".join(record.split()[:2])
    assert reading.sequences() == read(clean, strict=True).sequences()
    assert reading.skips.counts == {kind: {1: count}}
    assert reading.skips.summary()[kind]["first"] == [place]
    with pytest.raises(InputError, match=f"calls.vcf: --strict refuses .*'bob' at {place}$"):
        read([*clean, record], strict=True, **options)
    assert read([*clean, record], chosen=["ann"], strict=True, **options).counts() == {}


def test_skips_keep_the_first_places_and_forget_who_leaves(read):
    records = [f"c {10 - n} {BASES[9 - n]} N {'. 0' if n % 2 else '0 .'}" for n in range(10)]
    skips = read(records).skips
    assert skips.summary()["missing"]["first"] == ["c:1", "c:2", "c:3", "c:4", "c:5"]
    assert "ann" not in json.dumps(skips.to_json())
    left = skips.keep([False, True])
    assert left.counts == {"missing": {0: 5}}
    assert left.summary()["missing"]["first"] == ["c:2", "c:4"]
    assert skips.keep([False, False]) == inputs.Skips()


def test_pass_only(read):
    records = ["c 1 ACG A FILTER=LowQual 1|. 1", "c 2 C T FILTER=. 1|0 0", "c 4 T G 0|1 0"]
    assert read(records).sequences()["ann#1#c"] == "ATACGTAC"
    reading = read(records, pass_only=True, strict=True)
    assert list(reading.sequences().values()) == [BASES, "ATGTACGTAC", "ACGGACGTAC", BASES]


@pytest.mark.parametrize(
    ("records", "edits"),
    [
        (["c 1 ACGTA A 1"], [(2, 6, "")]),
        (["c 1 ACGTA ACGTACGTA 1"], [(6, 6, "CGTA")]),
        (["c 2 CGT CAT 1"], [(3, 4, "A")]),
        (["c 2 CG CG 1", "c 3 G A 1"], []),
        (["c 2 C CAA 1", "c 3 G TG 1"], [(3, 3, "AAT")]),
        (["c 9 A <DEL> INFO=SVLEN=-99999999999 1"], [(10, 11, "")]),
        (["c 10 C <DEL> INFO=SVLEN=-9 1"], []),
        (["c 4 u U,r 2"], [(4, 5, "n")]),
    ],
)
def test_edits_are_trimmed_joined_and_clipped(records, edits, read):
    assert as_tuples(read(records, ["s"], {"c": BASES, "next": BASES}).edits) == edits


def test_the_overlap_examples_of_the_docs(read):
    page = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d) `(\w+)>(\w+)` \| (\d) `(\w+)>(\w+)` \| `(\w+)`", page, re.M)
    assert len(rows) == 5
    for row in rows:
        records = [f"c {' '.join(record)} 1" for record in (row[:3], row[3:6])]
        assert read(records, ["s"], {"c": "ACGT"}).sequences()["s#1#c"] == row[6]


def test_a_long_insertion(read):
    inserted = "GATTACA" * 1_000_000
    assert as_tuples(read([f"c 1 A A{inserted} 0 1"]).edits) == [(2, 2, inserted)]


def test_sex_chromosomes_and_mitochondrion(read):
    reading = read(SEXES, fasta=HUMAN)
    assert reading.cohort.samples == [
        Sample("ann", 2, {2: 1, 3: 1}),
        Sample("bob", 2, {1: 1, 2: 1, 3: 1}),
    ]
    assert "'1', 'X', 'Y', 'MT' is matched" in reading.cohort.warnings[0]
    reading = read(SEXES, fasta=HUMAN, ploidy=[("ann", "Y", 0)], strict=True)
    assert {k: v for k, v in reading.sequences().items() if not k.startswith("REF")} == {
        "ann#1#chr1": "ACGT", "ann#2#chr1": "CCGT", "bob#1#chr1": "CCGT", "bob#2#chr1": "ACGT",
        "ann#1#chrX": "CCGT", "ann#2#chrX": "CCGT", "bob#1#chrX": "CCGT",
        "bob#1#chrY": "AGGT",
        "ann#1#chrM": "ACTT", "bob#1#chrM": "ACGT",
    }  # fmt: skip


def test_a_contig_without_calls_takes_the_highest_ploidy_elsewhere(read):
    records = ["chr1 1 A C FORMAT=DP:GT 1:0|1|0 1:1 1"]
    for contigs in (None, ["chrY"]):
        cohort = read(records, ["three", "one", "none"], HUMAN, contigs=contigs).cohort
        assert cohort.samples == [Sample("three", 3), Sample("one", 1), Sample("none", 2)]
        assert len(cohort.warnings) == 1 and "'chrY'" in cohort.warnings[0]


@pytest.mark.parametrize("other", [[], ["d 1 A C 0|0 0|0"]])
def test_a_set_ploidy_overrides_and_counts_what_it_drops(other, read):
    fasta = dict.fromkeys("cd"[: 1 + len(other)], "AC")
    ploidy = [("ann", "c", 1), ("bob", "c", 3)]
    reading = read(["c 1 A T 0|1 1|0", *other], fasta=fasta, ploidy=ploidy)
    assert {k: v for k, v in reading.sequences().items() if k.endswith("c")} == {
        "REF#0#c": "AC", "ann#1#c": "AC", "bob#1#c": "TC", "bob#2#c": "AC", "bob#3#c": "AC",
    }  # fmt: skip
    assert reading.skips.counts == {"beyond_ploidy": {0: 1}}


def test_ploidy_file(tmp_path):
    text = "# sexes\nsample\tcontig\tploidy\n\na b\tY\t0\n #c  X 1 \n"
    assert inputs.read_ploidy(write(tmp_path / "p", text)) == [("a b", "Y", 0), ("#c", "X", 1)]
    for line in ('"a, b"\t"Y"\t"1"', '"a, b",Y,1.0,', "a, b;Y;1", "a, b Y\t1"):
        assert inputs.read_ploidy(write(tmp_path / "p", line)) == [("a, b", "Y", 1)]
    for bad in ("a Y", "a Y -1", "a Y 1.5", "a Y 256", "a X 2"):
        with pytest.raises(InputError, match="p, line 2: "):
            inputs.read_ploidy(write(tmp_path / "p", f"a X 1\n{bad}\n"))
    with pytest.raises(InputError, match="lists no names"):
        inputs.read_names(write(tmp_path / "p", "\n \n"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chosen": ["anne"]}, "calls.vcf has no sample 'anne'; did you mean 'ann'"),
        ({"chosen": []}, "list of samples is empty"),
        ({"contigs": ["X"]}, "has no contig 'X'; did you mean 'chrX'"),
        ({"ploidy": [("Bob", "Y", 0)]}, "has no sample 'Bob'"),
        ({"ploidy": [("bob", "W", 0)]}, "has no contig 'W'"),
        ({"reference_name": "bob"}, "'bob' has the reference's name"),
        ({"reference_name": "a\tb"}, "cannot be the reference's name"),
        ({"existing": [Sample("bob", 2)]}, "already has sample 'bob'"),
        (
            {"declared": {"1": "ACGTA"}, "strict": True, "chosen": ["bob"]},
            "contig 'chr1' 5 bases, but the reference has 4.*build",
        ),
    ],
)
def test_refused_choices(options, message, read):
    with pytest.raises(InputError, match=message):
        read(SEXES, fasta=HUMAN, **options)


def test_another_length_draws_a_warning(read):
    reading = read(["c 1 A T 1 0"], declared={"c": "AC"})
    assert reading.sequences()["ann#1#c"] == "TCGTACGTAC"
    assert "another length" in reading.cohort.warnings[0]


def test_chosen_contigs_and_samples(read):
    reading = read(SEXES, fasta=HUMAN, contigs=["chrM", "chrX"], chosen=["bob"], strict=True)
    assert reading.sequences() == {
        "REF#0#chrX": "ACGT", "bob#1#chrX": "CCGT", "REF#0#chrM": "ACGT", "bob#1#chrM": "ACGT",
    }  # fmt: skip


def test_an_exact_contig_name_wins_even_if_it_is_not_chosen(read):
    reading = read(["1 1 A T 1"], ["s"], {"1": "AC", "chr1": "AC"}, contigs=["chr1"])
    assert reading.sequences()["s#1#chr1"] == "AC"


def test_skip_existing(read):
    reading = read(["c 1 A T 1 0"], existing=[Sample("ann", 1)], skip_existing=True)
    assert reading.sequences() == {"REF#0#c": BASES, "bob#1#c": BASES}
    assert reading.cohort.skipped_existing == ["ann"]
    everyone = [Sample("ann", 1), Sample("bob", 1)]
    assert read(["c 1 A T 1 0"], existing=everyone, skip_existing=True).cohort.samples == []


def test_names_are_data(read):
    samples, contigs = ["a#1", "a", "b, c", "../é"], ["HLA-A*01:01", "../x", "2#y", "y"]
    reading = read([f"{c} 1 A T 1 0 0 1" for c in contigs], samples, dict.fromkeys(contigs, "AC"))
    assert len(reading.sequences()) == 20
    assert reading.sequences()["../é#1#../x"] == "TC"


@pytest.mark.parametrize(
    ("samples", "contig"), [(["a", "a#1"], "1#y"), (["REF#0#z", "a"], "z#1#y")]
)
def test_names_that_would_collide_are_refused(samples, contig, read):
    with pytest.raises(InputError, match="two sequences would be called"):
        read(["y 1 A T 1 0"], samples, {"y": "AC", contig: "AC"})
