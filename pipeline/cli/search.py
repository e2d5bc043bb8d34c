"""Runs `count` and `locate`: blocks of patterns in, rows out."""

import contextlib
import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fmagap.errors import InputError, PatternError
from fmagap.patterns import Patterns

from . import pattern_files
from .console import Console, counted
from .formats import CountWriter, HitWriter, LocusWriter
from .pattern_files import PatternBlock
from .plot import LocusPlot

if TYPE_CHECKING:
    from fmagap import Index

_MAX_CALL_PATTERNS = 1 << 18
_MAX_MATRIX_CELLS = 1 << 22


@dataclass(frozen=True)
class Search:
    """One command's patterns, and how to look for them."""

    console: Console
    index: "Index"
    arguments: Sequence[str]
    files: Sequence[str]
    options: dict[str, Any]  # keywords that every search of the library takes

    def count(self, format: str, by_sample: bool) -> None:
        samples = (self.options["samples"] or self.index.samples) if by_sample else None
        writer = CountWriter(self.console, format, samples)
        count = self.index.count_by_sample if by_sample else self.index.count
        for block in self._blocks(_MAX_MATRIX_CELLS // max(len(samples or ()), 1)):
            with _naming_patterns(block):
                writer.write(block.names, count(Patterns(*block.patterns), **self.options))
        writer.start()

    def locate(
        self, format: str, by_locus: bool, max_hits: int | None, picture: str | None
    ) -> None:
        plot = LocusPlot(picture) if picture else None
        self.console.outlive_reader = plot is not None
        writer: Any = (LocusWriter if by_locus else HitWriter)(self.console, format, self.index)
        find: Any = self.index.iter_loci if by_locus else self.index.iter_locate
        options: dict[str, Any] = self.options | {"max_hits": max_hits}
        cuts = _Cuts()
        for block in self._blocks(_MAX_CALL_PATTERNS):
            patterns = Patterns(*block.patterns)
            with _naming_patterns(block):
                for piece in find(patterns, **options):
                    writer.write(block.names, piece)
                    cuts.add(block, piece.truncated)
                    if plot and by_locus:
                        plot.add(piece)
                if plot and not by_locus:
                    for loci in self.index.iter_loci(patterns, **options):
                        plot.add(loci)
        writer.start()
        if cuts.count:
            self.console.warn(f"--max-hits {max_hits} cut the rows of {cuts}")
        if plot:
            plot.save(self.console, self.index, self.options["samples"])

    def _blocks(self, most: int) -> Iterator[PatternBlock]:
        # Each mismatch makes a pattern several times as slow, and progress should keep moving.
        most = max(1, min(most, _MAX_CALL_PATTERNS >> 2 * min(self.options["mismatches"], 4)))
        given = [pattern_files.from_arguments(self.arguments)]
        done = 0
        for block in itertools.chain(given, *map(pattern_files.from_file, self.files)):
            for part in block.parts(most):
                yield part
                done += len(part)
                self.console.progress(f"searched {counted(done, 'pattern')}")
        if not done:
            self.console.warn(f"there is no pattern in {', '.join(self.files)}")


@dataclass
class _Cuts:
    """The patterns that --max-hits cut."""

    count: int = 0
    first: str = ""

    def add(self, block: PatternBlock, numbers: np.ndarray) -> None:
        if len(numbers) and not self.count:
            self.first = block.names.at(np.min(numbers))
        self.count += len(numbers)

    def __str__(self) -> str:
        others = f" and {counted(self.count - 1, 'other pattern')}" if self.count > 1 else ""
        return f"{self.first!r}{others}"


@contextlib.contextmanager
def _naming_patterns(block: PatternBlock) -> Iterator[None]:
    """The library knows a pattern by its number alone."""
    try:
        yield
    except PatternError as error:
        is_file = not block.file and os.path.isfile(block.names.at(error.number))
        hint = "; to read patterns from that file, put -f before it" if is_file else ""
        raise InputError(f"{block.describe(error.number)} {error.cause}{hint}") from error
