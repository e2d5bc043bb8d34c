"""Ask the shards for sites, in portions whose size does not grow with the number of hits."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from .catalog import Catalog
from .fanout import Executor, ordered_map
from .jobs import FindSites, Scope
from .merge import Merged, merge
from .request import Search, runs

ROWS_A_PORTION = 2**19


class Quota:
    """Applies `max_hits` to rows that arrive in the order of their patterns."""

    def __init__(self, most: int | None) -> None:
        self._most = most
        self._pattern, self._seen = -1, 0

    def is_exceeded(self, pattern: int) -> bool:
        return self._most is not None and pattern == self._pattern and self._seen > self._most

    def allow(self, patterns: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many of each locus's rows to keep, and the patterns that first lose one here."""
        if self._most is None or not len(patterns):
            return counts, patterns[:0]
        before = np.cumsum(counts) - counts
        before -= before[np.searchsorted(patterns, patterns)]
        before[patterns == self._pattern] += self._seen
        self._pattern, self._seen = int(patterns[-1]), int(before[-1] + counts[-1])
        room = self._most - before
        return room.clip(0, counts), patterns[(room >= 0) & (room < counts)]


@dataclass(frozen=True)
class SiteStream:
    catalog: Catalog
    executor: Executor
    scopes: list[Scope]
    quota: Quota
    on_many_rows: Callable[[int], None]  # hears of a chunk's rows before they are walked

    def run(self, searches: Iterable[Search], threads: int) -> Iterator[tuple[Search, Merged]]:
        for search, outcome in ordered_map(self._try_whole, searches, threads):
            if isinstance(outcome, Merged):
                yield search, outcome
                continue
            self.on_many_rows(int(outcome.sum()))
            yield from ordered_map(self._portion, self._portions(search, outcome), threads)

    def _try_whole(self, search: Search) -> tuple[Search, Merged | np.ndarray]:
        """The sites if they are few, or else the rows of each pattern in each shard."""
        most = ROWS_A_PORTION / max(min(len(self.scopes), 8), 1)
        answers = self.executor.map([(s.shard, FindSites(search, s, most)) for s in self.scopes])
        found = [
            (scope.shard, sites)
            for scope, (_, sites) in zip(self.scopes, answers, strict=True)
            if sites is not None
        ]
        if len(found) < len(answers):
            return search, np.stack([rows for rows, _ in answers])
        return search, merge(self.catalog, search, found)

    def _portion(self, portion: tuple[Search, list[Scope]]) -> tuple[Search, Merged]:
        search, scopes = portion
        answers = self.executor.map([(s.shard, FindSites(search, s, np.inf)) for s in scopes])
        found = [(s.shard, sites) for s, (_, sites) in zip(scopes, answers, strict=True) if sites]
        return search, merge(self.catalog, search, found)

    def _portions(self, search: Search, rows: np.ndarray) -> Iterator[tuple[Search, list[Scope]]]:
        totals = rows.sum(axis=0)
        for low, high in runs(totals, ROWS_A_PORTION):
            part = search.cut(low, high)
            if totals[low] <= ROWS_A_PORTION:
                yield part, self.scopes
                continue
            for scopes in self._windows(rows[:, low]):
                if self.quota.is_exceeded(part.first):
                    break
                yield part, scopes

    def _windows(self, rows: np.ndarray) -> Iterator[list[Scope]]:
        """One pattern with very many rows goes along the reference, a window at a time."""
        manifest, starts = self.catalog.manifest, self.catalog.genome_starts
        pairs = zip(self.scopes, rows.tolist(), strict=True)
        for number, members in groupby(pairs, lambda pair: manifest.shards[pair[0].shard].group):
            scopes, counts = zip(*members, strict=True)
            group = manifest.groups[number]
            length = int(starts[group.stop] - starts[group.start]) + 1
            width = max(1, length // (sum(counts) // ROWS_A_PORTION + 1) + 1)
            for start in range(0, length if any(counts) else 0, width):
                yield [replace(scope, window=(start, start + width)) for scope in scopes]
