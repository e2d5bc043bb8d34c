"""How contigs are packed into groups, and samples cut into batches that fit in memory."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from fmagap.alignment import MAX_ROWS
from fmagap.cohort import Contig
from fmagap.construct import build_memory

# A search visits every shard, so groups should be few; a build runs one task a shard, so they
# should not be too few. These keep each human chromosome apart, and no genome gets over 81 groups.
SMALLEST_PACK = 2_000_000
_LARGEST_PACK = 64_000_000
_FEWEST_PACKS = 16
_MOST_PACKS = 40

_ROWS_AN_EDIT = 20  # in human cohorts


@dataclass(frozen=True)
class Recipe:
    """Who is in a batch: some samples of one stored batch, then some that are being read."""

    source: int | None = None  # the stored batch
    kept: tuple[int, ...] = ()  # numbered within it
    new: range = range(0)  # numbered within the inputs

    def __len__(self) -> int:
        return len(self.kept) + len(self.new)

    def split(self, pieces: int) -> list["Recipe"]:
        """Smaller batches. New samples part from stored ones first, which then need no build."""
        if self.kept and self.new:
            return [replace(self, new=range(0)), Recipe(new=self.new)]
        pieces = min(max(pieces, 2), len(self))
        cuts = pairwise(len(self) * piece // pieces for piece in range(pieces + 1))
        return [Recipe(self.source, self.kept[a:b], self.new[a:b]) for a, b in cuts]


@dataclass(frozen=True)
class Size:
    """What the memory of a shard's build depends on."""

    text: int
    rows: int
    edits: int = 0
    haplotypes: int = 1
    sample_rate: int = 32

    @property
    def memory(self) -> int:
        return build_memory(self.text, self.rows, self.edits, self.haplotypes, self.sample_rate)

    @property
    def work(self) -> int:
        """To rank shards by. `rows` would not do: it may be a generous guess."""
        return self.text + _ROWS_AN_EDIT * self.edits

    @property
    def generous_rows(self) -> int:
        """Far more than a shard has, unless its anchors are scarce."""
        return 3 * self.text // 2 + 5 * _ROWS_AN_EDIT * self.edits

    def with_margin(self) -> "Size":
        rows, edits = self.rows + (self.rows - self.text) // 8, self.edits + self.edits // 8
        return replace(self, rows=rows, edits=edits)

    def fits(self, memory: int) -> bool:
        return self.rows <= MAX_ROWS and self.memory <= memory

    def most_rows(self, memory: int) -> int:
        """The most rows that this text and these edits may turn out to have."""
        rows = range(1, MAX_ROWS + 1)
        return bisect_right(rows, memory, key=lambda count: replace(self, rows=count).memory)

    def pieces(self, memory: int) -> int:
        """Into how many batches to cut it, if all but the reference shrinks in proportion."""
        floor = Size(self.text, self.text, sample_rate=self.sample_rate).memory
        by_memory = -(-(self.memory - floor) // max(memory - floor, 1))
        return max(by_memory, -(-(self.rows - self.text) // (MAX_ROWS - self.text)))


def text_length(contigs: Sequence[Contig]) -> int:
    return sum(contig.length + 1 for contig in contigs) + 1


def group_contigs(contigs: Sequence[Contig], memory: int) -> tuple[range, ...]:
    """Pack neighbouring contigs, leaving each pack room in `memory` for its samples."""
    total = text_length(contigs)
    pack = max(SMALLEST_PACK, min(total // _FEWEST_PACKS, _LARGEST_PACK), total // _MOST_PACKS)
    pack = min(pack, MAX_ROWS // 4)
    while pack > SMALLEST_PACK // 64 and not Size(pack, pack + pack // 2).fits(memory):
        pack //= 2
    starts, filled = [0], 0
    for number, contig in enumerate(contigs):
        if filled and filled + contig.length + 1 > pack:
            starts.append(number)
            filled = 0
        filled += contig.length + 1
    return tuple(range(*bounds) for bounds in pairwise([*starts, len(contigs)]))


def fill_batches(new: range, batch_size: int) -> list[Recipe]:
    return [Recipe(new=new[start : start + batch_size]) for start in range(0, len(new), batch_size)]
