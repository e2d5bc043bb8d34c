"""A shard as named arrays of unsigned integers that compress well. See docs/shard-format.md."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..carriers import word_count
from ..errors import DamagedIndexError
from ..shard import CarrierSets, Contigs, Marks, Rows, Shape, Shard, StoredEdits, Totals

PART_OF_ARRAY = {
    "shape": "core",
    "contigs": "core",
    "letters": "core",
    "carrier_sets": "core",
    "buckets": "core",
    "edit_steps": "gap",
    "edit_sizes": "gap",
    "edit_letters": "gap",
    "edit_sets": "gap",
    "sample_gaps": "sampling",
    "samples": "sampling",
    "mark_steps": "sampling",
    "mark_depths": "sampling",
    "mark_sets": "sampling",
    "mark_letters": "sampling",
}


def encode(shard: Shard) -> dict[str, np.ndarray]:
    shape, edits, marks, table = shard.shape, shard.edits, shard.marks, shard.table
    return {
        "shape": np.array(shape, np.uint64),
        "contigs": np.concatenate(shard.contigs).astype(np.uint32),
        "letters": table.letters.view(np.uint8),
        "carrier_sets": np.vstack((shard.sets.everyone, shard.sets.pool)).view(np.uint8).ravel(),
        "buckets": _narrow(np.diff(shard.totals).ravel()),
        "edit_steps": _steps(edits.starts),
        "edit_sizes": _narrow(np.concatenate((edits.ends - edits.starts, np.diff(edits.offsets)))),
        "edit_letters": edits.letters,
        "edit_sets": _narrow(edits.sets),
        "sample_gaps": _narrow(table.sample_gaps),
        "samples": table.samples.view(np.uint8),
        "mark_steps": _steps(marks.origins),
        "mark_depths": _narrow(marks.depths),
        "mark_sets": _narrow(marks.sets),
        "mark_letters": marks.letters,
    }


def decode(read: Callable[[str], np.ndarray], name: str = "") -> "StoredShard":
    return StoredShard(read, name)


class StoredShard:
    """Reads and checks a part each time it is asked for, so that only its expansion stays loaded.

    The store's digests catch damage. The checks here keep a shard from a faulty writer away from
    the kernels, which do not check bounds.
    """

    def __init__(self, read: Callable[[str], np.ndarray], name: str) -> None:
        self._read = read
        self._name = name

    @cached_property
    def shape(self) -> Shape:
        values = self._read("shape").tolist()
        self._check("shape", len(values) == len(Shape._fields))
        shape = Shape(*values)
        sizes_fit = 2 <= shape.text_length <= shape.rows < 2**31 and shape.haplotypes > 0
        parts_fit = shape.base_rows_end <= shape.rows and shape.reference_marks <= shape.marks
        self._check("shape", sizes_fit and parts_fit and shape.sample_rate > 0)
        return shape

    @cached_property
    def sets(self) -> CarrierSets:
        stored, words = self._read("carrier_sets"), word_count(self.shape.haplotypes)
        self._check("carrier_sets", len(stored) % (8 * words) == 0 and len(stored) >= 16 * words)
        rows = stored.view(np.uint64).reshape(-1, words)
        last_word_bits = self.shape.haplotypes - 64 * (words - 1)
        self._check("carrier_sets", int(rows[:, -1].max()) >> last_word_bits == 0)
        return CarrierSets(rows[1:], rows[0])

    @property
    def contigs(self) -> Contigs:
        lengths, sets = self._halves("contigs")
        self._check("contigs", lengths.sum() + len(lengths) + 1 == self.shape.text_length)
        return Contigs(lengths, self._set_numbers("contigs", sets, len(lengths)))

    @property
    def edits(self) -> StoredEdits:
        starts, letters = self._positions("edit_steps"), self._read("edit_letters")
        spans, sizes = self._halves("edit_sizes")
        self._check("edit_sizes", len(spans) == len(starts) and sizes.sum() == len(letters))
        ends = starts + spans
        self._check("edit_sizes", ends.max(initial=0) < self.shape.text_length)
        offsets = np.concatenate(([0], np.cumsum(sizes)))
        sets = self._set_numbers("edit_sets", self._read("edit_sets"), len(starts))
        return StoredEdits(starts, ends.astype(np.int32), offsets, letters, sets)

    @property
    def marks(self) -> Marks:
        count = self.shape.marks
        origins, letters = self._positions("mark_steps"), self._read("mark_letters")
        depths = self._read("mark_depths").astype(np.int32)
        self._check("mark_steps", len(origins) == len(depths) == len(letters) == count)
        sets = self._set_numbers("mark_sets", self._read("mark_sets"), count)
        return Marks(origins, depths, sets, letters)

    @property
    def table(self) -> Rows:
        shape = self.shape
        letters, samples = self._read("letters"), self._read("samples")
        gaps = self._read("sample_gaps").astype(np.uint32)
        self._check("letters", len(letters) == 16 * (shape.rows // 64 + 1))
        self._check("sample_gaps", gaps.sum(dtype=np.int64) < shape.rows)
        self._check("samples", len(samples) == 8 * (len(gaps) * shape.sample_width // 64 + 2))
        return Rows(letters.view(np.uint64), gaps, samples.view(np.uint64))

    @property
    def totals(self) -> Totals:
        rows, carriers = np.cumsum(np.pad(self._halves("buckets"), ((0, 0), (1, 0))), axis=1)
        self._check("buckets", rows[-1] == self.shape.rows)
        return Totals(rows, carriers)

    def _halves(self, array: str) -> np.ndarray:
        values = self._read(array)
        self._check(array, len(values) % 2 == 0)
        return values.astype(np.int64).reshape(2, -1)

    def _positions(self, array: str) -> np.ndarray:
        positions = np.cumsum(self._read(array), dtype=np.uint32)
        self._check(array, positions.max(initial=0) < self.shape.text_length)
        return positions.view(np.int32)

    def _set_numbers(self, array: str, numbers: np.ndarray, count: int) -> np.ndarray:
        known = int(numbers.max(initial=0)) < 2 * len(self.sets.pool)
        self._check(array, len(numbers) == count and known)
        return numbers.astype(np.int32)

    def _check(self, array: str, holds: bool | np.bool_) -> None:
        if not holds:
            raise DamagedIndexError(f"shard {self._name}: {array} does not fit its other arrays")


def _steps(positions: np.ndarray) -> np.ndarray:
    """Differences modulo 2^32: the marks' origins go back once."""
    return _narrow(np.diff(positions, prepend=np.int32(0)).astype(np.uint32))


def _narrow(values: np.ndarray) -> np.ndarray:
    return values.astype(np.min_scalar_type(int(values.max(initial=0))))
