"""A shard in memory. Each part is read and expanded when a query first needs it."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..alignment import contig_starts
from ..jit import pin
from ..shard import Shard
from . import extract
from .buckets import count_middles
from .gaps import Gaps, make_gaps
from .request import Search
from .search import Ranges, find_ranges, make_seeds, seed_length
from .table import Table, expand_table
from .tally import count_ranges, make_tally
from .walk import row_count

Part = TypeVar("Part")

# Seeds and tallies are made once going without them has cost about as much as they do.
_SEEDS_A_QUERY = 16
_ROWS_A_WALK = 32


class LoadedShard:
    def __init__(self, shard: Shard, name: str = "") -> None:
        self._shard, self._name = shard, name
        self._parts: dict[str, Any] = {}
        self._lock = threading.RLock()
        self._queries = 0
        self._walks = 0
        self._tally_wanted = b""

    @property
    def table(self) -> Table:
        return self._part("table", lambda: expand_table(self._shard, self._name))

    @property
    def gaps(self) -> Gaps:
        return self._part("gaps", self._make_gaps)

    @property
    def bytes(self) -> int:
        """The memory that the loaded parts hold."""
        arrays = {array.ctypes.data: array.nbytes for array in _arrays(*self._parts.values())}
        return sum(arrays.values())

    def search(self, search: Search) -> Ranges:
        table = self.table
        self._queries += len(search) * search.strands * (not search.branching)
        length = seed_length(table.rows)
        if self._queries * _SEEDS_A_QUERY < 4**length:
            length = 0
        seeds = self._part(f"seeds of {length}", lambda: make_seeds(table, length))
        return find_ranges(table, seeds, search)

    def count(self, found: Ranges, wanted: np.ndarray, strands: int, counts: np.ndarray) -> Ranges:
        """Add to the patterns' counts what needs no walk. Give the ranges that are left."""
        key = wanted.tobytes()
        left_out = self.table.sets.everyone & ~wanted
        if self._tally_wanted != key and left_out[0] <= 1 and not left_out[1:].any():
            totals = self._part("totals", lambda: self._shard.totals)
            found = count_middles(totals, found, not left_out[0], strands, counts)
        with self._lock:
            if self._tally_wanted != key:
                self._walks += row_count(found)
                if self._walks * _ROWS_A_WALK < self.table.rows:
                    return found
                mark_rows = extract.invert_samples(self.table)[self.table.plain_samples :]
                self._parts["tally"] = make_tally(self.table, mark_rows, wanted)
                self._tally_wanted, self._walks = key, 0
            tally = self._parts["tally"]
        return count_ranges(tally, found, strands, counts)

    def spell(self, haplotype: int, start: int, end: int) -> str:
        """A haplotype's letters between two of its positions in the shard."""
        spell, *parts = self._part("spelling", self._make_spelling)
        letters = np.empty(end - start, np.uint8)
        spell(*parts, haplotype, start, extract.new_lanes(), letters)
        return letters.tobytes().decode()

    def _make_gaps(self) -> Gaps:
        shard = self._shard
        starts = contig_starts(shard.contigs.lengths)
        return make_gaps(shard.edits, shard.sets, starts, shard.shape.haplotypes)

    def _make_spelling(self) -> tuple[Any, ...]:
        rows = extract.invert_samples(self.table)
        inverse = extract.Inverse(rows, self._shard.shape.reference_marks)
        parts = self.table, inverse, self.gaps, extract.make_spellings(self._shard.edits)
        # A short extract would spend most of its time on the types of these arguments.
        return pin(extract.spell, *parts, 0, 0, extract.new_lanes(), np.empty(0, np.uint8)), *parts

    def _part(self, name: str, make: Callable[[], Part]) -> Part:
        if name not in self._parts:
            with self._lock:
                if name not in self._parts:
                    self._parts[name] = make()
        part: Part = self._parts[name]
        return part


def _arrays(*parts: object) -> Iterator[np.ndarray]:
    for part in parts:
        if isinstance(part, np.ndarray):
            yield part
        elif isinstance(part, tuple):
            yield from _arrays(*part)
