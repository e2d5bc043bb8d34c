"""The kernel that formats rows, against Python's own formatting."""

import json

import numpy as np
import pytest

from fmagap.carriers import pack
from fmagap_pipeline.cli import table
from fmagap_pipeline.cli.table import Field, Strings, Table

NAMES = ["plain", "", 'a "quoted" \\ name', "\x00\x01\x1f\x7f", "Zoë 李", "\x02" * 70_000]


def render(fields, names, *values):
    return b"".join(map(bytes, Table(fields, "|\n").lines(Strings.of(names), *values))).decode()


def test_every_kind_of_field_equals_a_naive_formatter():
    rng = np.random.default_rng(1)
    count, labels = 6_000, ["none", *(f"é{number}" for number in range(1, 150))]
    members = rng.random((count, len(labels))) < rng.choice([0, 0.02, 1], (count, 1))
    members[:, 0] = False
    numbers = rng.integers(0, 2**63, count) >> rng.integers(0, 64, count)
    names, picks = rng.integers(0, 5, count), rng.integers(0, len(labels), count)
    fields = [
        Field("", table.NAME),
        Field("\t", table.NUMBER),
        Field("→", table.LABEL, labels),
        Field("[", table.MEMBERS, labels),
    ]
    expected = [
        f"{NAMES[name]}\t{number}→{labels[pick]}[{','.join(np.compress(row, labels)) or 'none'}|"
        for name, number, pick, row in zip(names, numbers, picks, members, strict=True)
    ]
    text = render(fields, NAMES, np.array([names, numbers, picks, range(count)]), pack(members))
    assert len(text) > 3 * table.PIECE_BYTES
    assert text.split("\n") == [*expected, ""]


def test_numbers_at_every_change_of_width():
    numbers = [10**power + step for power in range(19) for step in (-1, 0)] + [2**63 - 1]
    text = render([Field("", table.NUMBER)], [], np.array([numbers]))
    assert text == "".join(f"{number}|\n" for number in numbers)


@pytest.mark.parametrize("number", range(len(NAMES)))
def test_names_survive_json(number):
    text = render([Field("", table.JSON_NAME)], NAMES, np.array([[number]]))
    assert json.loads(f'"{text[:-2]}"') == NAMES[number]
