"""Each command's options, refusals and exit statuses."""

import json
import re
import shlex
import sys

import pytest
from shell import CALLS, RARE, REFERENCE, ROOT, parse_fasta, refusal, reverse_complement, rows, run

import fmagap
from fmagap.version import VERSION
from fmagap_pipeline.cli import cli, fasta, pattern_files, plot
from fmagap_pipeline.cluster import local_client

COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A working folder with a reference, and calls of which one overlaps and one is filtered."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ref.fa").write_text(">one\nACGTTGCATGACCTAG\n>two\nGGATCCATTA\n")
    (tmp_path / "calls.vcf").write_text(
        f"##fileformat=VCFv4.2\n{COLUMNS}\tAnn\tBob\tCy\n"
        "one\t3\t.\tGTT\tG\t.\t.\t.\tGT\t1|0\t0|0\t0|0\n"
        "one\t4\t.\tT\tC\t.\t.\t.\tGT\t1|0\t0|1\t0|0\n"
        "two\t2\t.\tG\tT\t.\tlow\t.\tGT\t0|0\t0|0\t1|1\n"
    )
    return ["build", "ref.fa", "calls.vcf", "-o", "index"]


def info(index="index"):
    return json.loads(run("info", index, "--json").stdout)


def sequences(index="index"):
    return parse_fasta(run("extract", index, "--all").stdout)


def test_build_reports_and_info_describes(small):
    result = run(*small)
    assert result.stdout == ""
    described = run("info", "index").stdout
    for text in (result.stderr, described):
        assert "3, with 6 haplotypes" in text
        assert "2, with 26 bases" in text
        assert re.search(r"1 .*overlap.*first at one:4", text)
    assert re.search(r"core .* gap .* sampling", described)
    assert (info()["samples"], info()["contigs"]) == (["Ann", "Bob", "Cy"], ["one", "two"])
    assert run(*small).stderr == "index is up to date\n"


def test_build_options_reach_the_index(small, tmp_path):
    (tmp_path / "ploidy").write_text("Cy\ttwo\t1\n")
    (tmp_path / "config.toml").write_text(
        "[build]\nsample_rate = 4\nbatch_size = 1\nstrict = true\n"
    )
    options = "--samples Cy,Ann --contigs two --ploidy ploidy --pass-only --reference-name hg "
    options += "--config config.toml --sample-rate 8 --workers 1 --memory-limit 4GB --no-strict -q"
    assert run(*small, *options.split()).stderr == ""
    names = ["hg#0#two", "Ann#1#two", "Ann#2#two", "Cy#1#two"]
    assert sequences() == dict.fromkeys(names, "GGATCCATTA")
    facts = info()
    assert (facts["sample_rate"], facts["shards"], facts["settings"]["strict"]) == (8, 2, False)


def test_strict_and_ref_mismatches(small, tmp_path):
    assert "overlap" in refusal(*small, "--strict")
    (tmp_path / "ref.fa").write_text(">one\nACGTTGCATGACCTAG\n>two\nGAATCCATTA\n")
    assert "two:2" in refusal(*small)
    assert "REF differs" in run(*small, "--skip-ref-mismatches").stderr


def test_an_index_is_replaced_only_by_force(small):
    run(*small, "--samples", "Ann")
    assert "--force" in refusal(*small)
    assert info()["samples"] == ["Ann"]
    run(*small, "--force")
    assert info()["samples"] == ["Ann", "Bob", "Cy"]


def test_add_and_remove(small, tmp_path):
    run(*small[:-1], "whole")
    run(*small, "--samples", "Ann")
    assert re.search("added +1: Bob", run("add", "index", "calls.vcf", "--samples", "Bob").stderr)
    assert "--skip-existing" in refusal("add", "index", "calls.vcf")
    run("add", "index", "calls.vcf", "--skip-existing")
    assert sequences() == sequences("whole")
    assert "did you mean 'Bob'" in refusal("remove", "index", "bobb")
    (tmp_path / "leavers").write_text("Cy\n")
    result = run("remove", "index", "Ann", "--samples-file", "leavers")
    assert re.search("removed +2: Ann, Cy", result.stderr)
    assert info()["samples"] == ["Bob"]
    history = re.findall(r"\d{4}-\d\d-\d\dT\S+ (.*)", run("info", "index").stdout)
    assert history[1:] == ["added 1 sample: Bob", "added 1 sample", "removed 2 samples"]


def test_verify_lists_damage_and_build_repairs_it(small, tmp_path):
    run(*small)
    assert "is whole" in run("verify", "index").stdout
    (shard,) = info()["batches"][0]["shards"]
    chunk = tmp_path / "index/shards" / shard / "letters/c.0"
    chunk.write_bytes(chunk.read_bytes()[:-1])
    assert shard in run("verify", "index", status=1).stdout
    assert shard in refusal("locate", "index", "ACG")
    run(*small)
    run("verify", "index")


