"""The count of what a call set holds that could not be applied as written."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

# An unphased call counts once. Every other kind counts once for each haplotype.
KINDS = {
    "overlap": "alleles that overlap an earlier one, skipped",
    "symbolic": "breakends, unsupported symbolic alleles and alleles at POS 0, skipped",
    "deletion_without_length": "symbolic deletions with neither END nor SVLEN, skipped",
    "ref_mismatch": "alleles whose REF differs from the reference, skipped",
    "unknown_contig": "alleles on contigs that the reference lacks, skipped",
    "beyond_ploidy": "alleles beyond the ploidy that was set, skipped",
    "missing": "missing alleles, taken as the reference",
    "unphased": "unphased heterozygous calls, taken in written order",
}

UNPHASED_WARNING = "some calls are unphased, so neighbouring alleles may be joined wrongly"

PLACES_KEPT = 5


class Place(NamedTuple):
    contig_number: int  # -1 for a contig that the reference lacks
    contig: str
    position: int  # POS, from 1
    sample: int  # the first that has a skip here


@dataclass(frozen=True)
class Skips:
    """Counts by kind and sample, and each kind's first places.

    Samples go by number, and nothing here spells an allele or a file, so that `keep` leaves no
    trace of someone who withdraws.
    """

    counts: dict[str, dict[int, int]] = field(default_factory=dict)
    places: dict[str, list[Place]] = field(default_factory=dict)

    def merge(self, other: "Skips", first_sample: int = 0) -> "Skips":
        """Add the skips of other contigs, or of other samples numbered from `first_sample` here."""
        counts, places = dict(self.counts), dict(self.places)
        for kind, by_sample in other.counts.items():
            added = Counter({first_sample + sample: n for sample, n in by_sample.items()})
            counts[kind] = dict(Counter(counts.get(kind, {})) + added)
            moved = [p._replace(sample=first_sample + p.sample) for p in other.places[kind]]
            places[kind] = _first_places(places.get(kind, []) + moved)
        return Skips(counts, places)

    def keep(self, kept: Sequence[bool]) -> "Skips":
        """The skips of the samples that are `kept`, numbered anew."""
        number = {old: new for new, old in enumerate(i for i, keep in enumerate(kept) if keep)}
        counts, places = {}, {}
        for kind, by_sample in self.counts.items():
            if left := {number[sample]: n for sample, n in by_sample.items() if sample in number}:
                counts[kind] = left
                places[kind] = [
                    p._replace(sample=number[p.sample]) for p in self.places[kind] if kept[p.sample]
                ]
        return Skips(counts, places)

    def summary(self) -> dict[str, dict[str, Any]]:
        """For each kind that occurred: its `count`, `first` positions and `meaning`."""
        return {
            kind: {
                "count": sum(self.counts[kind].values()),
                "first": [f"{place.contig}:{place.position}" for place in self.places[kind]],
                "meaning": meaning,
            }
            for kind, meaning in KINDS.items()
            if kind in self.counts
        }

    def to_json(self) -> dict[str, Any]:
        return {
            kind: {
                "by_sample": [list(pair) for pair in sorted(self.counts[kind].items())],
                "first": [list(place) for place in self.places[kind]],
            }
            for kind in sorted(self.counts)
        }

    @classmethod
    def from_json(cls, kinds: dict[str, Any]) -> "Skips":
        return cls(
            {kind: dict(entry["by_sample"]) for kind, entry in kinds.items()},
            {kind: [Place(*place) for place in entry["first"]] for kind, entry in kinds.items()},
        )


def _first_places(places: list[Place]) -> list[Place]:
    distinct: dict[tuple[str, int], Place] = {}
    for place in sorted(places):
        distinct.setdefault((place.contig, place.position), place)
    return list(distinct.values())[:PLACES_KEPT]
