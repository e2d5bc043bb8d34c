"""However a cohort is saved or split, it reads the same; a damaged file is refused."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import random
import textwrap
import threading

import pysam
import pysam.bcftools
import pytest
from reading import Reading, assert_same_reading, fasta_text, vcf_text, write
from test_consensus import random_cohort

from fmagap import inputs
from fmagap.errors import InputError, StoreError
from fmagap.inputs import edits, files, overlaps, records, reference, tally

FASTA, SAMPLES, RECORDS = random_cohort(random.Random(0), 4, [2, 2, 1, 3, 2], uneven=True)
FASTA_TEXT, VCF_TEXT = fasta_text(FASTA), vcf_text(SAMPLES, RECORDS, FASTA)
BGZF_END = 28


def bgzf(text, folder):
    with pysam.BGZFile(str(folder / "bgzf"), "wb") as file:
        file.write(text.encode())
    return (folder / "bgzf").read_bytes()


def bcf(text, folder, kind="b"):
    source, target = write(folder / "source.vcf", text), folder / "target"
    pysam.bcftools.view(f"-O{kind}", "-o", str(target), str(source), catch_stdout=False)
    return target.read_bytes()


SAVED_AS = {
    "gzip": lambda text, _: gzip.compress(text.encode()),
    "two gzip members": lambda text, _: b"".join(
        gzip.compress(part.encode()) for part in (text[:77], text[77:])
    ),
    "bgzf": bgzf,
    "bzip2": lambda text, _: bz2.compress(text.encode()),
    "xz": lambda text, _: lzma.compress(text.encode()),
    "crlf": lambda text, _: text.replace("\n", "\r\n"),
    "cr": lambda text, _: text.replace("\n", "\r"),
    "bom": lambda text, _: text.encode("utf-8-sig"),
    "bom in gzip": lambda text, _: gzip.compress(text.encode("utf-8-sig")),
    "utf-16": lambda text, _: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text, _: text.encode("utf-16-be"),
    "blank lines": lambda text, _: "\n" + text.replace("\n", "\n\n \n"),
    "trailing blanks": lambda text, _: text.replace("\n", " \t\n"),
    "no final newline": lambda text, _: text.rstrip(),
}


@pytest.fixture
def fasta(tmp_path):
    return write(tmp_path / "ref.fa", FASTA_TEXT)


@pytest.fixture
def clean(tmp_path, fasta):
    return Reading(fasta, write(tmp_path / "clean.vcf", VCF_TEXT))


def part_of(folder, name, samples=SAMPLES, wanted=lambda contig, position: True):
    rows = [row for row in map(str.split, RECORDS) if wanted(row[0], int(row[1]))]
    lines = [" ".join(row[:5] + [row[5 + SAMPLES.index(s)] for s in samples]) for row in rows]
    return write(folder / f"{name}.vcf", vcf_text(samples, lines))


@pytest.mark.parametrize("chunk", [7, files.CHUNK_BYTES])
@pytest.mark.parametrize("form", SAVED_AS)
def test_text_forms(form, chunk, tmp_path, clean, monkeypatch):
    monkeypatch.setattr(files, "CHUNK_BYTES", chunk)
    fasta = write(tmp_path / "génome 1", SAVED_AS[form](FASTA_TEXT, tmp_path))
    calls = write(tmp_path / "données 1", SAVED_AS[form](VCF_TEXT, tmp_path))
    before = set(tmp_path.iterdir())
    assert_same_reading(Reading(fasta, calls), clean)
    assert set(tmp_path.iterdir()) == before
    names = write(tmp_path / "names", SAVED_AS[form](" a b\t\n#é,1\xa0\na b\n", tmp_path))
    assert inputs.read_names(names) == ["a b", "#é,1"]


@pytest.mark.parametrize("kind", "bu")
def test_bcf_with_a_broken_index_beside_it(kind, tmp_path, fasta, clean, capfd):
    calls = write(tmp_path / "calls.bcf", bcf(VCF_TEXT, tmp_path, kind))
    write(tmp_path / "calls.bcf.csi", "stale")
    assert_same_reading(Reading(fasta, calls), clean)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("width", [1, 7])
def test_wrapped_masked_and_described_fasta(width, tmp_path, clean):
    wrapped = {f"{k} a > b": textwrap.fill(v.lower(), width) for k, v in FASTA.items()}
    fasta = write(tmp_path / "wrapped.fa", fasta_text(wrapped))
    assert_same_reading(Reading(fasta, tmp_path / "clean.vcf"), clean)


@pytest.mark.parametrize("fields", ["GT:DP", "DP:GT"])
def test_other_format_fields(fields, tmp_path, fasta, clean):
    records = [
        " ".join([*row[:5], f"FORMAT={fields}"])
        + "".join(" " + fields.replace("GT", call).replace("DP", "12") for call in row[5:])
        for row in map(str.split, RECORDS)
    ]
    calls = write(tmp_path / "deep.vcf", vcf_text(SAMPLES, records))
    assert_same_reading(Reading(fasta, calls), clean)


def test_split_files(tmp_path, fasta, clean):
    by_contig = [part_of(tmp_path, k, wanted=lambda c, _, k=k: c == k) for k in reversed(FASTA)]
    assert_same_reading(Reading(fasta, *by_contig), clean)
    by_person = [part_of(tmp_path, sample, [sample]) for sample in SAMPLES]
    assert_same_reading(Reading(fasta, *by_person), clean)
    mixed = [
        part_of(tmp_path, "right", SAMPLES[:3], lambda _, position: position > 9),
        part_of(tmp_path, "left", SAMPLES[2::-1], lambda _, position: position <= 9),
        part_of(tmp_path, "rest", SAMPLES[3:]),
        part_of(tmp_path, "empty", SAMPLES[3:], lambda *_: False),
        part_of(tmp_path, "also empty", SAMPLES[3:], lambda *_: False),
    ]
    assert_same_reading(Reading(fasta, *mixed), clean)


def test_hundreds_of_one_person_files(tmp_path):
    fasta, samples, records = random_cohort(random.Random(1), 1, [2] * 300)
    paths = []
    for column, sample in enumerate(samples, 5):
        own = [" ".join([*r[:5], r[column]]) for r in map(str.split, records) if r[column] != "0|0"]
        paths.append(write(tmp_path / f"{sample}.vcf", vcf_text([sample], own)))
    joint = write(tmp_path / "joint.vcf", vcf_text(samples, records))
    path = write(tmp_path / "ref.fa", fasta_text(fasta))
    assert_same_reading(Reading(path, *paths), Reading(path, joint))


def test_small_contigs_share_blobs(tmp_path):
    contigs = {f"../{number}": "ACGT" for number in range(10_000)}
    calls = vcf_text(["s"], [f"{name} 2 C T 0|1" for name in contigs], contigs)
    reading = Reading(write(tmp_path / "r", fasta_text(contigs)), write(tmp_path / "v", calls))
    assert sorted(reading.scratch.blobs) == ["r-t0", "v0-a0", "v0-c0-0"]
    assert reading.edits.starts.tolist() == list(range(2, 50_000, 5))


def test_a_file_twice_or_overlapping_files_are_refused(tmp_path, fasta):
    whole = part_of(tmp_path, "whole")
    with pytest.raises(InputError, match=r"whole\.vcf is given twice"):
        Reading(fasta, whole, whole)
    with pytest.raises(InputError, match=r"copy is given twice, since .*whole\.vcf"):
        Reading(fasta, whole, write(tmp_path / "copy", gzip.compress(whole.read_bytes())))
    with pytest.raises(InputError, match=r"one\.vcf have overlapping calls for sample 's3'.* c1:"):
        Reading(fasta, whole, part_of(tmp_path, "one", ["s3"], lambda contig, _: contig == "c1"))


def test_files_may_take_turns_but_not_touch(tmp_path):
    fasta = write(tmp_path / "ref.fa", ">c\nACGTACGT\n")
    outer = write(tmp_path / "outer", vcf_text(["s"], ["c 1 ACG A 0", "c 8 T A 1"]))
    reading = Reading(fasta, outer, write(tmp_path / "inner", vcf_text(["s"], ["c 4 T C 1"])))
    assert reading.sequences()["s#1#c"] == "ACGCACGA"
    assert "both call sample 's' over the same region" in reading.cohort.warnings[0]
    with pytest.raises(InputError, match="overlapping calls for sample 's', first at c:3"):
        Reading(fasta, outer, write(tmp_path / "inner", vcf_text(["s"], ["c 3 G C 1"])))


@pytest.mark.parametrize("form", ["gzip", "bgzf", "bzip2", "xz", "bcf"])
def test_cut_and_corrupt_files_are_refused(form, tmp_path, fasta):
    whole = (SAVED_AS | {"bcf": bcf})[form](VCF_TEXT, tmp_path)
    for cut in (1, 5, BGZF_END, BGZF_END + 3, len(whole) // 2, len(whole) - 20):
        with pytest.raises(InputError, match=r"bad\.vcf is cut off"):
            Reading(fasta, write(tmp_path / "bad.vcf", whole[:-cut]))
    for at in range(60, len(whole) - 60, 41):
        damaged = whole[:at] + bytes([whole[at] ^ 0x5A]) + whole[at + 1 :]
        if form == "bcf" and at < whole.index(whole[:4], 1) + 18 <= at + 18:
            continue  # most of a block's header carries no data
        with pytest.raises(InputError, match=r"bad\.vcf is (corrupt|cut off)"):
            Reading(fasta, write(tmp_path / "bad.vcf", damaged))


def test_a_cut_uncompressed_bcf_is_refused(tmp_path, fasta):
    whole = bcf(VCF_TEXT, tmp_path)
    for cut in (3, 20, len(gzip.decompress(whole)) - 30):
        with pytest.raises(InputError, match=r"bad\.bcf is cut off"):
            Reading(fasta, write(tmp_path / "bad.bcf", gzip.decompress(whole)[:-cut]))


def test_a_refused_bcf_names_the_record_and_leaves_no_thread(tmp_path, fasta, monkeypatch):
    monkeypatch.setattr("fmagap.inputs.bcf.CHUNK_BYTES", 100)
    text = vcf_text(SAMPLES, [RECORDS[0], "c0 1 A X . 1 1 1 1", *RECORDS * 500], FASTA)
    calls, threads = write(tmp_path / "bad.bcf", bcf(text, tmp_path)), set(threading.enumerate())
    with pytest.raises(InputError) as refusal:
        Reading(fasta, calls)
    assert set(threading.enumerate()) <= threads
    assert "bad.bcf, record 2: ALT 'X'" in str(refusal.value)


def test_a_cut_last_line_is_refused(tmp_path, fasta):
    text = vcf_text(["a", "b", "c"], [f"c0 1 {FASTA['c0'][0]} T 0|1 1|0 1|1"] * 2)
    line = text.splitlines()[-1]
    for cut in range(2, len(line) + 1):
        with pytest.raises(InputError, match=r"bad\.vcf.*cut off"):
            Reading(fasta, write(tmp_path / "bad.vcf", text[:-cut]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (VCF_TEXT, "it is a VCF. Are the arguments swapped"),
        ("ACGT\n", "not a FASTA file: it starts with 'ACGT"),
        (">a\nAC\n>b\nAC\n>a x\nAC\n", "two sequences are called 'a'"),
        (">a\nAC\n>a\nAC\n", "two sequences are called 'a'"),
        (">a\nAC\n>b", "contig 'b' is empty"),
        (">\nAC\n", "sequence 1 has no name"),
        (">a\nAC\nGX\n", "'a' has 'X' at position 4"),
        (">a\nAC>b\nAC\n", "'a' has '>' at position 3"),
        (">a\nA-C\n", "use --alignment"),
        (b">\xe9\nAC\n", "not UTF-8"),
        (b"PK\x03\x04", "zip archive"),
    ],
)
def test_bad_fasta(content, message, tmp_path):
    with pytest.raises(InputError, match=f"bad.fa.*{message}"):
        Reading(write(tmp_path / "bad.fa", content), tmp_path / "unread.vcf")


def one_record(record):
    return vcf_text(["a", "b"], [record])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (FASTA_TEXT, "it is a FASTA. Are the arguments swapped"),
        (VCF_TEXT[:50], "cut off before its #CHROM"),
        (VCF_TEXT.replace("#CHROM", "CHROM"), "line 11: .* before a #CHROM line"),
        (VCF_TEXT.replace("\t", " "), "with tabs between"),
        (VCF_TEXT + VCF_TEXT, "a header line stands among the records"),
        (vcf_text([], []), "no samples"),
        (vcf_text(["a\0"], []), "has a control character"),
        (vcf_text(["a", "a"], []), "'a' has 2 columns"),
        (one_record("c0 1 A C FORMAT=DP 1 2"), "none of its records has a GT"),
        (one_record("c0 1 A C 0|1"), "line 8: 10 tab-separated columns where the header has 11"),
        (one_record("c0 1 A C 0|1 0|1 0|1"), "12 tab-separated columns"),
        (one_record("c0 1e3 A C 0|1 0|1"), "POS '1e3'"),
        (one_record("c0 -1 A C 0|1 0|1"), "POS '-1'"),
        (one_record("c0 1 . C 0|1 0|1"), "REF '.' at c0:1"),
        (one_record("c0 1 A C,- 0|1 0|1"), "ALT 'C,-' at c0:1"),
        (one_record("c0 1 A C, 0|1 0|1"), "ALT 'C,'"),
        (one_record("c0 1 A <DEL> INFO=END=1e3 0|1 0|1"), "END or SVLEN"),
        (one_record("c0 1 A C 0|1 0-1"), "'0-1' of sample 'b' at c0:1 is malformed"),
        (one_record("c0 1 A C 0|1 1.0"), "'1.0' of sample 'b' at c0:1 is malformed"),
        (one_record("c0 1 A . 0|1 0|0"), "sample 'a' at c0:1 names an allele"),
        (one_record("c0 1 A C 0|1 " + "9" * 30), "sample 'b' at c0:1 names an allele"),
        (one_record("c0 1 A C 0 " + "|0" * 256), "ploidy limit of 255"),
        (one_record(f"c0 {2**32 + 1} {FASTA['c0'][0]} T 1 1"), "c0:4294967297 .*past its end"),
        (one_record("other 1 A C 1 1"), "matches the reference: it has 'other'"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_vcf(content, message, tmp_path, fasta):
    with pytest.raises(InputError, match=f"bad.vcf.*{message}") as refusal:
        Reading(fasta, write(tmp_path / "bad.vcf", content))
    assert "\n" not in str(refusal.value)


def test_mangled_records_are_read_or_refused_but_never_crash(tmp_path, fasta):
    rng, refused = random.Random(0), 0
    body = VCF_TEXT.index("\nc0\t") + 1
    for _ in range(300):
        at = rng.randrange(body, len(VCF_TEXT))
        filler = "".join(rng.choices("\t\n ,;:|/.<>=019AN\0", k=rng.randint(0, 2)))
        text = VCF_TEXT[:at] + filler + VCF_TEXT[at + rng.choice([0, 1, 1, 5, 9999]) :]
        try:
            Reading(fasta, write(tmp_path / "mangled.vcf", text)).sequences()
        except InputError:
            refused += 1
    assert 100 < refused < 300


def test_missing_file_and_folder(tmp_path, fasta):
    with pytest.raises(InputError, match=r"cannot read .*absent: No such file"):
        Reading(fasta, tmp_path / "absent")
    with pytest.raises(InputError, match=r"cannot read .*: Is a directory"):
        Reading(tmp_path, fasta)


def test_limits(tmp_path, fasta, monkeypatch):
    calls = write(tmp_path / "calls.vcf", vcf_text(["s"], ["small 1 A C 1", "large 1 A C 1"]))
    plant = write(tmp_path / "plant.fa", ">small\nACGT\n>large\nACGTA\n")
    monkeypatch.setattr(reference, "MAX_CONTIG_LENGTH", 4)
    with pytest.raises(InputError, match="contig 'large' is longer than the limit of 4 bases"):
        Reading(plant, calls)
    assert Reading(plant, calls, contigs=["small"]).sequences()["s#1#small"] == "CCGT"
    monkeypatch.undo()
    monkeypatch.setattr(files, "CHUNK_BYTES", 16)
    monkeypatch.setattr(files, "MAX_LINE_BYTES", 200)
    with pytest.raises(InputError, match="line longer than the limit of 200 bytes"):
        Reading(fasta, write(calls, one_record(f"c0 1 A {'C' * 200} 1 1")))


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"a\r\nb"))))
    with inputs.open_text("-") as stream:
        assert list(stream) == [b"a\n", b"b"]


def test_summaries_survive_json_and_pickle(clean):
    for summary in (clean.reference, clean.calls[0], clean.skips):
        assert type(summary).from_json(json.loads(json.dumps(summary.to_json()))) == summary
    assert pickle.loads(pickle.dumps(clean.cohort)).samples == clean.cohort.samples


def test_digests_notice_one_changed_letter(tmp_path):
    def digests(bases, record):
        calls = write(tmp_path / "v", vcf_text(["s"], [record]))
        reading = Reading(write(tmp_path / "r", f">c\n{bases}\n"), calls)
        return reading.reference.digest, reading.calls[0].digest

    first = digests("AC", "c 1 A T 0|1")
    assert digests("ac", "c 1 A T 0|1") == first
    assert digests("AG", "c 1 A T 0|1")[0] != first[0]
    for record in ("c 1 A G 0|1", "c 1 A T 1|0", "c 1 A T 0|1|0"):
        assert digests("AC", record)[1] != first[1]


def test_a_damaged_blob_is_noticed(clean):
    for key, blob in clean.scratch.blobs.items():
        clean.scratch.put(key, bytes([blob[0] ^ 1]) + blob[1:])
        with pytest.raises(StoreError, match=key):
            clean.shard(clean.contigs, clean.samples)
        clean.scratch.put(key, blob)


def test_reading_needs_no_kernel_beyond_those_compiled_ahead(tmp_path, clean):
    inputs.compile_kernels()
    Reading(write(tmp_path / "aligned.fa", ">a\nA-C\n>b\nAGT\n>c\nA-C\n"))
    found = [v for module in (edits, overlaps, records, tally) for v in vars(module).values()]
    kernels = [v for v in found if getattr(v, "targetoptions", {}).get("nogil")]
    assert kernels and all(len(kernel.signatures) == 1 for kernel in kernels)
