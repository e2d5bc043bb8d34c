"""The small lists that people type: sample names, and ploidies."""

from collections.abc import Iterator

from ..errors import InputError
from .files import FilePath, decode_name, open_text, shown_path
from .staged import MAX_PLOIDY

# Text pasted from web pages and spreadsheets brings these along.
_BLANKS = " \t\n\v\f\x1a\xa0\u200b\u202f\u3000\ufeff"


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
        fields = [field.strip(_BLANKS) for field in line.replace("\xa0", " ").rsplit(None, 2)]
        if len(fields) == 3 and fields[2].isascii() and fields[2].isdigit():
            sample, contig, ploidy = fields[0], fields[1], int(fields[2][:18])
            if ploidy > MAX_PLOIDY:
                raise InputError(f"{where}: ploidy {ploidy} is above the limit of {MAX_PLOIDY}")
            if ploidies.setdefault((sample, contig), ploidy) != ploidy:
                raise InputError(f"{where}: {sample!r} already has another ploidy on {contig!r}")
        elif not line.startswith("#") and (ploidies or fields[-1].casefold() != "ploidy"):
            raise InputError(
                f"{where}: expected a sample, a contig and a whole number, with tabs or spaces "
                f"between them, but found {line[:60]!r}"
            )
    return [(sample, contig, ploidy) for (sample, contig), ploidy in ploidies.items()]


def _lines(path: FilePath) -> Iterator[tuple[str, str]]:
    with open_text(path) as stream:
        for number, raw in enumerate(stream, 1):
            where = f"{shown_path(path)}, line {number}"
            if line := decode_name(raw, where).strip(_BLANKS):
                yield where, line
