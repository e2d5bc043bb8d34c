"""The small lists that people type: sample names, and ploidies."""

import csv
import re
from collections.abc import Iterator

from ..errors import InputError
from .files import FilePath, decode, open_text, shown_path
from .staged import MAX_PLOIDY

# Text pasted from web pages and spreadsheets brings these along.
_BLANKS = " \t\n\v\f\x1a\xa0\u200b\u202f\u3000\ufeff"
_WHOLE_NUMBER = re.compile(r"[0-9]{1,9}(\.0*)?")


def read_names(path: FilePath) -> list[str]:
    """One name a line, without the spaces around it, and each only once."""
    names = list(dict.fromkeys(line for _, line in _lines(path)))
    if not names:
        raise InputError(f"{shown_path(path)} lists no names")
    return names


def read_ploidy(path: FilePath) -> list[tuple[str, str, int]]:
    """Lines of sample, contig and ploidy. The sample's name may hold spaces."""
    ploidies: dict[tuple[str, str], int] = {}
    for where, line in _lines(path):
        fields = _three_fields(line)
        if fields and _WHOLE_NUMBER.fullmatch(fields[2]):
            sample, contig, ploidy = fields[0], fields[1], int(float(fields[2]))
            if ploidy > MAX_PLOIDY:
                raise InputError(f"{where}: ploidy {ploidy} is above the limit of {MAX_PLOIDY}")
            if ploidies.setdefault((sample, contig), ploidy) != ploidy:
                raise InputError(f"{where}: {sample!r} already has another ploidy on {contig!r}")
        elif not line.startswith("#") and not (fields and fields[2].casefold() == "ploidy"):
            raise InputError(f"{where}: {line[:60]!r} is not a sample, a contig and a ploidy")
    return [(sample, contig, ploidy) for (sample, contig), ploidy in ploidies.items()]


def _three_fields(line: str) -> list[str] | None:
    """Tabs, commas or semicolons may part the fields, as spreadsheets save them; or spaces."""
    splits = [next(csv.reader([line[:10_000]], delimiter=mark)) for mark in "\t,;"]
    for split in [*splits, line.rsplit(None, 2)]:
        fields = [field.strip(_BLANKS) for field in split if field.strip(_BLANKS)]
        if len(fields) == 3 and len(fields[2].split()) == 1:
            return fields
    return None


def _lines(path: FilePath) -> Iterator[tuple[str, str]]:
    with open_text(path) as stream:
        for number, raw in enumerate(stream, 1):
            where = f"{shown_path(path)}, line {number}"
            if line := decode(raw, where).strip(_BLANKS):
                yield where, line
