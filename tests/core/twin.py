"""The suffix array of alignment, straight from the paper's definitions, on whole strings."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fmagap.alphabet import LETTERS
from fmagap.carriers import unpack
from fmagap.construct.regions import everyone, with_absent_contigs
from fmagap.query.search import UNNARROWED, Ranges
from fmagap.query.walk import resolve

SORTABLE = str.maketrans(LETTERS.decode(), "0123456")


@dataclass(frozen=True)
class Row:
    suffixes: frozenset  # of (haplotype, position in it)
    first: str
    bases_before: str
    many_to_one: bool  # the paper's B
    occ: tuple


class Twin:
    def __init__(self, alignment, skip_length):
        self.reference = "".join(chr(LETTERS[code]) for code in alignment.text)
        edits = with_absent_contigs(alignment)
        self.strings, self.places = {}, {}
        for h in np.flatnonzero(unpack(everyone(alignment), alignment.haplotypes)).tolist():
            self._spell(h, edits, unpack(edits.carriers, alignment.haplotypes)[:, h])
        self.shared = self._shared_positions(edits, skip_length)
        self.columns = self._right_justify()
        self.rows = self._rows()

    def _spell(self, h, edits, carried):
        """`places[h]` maps each reference position that h keeps to its position in h."""
        string, places, position = "", {}, 0
        for e in [*np.flatnonzero(carried), None]:
            stop = len(self.reference) if e is None else edits.starts[e]
            places |= {p: len(string) + p - position for p in range(position, stop)}
            string += self.reference[position:stop]
            if e is not None:
                new = edits.letters[edits.offsets[e] : edits.offsets[e + 1]]
                string, position = string + "".join(chr(LETTERS[c]) for c in new), edits.ends[e]
        self.strings[h], self.places[h] = string, places

    def _shared_positions(self, edits, skip_length):
        varying, breaks = set(), set()
        for start, end in zip(edits.starts.tolist(), edits.ends.tolist(), strict=True):
            breaks |= {start, end}
            varying |= set(range(start, end)) if end - start < skip_length else set()
        stretches = []
        for position in sorted(set(range(len(self.reference))) - varying):
            if position in breaks or not stretches:
                stretches.append([])
            stretches[-1].append(position)
        shared = {0, *stretches[-1]}
        for stretch in stretches[:-1]:
            for cut in range(len(stretch) - 1, 0, -1):
                if self._is_unique(stretch[cut], stretch[-1] + 1):
                    shared |= set(stretch[:cut])
                    break
        return shared

    def _is_unique(self, start, end):
        anchor = self.reference[start:end]
        return all(
            sum(string.startswith(anchor, p) for p in range(len(string)))
            == (start in self.places[h])
            for h, string in self.strings.items()
        )

    def _right_justify(self):
        """Each suffix's next shared position, and how far before that it starts."""
        columns = {}
        for h, string in self.strings.items():
            origins = {own: p for p, own in self.places[h].items() if p in self.shared}
            for position in reversed(range(len(string))):
                if position in origins:
                    end = position
                columns[h, position] = origins[end], end - position
        return columns

    def _rows(self):
        groups = defaultdict(set)
        for (h, position), (origin, depth) in self.columns.items():
            groups[origin, self.strings[h][position : position + depth]].add((h, position))

        def text(suffix):
            return self.strings[suffix[0]][suffix[1] :].translate(SORTABLE)

        ordered = sorted(groups.values(), key=lambda group: min(map(text, group)))
        for one, other in zip(ordered, ordered[1:], strict=False):  # noqa: RUF007
            assert max(map(text, one)) < min(map(text, other))
        row_of = {suffix: row for row, group in enumerate(ordered) for suffix in group}
        targets = [
            {
                self.strings[h][p - 1]: row_of[h, p - 1]
                for h, p in group
                if self.strings[h][p - 1] in "ACGT"
            }
            for group in ordered
        ]
        sources = defaultdict(int)
        for mapping in targets:
            for target in mapping.values():
                sources[target] += 1
        rows, seen = [], {base: set() for base in "ACGT"}
        for group, mapping in zip(ordered, targets, strict=True):
            for base, target in mapping.items():
                seen[base].add(target)
            h, position = min(group)
            fork = any(sources[target] > 1 for target in mapping.values())
            occ = tuple(len(seen[base]) for base in "ACGT")
            first = self.strings[h][position]
            suffixes = frozenset(group if first in "ACGT" else ())
            rows.append(Row(suffixes, first, "".join(sorted(mapping)), fork, occ))
        return rows

    def paper_position(self, suffix):
        """The column in the transformed alignment, from 1."""
        widths = defaultdict(int)
        for origin, depth in self.columns.values():
            widths[origin] = max(widths[origin], depth + 1)
        origin, depth = self.columns[suffix]
        return sum(width for other, width in widths.items() if other <= origin) - depth


def rows_of(shard, twin):
    """A loaded shard's rows. No walk starts from $, # or N, so those have no suffixes here."""
    table = shard.table
    lines = table.lines.reshape(-1, 8)
    planes = [unpack(lines[:, plane], 64 * len(lines)) for plane in range(5)]
    follows = planes[4]
    occ = np.cumsum([plane & ~follows for plane in planes[:4]], axis=1).T
    bounds = [*table.counts[12:16].tolist(), int(table.counts[15] + occ[-1, 3])]
    firsts = "$#" + "".join(base * n for base, n in zip("ACGT", np.diff(bounds), strict=True))
    suffixes = defaultdict(frozenset)
    ranges = np.array([(row, row, row + 1, 0, UNNARROWED) for row in range(2, bounds[4])], np.int64)
    found = Ranges(ranges.reshape(-1, 5), np.empty((0, 1), np.uint64))
    for matches in resolve(table, found, table.sets.everyone):
        for row, _, origin, offset, bits in zip(*matches, strict=True):
            members = np.flatnonzero(unpack(bits, 64 * len(bits))).tolist()
            suffixes[row] = frozenset((h, twin.places[h][origin] + offset) for h in members)
    rows = []
    for row in range(table.rows):
        before = "".join(base for base, plane in zip("ACGT", planes, strict=False) if plane[row])
        fork = bool(before and (follows[row] or follows[row + 1]))
        rows.append(
            Row(suffixes[row], firsts[row : row + 1] or "N", before, fork, tuple(occ[row].tolist()))
        )
    return rows
