"""Names are data: every format and option, on a cohort in several batches."""

import json
import random
from urllib.parse import unquote

import pytest
from shell import parse_fasta, refusal, rows, run, write_fasta

SAMPLES = ["a#1", "Smith, J", '"hi"', "back\\slash", "50%2C", "pattern", "Zoë", "../y"]
CONTIGS = ["HLA-A*01:01", "../x", "chr1", "chr1:1-5"]
REFERENCE = {name: "".join(random.Random(name).choices("ACG", k=70)) for name in CONTIGS}
# Every second haplotype has a T at 31, and so this pattern at 21-40.
PATTERN = REFERENCE["HLA-A*01:01"][20:30] + "T" + REFERENCE["HLA-A*01:01"][31:40]
CARRIERS = [f"{sample}#2" for sample in SAMPLES]
NAME = 'é"\\,#'


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd names é")
    lines = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *SAMPLES]]
    for contig, bases in REFERENCE.items():
        lines.append([contig, "31", ".", bases[30], "T", ".", ".", ".", "GT", *["0|1"] * 8])
    calls = folder / "calls.vcf"
    calls.write_text("##fileformat=VCFv4.2\n" + "".join("\t".join(line) + "\n" for line in lines))
    reference = write_fasta(folder / "ref.fa", REFERENCE)
    run("build", reference, calls, "-o", folder / "index", "--batch-size", 3)
    return folder / "index"


def search(command, index, *options):
    return run(command, index, "-f", "-", *options, stdin=f">{NAME}\n{PATTERN}\n").stdout


def as_json(text):
    return [json.loads(line) for line in text.splitlines()]


def as_cells(text):
    return [line.split("\t") for line in text.splitlines()]


def test_hits_in_every_format(index):
    expected = [
        {"pattern": NAME, "sequence": f"{carrier}#HLA-A*01:01", "start": 21, "end": 40}
        | {"strand": "+", "mismatches": 0, "contig": "HLA-A*01:01", "ref_start": 21, "ref_end": 40}
        for carrier in CARRIERS
    ]
    assert as_json(search("locate", index, "--format", "jsonl")) == expected
    cells = [list(map(str, hit.values())) for hit in expected]
    assert as_cells(search("locate", index)) == [list(expected[0]), *cells]
    bed = [[hit["sequence"], "20", "40", NAME, "0", "+"] for hit in expected]
    assert as_cells(search("locate", index, "--format", "bed")) == bed


def test_loci_in_every_format(index):
    assert as_json(search("locate", index, "--by-locus", "--format", "jsonl")) == [
        {"pattern": NAME, "contig": "HLA-A*01:01", "ref_start": 21, "ref_end": 40, "strand": "+"}
        | {"mismatches": 0, "in_reference": False, "haplotypes": 8, "carriers": CARRIERS}
    ]
    _, (*cells, carriers) = as_cells(search("locate", index, "--by-locus"))
    assert cells == [NAME, "HLA-A*01:01", "21", "40", "+", "0", "false", "8"]
    assert list(map(unquote, carriers.split(","))) == CARRIERS
    bed = as_cells(search("locate", index, "--by-locus", "--format", "bed"))
    assert bed == [["HLA-A*01:01", "20", "40", NAME, "0", "+", "false", "8", carriers]]


@pytest.mark.parametrize(
    ("format", "ending"),
    [("tsv", "\ttrue\t0\t\n"), ("bed", "\ttrue\t0\t.\n"), ("jsonl", '"carriers":[]}\n')],
)
def test_a_locus_of_the_reference_alone(index, format, ending):
    options = ["--by-locus", "-m", 1, "--samples", "REF", "--format", format]
    assert search("locate", index, *options).endswith(ending)


def test_counts_in_every_format(index):
    assert as_json(search("count", index, "--format", "jsonl")) == [
        {"pattern": NAME, "occurrences": 8}
    ]
    assert as_cells(search("count", index, "--by-sample")) == [
        ["pattern", *SAMPLES],
        [NAME, *"1" * 8],
    ]
    assert as_json(search("count", index, "--by-sample", "--format", "jsonl")) == [
        {"pattern": NAME, "counts": dict.fromkeys(SAMPLES, 1)}
    ]


def test_every_way_to_name_samples(index, tmp_path):
    def columns(*options):
        return as_cells(search("count", index, "--by-sample", *options))[0][1:]

    for sample in SAMPLES:
        assert columns("--samples", sample) == [sample]
    assert columns("--samples", "Zoë, Smith%2C J,50%252C,REF") == [
        "Zoë",
        "Smith, J",
        "50%2C",
        "REF",
    ]
    assert columns("--samples", "Smith, J", "--samples", "a#1,a#1") == ["Smith, J", "a#1"]
    (tmp_path / "names").write_text(" Smith, J \r\n\r\nZoë", "utf-16")
    assert columns("--samples-file", tmp_path / "names") == ["Smith, J", "Zoë"]


def test_contigs_are_chosen_by_name(index):
    for contigs, count in (("HLA-A*01:01,../x", "8"), ("../x,chr1:1-5", "0")):
        assert rows("count", index, PATTERN, "--contigs", contigs)[0]["occurrences"] == count


def test_regions(index):
    expected = {f"{carrier}#HLA-A*01:01:21-40": PATTERN for carrier in CARRIERS}
    expected["REF#0#HLA-A*01:01"] = REFERENCE["HLA-A*01:01"]
    expected["../y#1#../x:2-3"] = REFERENCE["../x"][1:3]
    expected["{REF#0#chr1}:1-5"] = REFERENCE["chr1"][:5]
    expected["{REF#0#chr1:1-5}"] = REFERENCE["chr1:1-5"]
    expected["REF#0#chr1:1-5:7-9"] = REFERENCE["chr1:1-5"][6:9]
    result = run("extract", index, *expected)
    assert parse_fasta(result.stdout) == expected
    assert result.stderr.count("hold a space") == 1
    assert "ambiguous" in refusal("extract", index, "REF#0#chr1:1-5")


def test_distinct_carriers(index):
    options = ["--reference-region", "HLA-A*01:01:21-40", "--distinct", "--samples", "Smith, J"]
    title = ">Smith, J#{0}#HLA-A*01:01:21-40 in_reference={1} haplotypes=1 carriers=Smith%2C J#{0}"
    assert run("extract", index, *options).stdout.splitlines() == [
        *(title.format(1, "true"), REFERENCE["HLA-A*01:01"][20:40]),
        *(title.format(2, "false"), PATTERN),
    ]


def test_the_plot_labels_contigs(index, tmp_path):
    run("locate", index, "AC", "--plot", tmp_path / "loci.svg")
    picture = (tmp_path / "loci.svg").read_text()
    assert all(f"<!-- {contig} -->" in picture for contig in CONTIGS)