def test_an_alignment_keeps_its_names(small, tmp_path):
    (tmp_path / "aligned.fa").write_text(">S1\nAC-GTCA\n>S2\nACTGTC-\n")
    run("build", "--alignment", "aligned.fa", "-o", "index")
    assert sequences() == {"S1": "ACGTCA", "S2": "ACTGTC"}
    hits = rows("locate", "index", "gtc", "-P")
    assert [(hit["sequence"], hit["start"], hit["ref_start"]) for hit in hits] == [
        ("S1", "3", "3"),
        ("S2", "4", "3"),
    ]
    (tmp_path / "more.fa").write_text(">S1\nACGTCA\n>S3\nAC-TCA\n")
    run("add", "index", "--alignment", "more.fa")
    assert sequences() == {"S1": "ACGTCA", "S2": "ACTGTC", "S3": "ACTCA"}
    (tmp_path / "ragged.fa").write_text(">S1\nAC-GT\n>S2\nACT\n")
    assert re.search("ragged.fa.*S2", refusal("build", "--alignment", "ragged.fa", "-o", "other"))


def test_a_deleted_stretch_is_an_empty_record(small):
    run(*small)
    result = run("extract", "index", "--reference-region", "one:4-5", "--samples", "Ann")
    assert result.stdout == ">Ann#1#one:4-3\n>Ann#2#one:4-5\nTT\n"


def test_long_sequences_stream_in_pieces(example_index, monkeypatch):
    region = ["extract", example_index, "HG00096#1#20:1000001-1000999"]
    whole = run(*region).stdout
    monkeypatch.setattr(fasta, "PIECE_BASES", 120)
    assert run(*region).stdout == whole


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("build absent.fa CALLS -o new", "absent.fa"),
        ("build REFERENCE absent.vcf -o new", "absent.vcf"),
        ("build CALLS REFERENCE -o new", "swapped"),
        ("count absent ACGT", "absent"),
        ("info .", "no index at"),
        ("verify .", "no index at"),
        ("count INDEX -f absent.txt", "absent.txt"),
        ("count INDEX ACGT AC!T", "pattern 'AC!T' .*'!'"),
        ("count INDEX REFERENCE", "put -f before it"),
        ("extract INDEX 20:1-5", "'REF#0#20', or use --reference-region"),
        ("count INDEX ACGT ''", "pattern '' .*empty"),
        ("locate INDEX -d NNNNNNNNNNNNNNNNNNNN", "pattern 'N+' "),
        ("locate INDEX ACGTACGT -m 8", "mismatches"),
        ("count INDEX ACGT --samples hg00096", "did you mean 'HG00096'"),
        ("count INDEX ACGT --contigs chr20", "did you mean '20'"),
        ("extract INDEX REF#0#20:1-5 HG0096#1#20:1-5", "HG0096.*did you mean"),
        ("extract INDEX REF#0#20:1-1200001", "out of range.* 1 to 1,200,000"),
        ("extract INDEX REF#0#20:0-5", "out of range"),
        ("extract INDEX REF#0#20:9-5", "ends before it starts"),
        ("extract INDEX REF#0#20:1..5", "not of the form"),
        ("extract INDEX --reference-region chr20:1-5", "did you mean '20'"),
        ("locate INDEX ACGT --plot absent/loci.png", "cannot write absent/loci.png"),
    ],
)
def test_bad_input_gets_one_line(example_index, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    paths = {"INDEX": example_index, "REFERENCE": REFERENCE, "CALLS": CALLS}
    assert re.search(cause, refusal(*(paths.get(word, word) for word in shlex.split(arguments))))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        "build ref.fa -o index",
        "build ref.fa calls.vcf --alignment aligned.fa -o index",
        "build ref.fa calls.vcf -o index --memory-limit lots",
        "build ref.fa calls.vcf -o index --samples A --samples-file names",
        "build ref.fa calls.vcf -o index --samples ''",
        "add index",
        "add index calls.vcf --alignment aligned.fa",
        "remove index",
        "count index",
        "count index -f - -f -",
        "count index ACGT --format bed",
        "locate index ACGT -m -1",
        "locate index ACGT --plot loci.txt",
        "extract index",
        "extract index name --all",
        "extract index --all --distinct",
        "extract index name --samples A",
    ],
)
def test_bad_usage_exits_with_2(arguments):
    assert "Error: " in run(*shlex.split(arguments), status=2).stderr


def test_a_traceback_needs_debug(example_index, monkeypatch):
    monkeypatch.setattr(fmagap, "open", lambda *_, **__: 1 / 0)
    (line,) = run("count", example_index, "A", status=1).stderr.splitlines()
    assert "ZeroDivisionError" in line
    assert "Traceback" in run("count", example_index, "A", "--debug", status=1).stderr
    assert "Traceback" in run("--debug", "count", example_index, "A", status=1).stderr


