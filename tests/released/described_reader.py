"""A second reader, of plain Zarr and Python integers, that follows only the format pages."""

from bisect import bisect_right
from itertools import accumulate

import zarr


class Reader:
    def __init__(self, path, manifest, record):
        group = zarr.open_group(path, mode="r")["shards"][record["name"]]
        self.arrays = {name: group[name][:].tolist() for name in record["arrays"]}
        self.rows, _, length, haplotypes, self.rate, marks, _ = self.arrays["shape"]
        self.plain = (length - 1) // self.rate + 1
        size, sets = 8 * -(-haplotypes // 64), bytes(self.arrays["carrier_sets"])
        self.everyone, *self.pool = (
            int.from_bytes(sets[at : at + size], "little") for at in range(0, len(sets), size)
        )
        self.labels = [f"{manifest['reference_name']}#0"] + [
            f"{sample['name']}#{k + 1}"
            for sample in manifest["batches"][record["batch"]]["samples"]
            for k in range(sample["ploidy"])
        ]
        self.contigs = manifest["contigs"][slice(*manifest["groups"][record["group"]])]
        self.origins = [total % 2**32 for total in accumulate(self.arrays["mark_steps"])]
        self.samples = {
            row: self.field("samples", number, (self.plain + marks).bit_length())
            for number, row in enumerate(accumulate(self.arrays["sample_gaps"]))
        }
        self.letters = [self.letters_of(row) for row in range(self.rows)] + [0]
        self.occ = [
            [0, *accumulate(bits >> c & 1 and not bits & 16 for bits in self.letters)]
            for c in range(4)
        ]
        self.smaller = list(accumulate((occ[-1] for occ in self.occ), initial=2))

    def field(self, array, number, width):
        first, shift = divmod(number * width, 8)
        return (
            int.from_bytes(self.arrays[array][first : first + 9], "little") >> shift & 2**width - 1
        )

    def members(self, number):
        return self.pool[number // 2] ^ self.everyone * (number % 2)

    def letters_of(self, row):
        if self.samples.get(row, 0) >= self.plain:
            return self.arrays["mark_letters"][self.samples[row] - self.plain] & 31
        return 1 << self.field("letters", row, 2) if row < self.arrays["shape"][1] else 0

    def step(self, c, row):
        return self.smaller[c] + self.occ[c][row] - (self.letters[row] == 16 | 1 << c)

    def sample(self, row):
        """Its origin, depth and carriers."""
        mark = self.samples[row] - self.plain
        if mark < 0:
            return self.samples[row] * self.rate, 0, self.everyone
        depths, sets = self.arrays["mark_depths"], self.arrays["mark_sets"]
        return self.origins[mark], depths[mark], self.members(sets[mark])

    def locate(self, pattern):
        low, high, z = 0, self.rows, self.everyone
        for c in map("ACGT".index, reversed(pattern)):
            old, low, high = (
                range(low, high),
                self.step(c, low),
                self.smaller[c] + self.occ[c][high],
            )
            if low >= high:
                return
            if (self.letters[old.start] | self.letters[old.stop]) & 16:
                z &= sum(self.sample(row)[2] for row in old)
        for row in range(low, high):
            steps = 0
            while row not in self.samples:
                row, steps = self.step(self.letters[row].bit_length() - 1, row), steps + 1
            origin, depth, carriers = self.sample(row)
            for h in range(len(self.labels)):
                if (carriers & z) >> h & 1:
                    yield self.place(h, self.lift(h, origin, origin) + steps - depth)

    def lift(self, h, position, last_start):
        """A text position in a haplotype, after its edits that start by `last_start`."""
        sizes, sets = self.arrays["edit_sizes"], self.arrays["edit_sets"]
        return position + sum(
            sizes[len(sets) + edit] - sizes[edit]
            for edit, start in enumerate(accumulate(self.arrays["edit_steps"]))
            if start <= last_start and self.members(sets[edit]) >> h & 1
        )

    def place(self, h, position):
        starts = list(accumulate((length + 1 for _, length in self.contigs[:-1]), initial=1))
        starts = [self.lift(h, start, start - 1) for start in starts]
        contig = bisect_right(starts, position) - 1
        return f"{self.labels[h]}#{self.contigs[contig][0]}", position - starts[contig]
