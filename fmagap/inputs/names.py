"""Matching contig names, and keeping the names of sequences apart."""

import re
from collections.abc import Container, Sequence

from ..cohort import Contig, Sample
from ..errors import InputError

_MITOCHONDRION = ("chrM", "MT", "chrMT", "M")
_HAPLOTYPE_NUMBER = re.compile(r"(?=#(0|[1-9][0-9]{0,2})#)")


def match_contig(name: str, known: Container[str]) -> str | None:
    """The known name for a contig: itself, or else with `chr` added or taken away."""
    spellings = [name, name[3:] if name.startswith("chr") else f"chr{name}"]
    if name in _MITOCHONDRION:
        spellings += _MITOCHONDRION
    return next((spelling for spelling in spellings if spelling in known), None)


def check_sequence_names(
    reference_name: str, samples: Sequence[Sample], contigs: Sequence[Contig]
) -> None:
    """Refuse names under which two sequences of the index could not be told apart."""
    if not reference_name or not reference_name.isprintable():
        raise InputError(f"{reference_name!r} cannot be the reference's name")
    numbers = {sample.name: range(1, sample.ploidy + 1) for sample in samples if not sample.aligned}
    if any(sample.name == reference_name for sample in samples):
        raise InputError(
            f"sample {reference_name!r} has the reference's name; rename the sample, "
            "or build with another --reference-name"
        )
    numbers[reference_name] = range(1)
    contig_names = {contig.name for contig in contigs}
    # Two sequences share a name only if one's sample, or an aligned row, holds a `#1#` or the like.
    suspects = [sample.name for sample in samples if sample.aligned and "#" in sample.name]
    rows, tails = set(suspects), _tails(contig_names)
    for name, haplotypes in numbers.items():
        if "#" in name:
            suspects += [f"{name}#{number}#{contig}" for number in haplotypes for contig in tails]
    for name in suspects:
        readings = [
            name[: found.start()]
            for found in _HAPLOTYPE_NUMBER.finditer(name)
            if int(found[1]) in numbers.get(name[: found.start()], ())
            and name[found.end(1) + 1 :] in contig_names
        ]
        if len(readings) + (name in rows) > 1:
            raise InputError(f"two sequences would be called {name!r}; rename a sample or contig")


def _tails(contigs: set[str]) -> list[str]:
    """The contigs whose names end another's, after a `#`."""
    tails = {name[found.end() :] for name in contigs for found in re.finditer("#", name)}
    return sorted(tails & contigs)