def test_a_bad_pattern_is_named_with_its_file_and_line(example_index, monkeypatch):
    monkeypatch.setattr(pattern_files, "BLOCK_BYTES", 20)
    text = ">good\nACGTACGT\n" * 5 + ">bad one\nACG-T\n"
    result = run("count", example_index, "-f", "-", stdin=text, status=1)
    assert "standard input, line 11: pattern 'bad' " in result.stderr


def test_rows_do_not_depend_on_blocks_or_threads(example_index, monkeypatch):
    text = f"{RARE}\nACGTACGTACGTACGT\n{reverse_complement(RARE).lower()}\n" * 4
    for command in (["count"], ["count", "--by-sample"], ["locate"], ["locate", "--by-locus"]):
        expected = run(*command, example_index, *text.split(), "--threads", 1).stdout
        with monkeypatch.context() as patch:
            patch.setattr(pattern_files, "BLOCK_BYTES", 40)
            assert run(*command, example_index, "-f", "-", stdin=text).stdout == expected


def test_a_scheduler_gives_the_same_bytes(small):
    with local_client(1) as client:
        cluster = ["--scheduler", client.scheduler.address]
        run(*small, "--batch-size", 1, *cluster)
        for command in (["count", "--by-sample"], ["locate"], ["locate", "--by-locus"]):
            search = [*command, "index", "CAT", "GGAT", "-m", 1]
            assert rows(*search, *cluster) == rows(*search) != []


def test_strands_and_iupac_codes(example_index, monkeypatch):
    def counts(*arguments):
        return [row["occurrences"] for row in rows("count", example_index, *arguments)]

    either = RARE[:12] + "R" + RARE[13:]
    assert counts(RARE, reverse_complement(RARE), either) == ["8", "8", "0"]
    assert counts(RARE, reverse_complement(RARE), either, "-P", "-d") == ["8", "0", "201"]
    monkeypatch.setattr(pattern_files, "BLOCK_BYTES", 1)
    result = run("count", example_index, "-q", "-f", "-", stdin=f"{either}\nACGTN\nRY\n")
    (warning,) = result.stderr.splitlines()
    assert re.match(r"fmagap: warning: .*-d\b", warning)


def test_no_hit_and_no_pattern_are_successes(example_index):
    header = "pattern\tsequence\tstart\tend\tstrand\tmismatches\tcontig\tref_start\tref_end\n"
    assert run("locate", example_index, "ACGT" * 8).stdout == header
    result = run("locate", example_index, "-f", "-", stdin="\n")
    assert result.stdout == header
    assert "no pattern" in result.stderr


def test_max_hits_says_when_it_cuts(example_index):
    whole = run("locate", example_index, RARE, "--max-hits", 8, "-q")
    assert (len(whole.stdout.splitlines()), whole.stderr) == (9, "")
    cut = run("locate", example_index, "ACGT" * 8, RARE, RARE[1:], "--max-hits", 7)
    assert len(cut.stdout.splitlines()) == 15
    assert f"--max-hits 7 cut the rows of '{RARE}' and 1 other pattern" in cut.stderr


@pytest.mark.parametrize("options", [[], ["--by-locus"]])
def test_the_plot_shows_each_locus_at_its_share(example_index, tmp_path, monkeypatch, options):
    drawn = []
    monkeypatch.setattr(plot, "_draw_points", lambda _, *columns: drawn.extend(columns))
    search = ["locate", example_index, RARE, "-m", 1, *options]
    assert run(*search, "--plot", tmp_path / "loci.png").stdout == run(*search).stdout
    places, shares, points = drawn
    assert (list(places), list(shares)) == ([1_004_143] * 2, [4, 96])
    assert list(points["mismatches"]) == [0, 1]
    assert (tmp_path / "loci.png").read_bytes().startswith(b"\x89PNG")


def test_plots_of_nothing_and_of_too_much(example_index, tmp_path, monkeypatch):
    picture = tmp_path / "loci.svg"
    run("locate", example_index, "ACGT" * 8, "--plot", picture)
    assert "<!-- 0 loci -->" in picture.read_text()
    monkeypatch.setattr(plot, "MAX_LOCI", 1)
    assert "first 1 of 2" in run("locate", example_index, RARE, "-m", 1, "--plot", picture).stderr
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "needs matplotlib" in refusal("locate", example_index, RARE, "--plot", picture)


def test_version():
    assert run("--version").stdout == f"fmagap {VERSION}\n"


@pytest.mark.parametrize("name", cli.commands)
def test_help_has_an_example_and_the_docs_have_every_option(name):
    command = cli.commands[name]
    examples = re.findall(rf"^ +fmagap {name} ([^|\n]*)", run(name, "--help").stdout, re.MULTILINE)
    assert examples
    for example in examples:
        command.make_context(name, shlex.split(example))
    page = (ROOT / "docs/commands.md").read_text()
    options = [option for parameter in command.params for option in parameter.opts]
    assert not [o for o in options if o.startswith("-") and not re.search(rf"`{o}[` ]", page)]
