"""The names in an index, and where each contig and haplotype lies among the shards."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import carriers
from ..alignment import contig_starts
from ..errors import InputError, unknown_name
from ..store import Manifest
from .jobs import Scope

Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Place:
    """A sequence: its shard, and its haplotype and contig as that shard numbers them."""

    shard: int
    haplotype: int
    contig: int


class Catalog:
    """Haplotypes are numbered through the whole index, and people too; the reference is 0."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        samples, reference = manifest.samples, manifest.reference_name
        self.people = (reference, *(sample.name for sample in samples))
        self.contigs = tuple(contig.name for contig in manifest.contigs)
        self.contig_lengths = tuple(contig.length for contig in manifest.contigs)
        self.genome_starts = contig_starts(np.array(self.contig_lengths))
        labels = [reference if manifest.aligned else f"{reference}#0"]
        for sample in samples:
            copies = range(1, sample.ploidy + 1)
            labels += [sample.name if sample.aligned else f"{sample.name}#{k}" for k in copies]
        self.haplotypes = tuple(labels)
        ploidies = [1, *(sample.ploidy for sample in samples)]
        self.person_of = np.repeat(np.arange(len(ploidies)), ploidies)
        self.aligned = np.repeat([manifest.aligned, *(s.aligned for s in samples)], ploidies)
        self._first_of_person = np.cumsum([0, *ploidies])
        batch_people = np.cumsum([1, *(len(batch.samples) for batch in manifest.batches)])
        self.first_of_batch = self._first_of_person[batch_people]
        self.group_of = np.repeat(np.arange(len(manifest.groups)), list(map(len, manifest.groups)))
        self._numbers = {
            kind: {name: number for number, name in enumerate(names)}
            for kind, names in (
                ("sample", self.people),
                ("contig", self.contigs),
                ("haplotype", self.haplotypes),
            )
        }

    def number(self, kind: str, name: str) -> int:
        if name not in self._numbers[kind]:
            raise unknown_name(kind, str(name), self._numbers[kind])
        return self._numbers[kind][name]

    def numbers(self, kind: str, names: Names) -> list[int]:
        if names is None:
            return list(range(len(self._numbers[kind])))
        return [self.number(kind, name) for name in ([names] if isinstance(names, str) else names)]

    def wanted_haplotypes(self, samples: Names) -> np.ndarray:
        if samples is None:
            return np.ones(len(self.haplotypes), bool)
        return np.isin(self.person_of, self.numbers("sample", samples))

    def batch_haplotypes(self, batch: int) -> np.ndarray:
        """The numbers in the index of the haplotypes of this batch's shards."""
        return np.concatenate(([0], np.arange(*self.first_of_batch[batch : batch + 2])))

    def scopes(self, wanted: np.ndarray, contigs: Names) -> list[Scope]:
        """The shards to ask. Only the first batch that is asked speaks for the reference."""
        masks: dict[int, np.ndarray] = {}
        for batch in range(len(self.manifest.batches)):
            members = wanted[self.batch_haplotypes(batch)]
            members[0] &= not masks
            if members[1:].any():
                masks[batch] = carriers.pack(members)
        if not masks and wanted[0]:
            masks[0] = carriers.pack(wanted[self.batch_haplotypes(0)])
        chosen = np.full(len(self.contigs), contigs is None)
        if contigs is not None:
            chosen[self.numbers("contig", contigs)] = True
        return [
            Scope(self.manifest.shard_number(number, batch), mask, None if flags.all() else flags)
            for number, group in enumerate(self.manifest.groups)
            if (flags := chosen[group.start : group.stop]).any()
            for batch, mask in masks.items()
        ]

    def name(self, haplotype: int, contig: int) -> str:
        label = self.haplotypes[haplotype]
        return label if self.aligned[haplotype] else f"{label}#{self.contigs[contig]}"

    def has(self, haplotype: int, contig: int) -> bool:
        person = self.person_of[haplotype]
        if not person:
            return True
        sample = self.manifest.samples[person - 1]
        copy = haplotype - self._first_of_person[person]
        return bool(copy < sample.lower_ploidy.get(contig, sample.ploidy))

    def place(self, haplotype: int, contig: int) -> Place:
        batch = max(int(np.searchsorted(self.first_of_batch, haplotype, side="right")) - 1, 0)
        group = int(self.group_of[contig])
        return Place(
            self.manifest.shard_number(group, batch),
            haplotype and haplotype - int(self.first_of_batch[batch]) + 1,
            contig - self.manifest.groups[group].start,
        )

    def find(self, name: str) -> tuple[int, int] | None:
        """A sequence's haplotype and contig. Sample and contig names may hold # too."""
        haplotypes, contigs = self._numbers["haplotype"], self._numbers["contig"]
        candidates = [(haplotypes.get(name), 0)] + [
            (haplotypes.get(name[:cut]), contigs.get(name[cut + 1 :]))
            for cut, letter in enumerate(name)
            if letter == "#"
        ]
        for haplotype, contig in candidates:
            if haplotype is None or contig is None:
                continue
            if self.name(haplotype, contig) == name and self.has(haplotype, contig):
                return haplotype, contig
        return None

    def unknown_sequence(self, name: str) -> InputError:
        """Suggests a name from among those that keep the part of this one that is right."""
        label, _, contig_name = name.rpartition("#")
        haplotype = self._numbers["haplotype"].get(label)
        contig = self._numbers["contig"].get(contig_name, 0)
        if haplotype is None:
            pairs = [(other, contig) for other in range(len(self.haplotypes))]
        else:
            pairs = [(haplotype, other) for other in range(len(self.contigs))]
        return unknown_name("sequence", name, (self.name(*p) for p in pairs if self.has(*p)))
