"""Counting skips from sets of carriers or, with `--strict`, refusing the first."""

import numpy as np

from ..bits import ONE, trailing_zeros
from ..carriers import unpack
from ..errors import InputError
from ..jit import kernel
from .edits import has_members
from .roster import Cohort
from .skips import KINDS, PLACES_KEPT, Place, Skips


class Tally:
    """The skips of a run of samples, which it numbers from 0."""

    def __init__(self, cohort: Cohort, samples: range) -> None:
        self.skips = Skips()
        self._cohort, self._samples = cohort, samples
        ploidy = [cohort.samples[sample].ploidy for sample in samples]
        self._owner_of_haplotype = np.concatenate(([0], np.repeat(range(len(samples)), ploidy)))

    def add(
        self, kind: str, alleles: np.ndarray, sets: np.ndarray, by_sample: bool = False
    ) -> None:
        """Count each member of each allele's set, which is of haplotypes unless `by_sample`."""
        rows = np.flatnonzero(has_members(sets))
        if not len(rows):
            return
        owners = np.arange(len(self._samples)) if by_sample else self._owner_of_haplotype
        counts = np.zeros(len(self._samples), np.int64)
        count_members(sets, owners, counts)
        places = self._first_places(alleles.take(rows), sets, rows, owners)
        if self._cohort.options.strict:
            (_, contig, position, sample), source = min(places)
            raise InputError(
                f"{self._cohort.sources[source].calls.path}: --strict refuses "
                f"{KINDS[kind].rpartition(', ')[0]}: sample "
                f"{self._cohort.samples[self._samples[sample]].name!r} at {contig}:{position}"
            )
        by_number = {int(sample): int(counts[sample]) for sample in np.flatnonzero(counts)}
        found = Skips({kind: by_number}, {kind: [place for place, _ in places]})
        self.skips = self.skips.merge(found)

    def _first_places(
        self, alleles: np.ndarray, sets: np.ndarray, rows: np.ndarray, owners: np.ndarray
    ) -> list[tuple[Place, int]]:
        """The first few places of each file, with the file."""
        places = []
        for source in np.flatnonzero(np.bincount(alleles["source"])).tolist():
            calls, numbers, _ = self._cohort.sources[source]
            left = np.flatnonzero(alleles["source"] == source)
            contigs, positions = alleles["contig"], alleles["position"]
            names = {
                contig: self._cohort.contigs[numbers[contig]].name
                if numbers[contig] >= 0
                else calls.contigs[contig].name
                for contig in np.flatnonzero(np.bincount(contigs[left])).tolist()
            }
            for contig in sorted(names, key=lambda c: (numbers[c], names[c]))[: 2 * PLACES_KEPT]:
                here = left[contigs[left] == contig]
                for position in np.unique(positions[here])[:PLACES_KEPT].tolist():
                    members = np.bitwise_or.reduce(sets[rows[here[positions[here] == position]]])
                    sample = int(owners[unpack(members, len(owners)).argmax()])
                    place = Place(int(numbers[contig]), names[contig], position, sample)
                    places.append((place, source))
        return places


@kernel
def count_members(sets: np.ndarray, owners: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(sets)):
        for place in range(sets.shape[1]):
            word = sets[row, place]
            while word:
                counts[owners[64 * place + trailing_zeros(word)]] += 1
                word &= word - ONE
