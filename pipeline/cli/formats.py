"""The columns of each kind of result, as TSV, JSON Lines or BED."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .console import Console
from .names import escape_name
from .table import JSON_NAME, LABEL, MEMBERS, NAME, NUMBER, Field, Strings, Table

if TYPE_CHECKING:
    from fmagap import Hits, Index, Loci


@dataclass(frozen=True)
class Column:
    name: str
    kind: int = NUMBER
    labels: Sequence[str] = ()
    suffixes: Sequence[str] = ()  # a second value adds one of these to the label


_PATTERN = Column("pattern", NAME)
_STRAND = Column("strand", LABEL, ("+", "-"))
_MISMATCHES = Column("mismatches")
_IN_REFERENCE = Column("in_reference", LABEL, ("false", "true"))


class Writer:
    """Prints rows, after a header that waits for the first answer: a refusal prints nothing."""

    def __init__(self, console: Console, columns: Sequence[Column], format: str) -> None:
        self._console = console
        self._header = "\t".join(column.name for column in columns) if format == "tsv" else ""
        self._table = _json_table(columns) if format == "jsonl" else _tab_table(columns, format)

    def start(self) -> None:
        if self._header:
            self._console.print(self._header)
            self._header = ""

    def _write(self, names: Strings, values: np.ndarray, *sets: np.ndarray) -> None:
        self.start()
        for piece in self._table.lines(names, values, *sets):
            self._console.write(piece)


class CountWriter(Writer):
    """One row a pattern: its total, or one column for each of `samples`."""

    def __init__(self, console: Console, format: str, samples: Sequence[str] | None) -> None:
        counts = [Column(name) for name in (["occurrences"] if samples is None else samples)]
        super().__init__(console, [_PATTERN, *counts], format)
        if format == "jsonl" and samples is not None:
            self._table = _json_matrix(samples)

    def write(self, names: Strings, counts: np.ndarray) -> None:
        self._write(names, np.vstack([np.arange(len(counts)), counts.T]))


class HitWriter(Writer):
    """One row a hit. BED places it on its haplotype."""

    def __init__(self, console: Console, format: str, index: "Index") -> None:
        suffixes = ["", *(f"#{contig}" for contig in index.contigs)]
        place = [Column("sequence", LABEL, index.haplotypes, suffixes), *_span("")]
        contig = Column("contig", LABEL, index.contigs)
        self._bed = format == "bed"
        self._aligned = np.asarray(index.aligned, bool)
        if self._bed:
            columns = [*place, _PATTERN, _MISMATCHES, _STRAND]
        else:
            columns = [_PATTERN, *place, _STRAND, _MISMATCHES, contig, *_span("ref_")]
        super().__init__(console, columns, format)

    def write(self, names: Strings, hits: "Hits") -> None:
        sequence = (
            hits.haplotype_id,
            np.where(self._aligned[hits.haplotype_id], 0, hits.contig_id + 1),
        )
        if self._bed:
            values = [*sequence, hits.start, hits.end, hits.pattern, hits.mismatches, hits.reverse]
        else:
            values = [hits.pattern, *sequence, hits.start + 1, hits.end, hits.reverse]
            values += [hits.mismatches, hits.contig_id, hits.ref_start + 1, hits.ref_end]
        self._write(names, np.array(values, np.int64))


class LocusWriter(Writer):
    """One row a locus. BED places it on the reference."""

    def __init__(self, console: Console, format: str, index: "Index") -> None:
        place = [Column("contig", LABEL, index.contigs), *_span("ref_")]
        carriers = Column("carriers", MEMBERS, index.haplotypes)
        people = [_IN_REFERENCE, Column("haplotypes"), carriers]
        self._bed = format == "bed"
        if self._bed:
            columns = [*place, _PATTERN, _MISMATCHES, _STRAND, *people]
        else:
            columns = [_PATTERN, *place, _STRAND, _MISMATCHES, *people]
        super().__init__(console, columns, format)

    def write(self, names: Strings, loci: "Loci") -> None:
        if self._bed:
            values = [loci.contig_id, loci.ref_start, loci.ref_end, loci.pattern]
            values += [loci.mismatches, loci.reverse]
        else:
            values = [loci.pattern, loci.contig_id, loci.ref_start + 1, loci.ref_end]
            values += [loci.reverse, loci.mismatches]
        values += [loci.in_reference, loci.haplotypes, np.arange(len(loci))]
        self._write(names, np.array(values, np.int64), loci.carrier_sets)


def _span(prefix: str) -> list[Column]:
    return [Column(f"{prefix}start"), Column(f"{prefix}end")]


def _tab_table(columns: Sequence[Column], format: str) -> Table:
    fields = []
    for column in columns:
        labels = column.labels
        if column.kind == MEMBERS:  # bedtools refuses a line that ends in a tab
            labels = ["." if format == "bed" else "", *map(escape_name, labels[1:])]
        fields.append(Field("\t", column.kind, labels))
        if column.suffixes:
            fields.append(Field("", LABEL, column.suffixes))
    return Table([replace(fields[0], before=""), *fields[1:]], "\n")


def _json_table(columns: Sequence[Column]) -> Table:
    fields: list[Field] = []
    closing = ""
    for column in columns:
        before = f"{closing}{',' if fields else '{'}{_quoted(column.name)}:"
        if column.kind == NUMBER or column is _IN_REFERENCE:
            fields.append(Field(before, column.kind, column.labels))
            closing = ""
        elif column.kind == MEMBERS:
            fields.append(Field(before + "[", MEMBERS, ["", *map(_quoted, column.labels[1:])]))
            closing = "]"
        else:
            kind = JSON_NAME if column.kind == NAME else LABEL
            fields.append(Field(before + '"', kind, _escaped(column.labels)))
            closing = '"'
        if column.suffixes:
            fields.append(Field("", LABEL, _escaped(column.suffixes)))
    return Table(fields, closing + "}\n")


def _json_matrix(samples: Sequence[str]) -> Table:
    """The counts have an object of their own, since a sample may be called "pattern"."""
    fields = [Field('{"pattern":"', JSON_NAME)]
    opening = '","counts":{'
    for number, sample in enumerate(samples):
        fields.append(Field(f"{',' if number else opening}{_quoted(sample)}:", NUMBER))
    return Table(fields, ("" if samples else opening) + "}}\n")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _escaped(texts: Sequence[str]) -> list[str]:
    return [_quoted(text)[1:-1] for text in texts]
