"""The pattern reader, on files that are written from known records."""

import gzip
import random

import pytest

from fmagap.errors import InputError
from fmagap_pipeline.cli import pattern_files


def read(tmp_path, data):
    """Each record's name, pattern and line."""
    path = tmp_path / "patterns"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return [
        (block.names.at(number), block.patterns.at(number), block.lines[number])
        for block in pattern_files.from_file(str(path))
        for number in range(len(block))
    ]


def random_file(rng, mark):
    lines, records = [], []
    for number in range(rng.randrange(30)):
        lines += rng.choices(["", " ", "\t"], k=rng.choice([0, 0, 2]))
        bases = "".join(rng.choices("ACGTacgtN", k=rng.randint(1, 50)))
        records.append((f"p{number}" if mark else bases, bases, len(lines) + 1))
        width = rng.choice([7, 100]) if mark else 100
        starts = range(0, len(bases), width)
        if mark:
            lines.append(f"{mark}p{number}" + rng.choice(["", " a >description", "\tx"]))
        lines += [rng.choice(["{}", " {}\t"]).format(bases[at : at + width]) for at in starts]
        if mark == "@":
            qualities = "".join(rng.choices("@+>I", k=len(bases)))
            lines += ["+", *(qualities[at : at + width] for at in starts)]
    return "\n".join(lines) + rng.choice(["", "\n", "\n\n"]), records


@pytest.mark.parametrize("mark", ["", ">", "@"])
@pytest.mark.parametrize("block_bytes", [1, 37, 1 << 20])
def test_records_do_not_depend_on_layout_or_blocks(tmp_path, monkeypatch, mark, block_bytes):
    monkeypatch.setattr(pattern_files, "BLOCK_BYTES", block_bytes)
    for seed in range(25):
        text, records = random_file(random.Random(seed), mark)
        assert read(tmp_path, text) == records


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(">", "\ufeff>"),
        lambda text: text.replace("\n", "\xa0\n"),
        lambda text: text.encode().replace(b"two", b"two 5\xb5M"),
    ],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, save):
    records = read(tmp_path, save(">oné\nAC\nGT\n>two\nTT\n"))
    assert records == [("oné", "ACGT", 1), ("two", "TT", 4)]


def test_odd_fasta_records(tmp_path):
    records = read(tmp_path, b">\nAC\n> spaced out\nG\n>empty\n>caf\xe9\nT\n")
    assert records == [("AC", "AC", 1), ("spaced", "G", 3), ("empty", "", 5), ("caf\\xe9", "T", 6)]


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("@b\nACGT\n", "no '\\+' line"),
        ("@b\nACGT\n+\nII", "one quality for each base"),
        ("@b\nACGT\n+\nII\n@c\nAC\n+\nII\n", "line 10: .* must start with '@'"),
        ("@b\nACGT\n+\nIIIII\n", "line 5: .* one quality for each base"),
        (">b\nACGT\n", "line 5: .* must start with '@'"),
    ],
)
def test_broken_fastq_is_refused(tmp_path, ending, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, "@a\nAC\n+\nII\n" + ending)


@pytest.mark.parametrize("text", ["AC\n" + "A" * 500, ">a\nAC\n>genome\n" + "ACGT\n" * 100])
def test_an_endless_record_is_not_held_in_memory(tmp_path, monkeypatch, text):
    monkeypatch.setattr(pattern_files, "BLOCK_BYTES", 3)
    monkeypatch.setattr(pattern_files, "MAX_RECORD_BYTES", 100)
    with pytest.raises(InputError, match=r"line [23]: the pattern is far too long"):
        read(tmp_path, text)
