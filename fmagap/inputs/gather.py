"""Reading staged alleles back, for some contigs and some samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..carriers import word_count
from ..errors import InputError
from . import blobs
from .edits import has_members, move_carriers
from .parsed import ALLELE, NO_CHANGE
from .roster import Cohort, Interleaving
from .staged import Scratch
from .vcf import alleles_key, carriers_key


class Block(NamedTuple):
    """The alleles of one block that these samples carry. Their contigs are the file's."""

    alleles: np.ndarray
    letters: np.ndarray
    carriers: np.ndarray  # by haplotype, from 1
    surplus: np.ndarray | None  # by sample: who has an allele at or past their highest ploidy


def read_blocks(
    scratch: Scratch, cohort: Cohort, source: int, contigs: np.ndarray, samples: range
) -> Iterator[Block]:
    """`contigs` marks the wanted ones among the file's."""
    calls, _, numbers = cohort.sources[source]
    ploidy = np.array([cohort.samples[sample].ploidy for sample in samples])
    first_haplotype = 1 + np.cumsum(ploidy) - ploidy
    columns = np.flatnonzero((numbers >= samples.start) & (numbers < samples.stop))
    members = numbers[columns] - samples.start
    slices = np.unique(columns // blobs.SLICE_SAMPLES).tolist()
    written = np.max(
        [np.frombuffer(bytes.fromhex(p), np.uint8)[columns] for p in calls.ploidies], 0
    )
    for block in _blocks_with(cohort, source, contigs):
        alleles, letters, stride = _read_alleles(scratch, calls.key, block)
        wanted = contigs[alleles["contig"]] & (alleles["kind"] != NO_CHANGE)
        targets = np.where(wanted, np.arange(len(alleles)), -1)
        sets = {n: blobs.get_arrays(scratch, carriers_key(calls.key, block, n))[0] for n in slices}
        copy, fits = np.arange(stride), np.arange(stride) < ploidy[members, None]
        haplotypes = np.where(fits, first_haplotype[members, None] + copy, -1)
        carriers = _renumber(sets, columns, haplotypes, targets, 1 + ploidy.sum())
        carried, surplus = has_members(carriers), None
        if (written > ploidy[members]).any():
            owners = np.where(fits, -1, members[:, None])
            surplus = _renumber(sets, columns, owners, targets, len(samples))
            carried |= has_members(surplus)
            surplus = surplus[carried]
        rows = np.flatnonzero(carried)
        alleles = alleles.take(rows)
        alleles["source"] = source
        yield Block(alleles, letters, carriers.take(rows, axis=0), surplus)


def refuse_overlapping_files(scratch: Scratch, cohort: Cohort, suspect: Interleaving) -> None:
    """Files may take turns along a contig, but no record of one may touch one of the other."""
    one, other = (_record_spans(scratch, cohort, file, suspect.contig) for file in suspect.sources)
    clashes = np.concatenate([_starts_inside(*one, other[0]), _starts_inside(*other, one[0])])
    if len(clashes):
        paths = " and ".join(cohort.sources[file].calls.path for file in suspect.sources)
        raise InputError(
            f"{paths} have overlapping calls for sample {cohort.samples[suspect.sample].name!r}, "
            f"first at {cohort.contigs[suspect.contig].name}:{clashes.min()}"
        )


def _blocks_with(cohort: Cohort, source: int, contigs: np.ndarray) -> list[int]:
    called = cohort.sources[source].calls.contigs
    return sorted({block for contig in np.flatnonzero(contigs) for block in called[contig].blocks})


def _read_alleles(scratch: Scratch, key: str, block: int) -> tuple[np.ndarray, np.ndarray, int]:
    alleles, letters, stride = blobs.get_arrays(scratch, alleles_key(key, block))
    return alleles.view(ALLELE), letters, int(stride)


def _renumber(
    sets: dict[int, np.ndarray],
    columns: np.ndarray,
    numbers: np.ndarray,
    targets: np.ndarray,
    size: int,
) -> np.ndarray:
    """Join slices of carriers, with allele k of the sample in `columns[i]` as `numbers[i, k]`."""
    moved = np.zeros((len(targets), word_count(size)), np.uint64)
    for number, carriers in sets.items():
        inside = columns // blobs.SLICE_SAMPLES == number
        table = np.full((blobs.SLICE_SAMPLES, numbers.shape[1]), -1)
        table[columns[inside] % blobs.SLICE_SAMPLES] = numbers[inside]
        move_carriers(carriers, table.ravel(), targets, moved)
    return moved


def _record_spans(
    scratch: Scratch, cohort: Cohort, source: int, contig: int
) -> tuple[np.ndarray, np.ndarray]:
    """Where a file's REFs on a contig start, in order, and the furthest end up to each."""
    wanted = cohort.sources[source].contigs == contig
    parts = []
    for block in _blocks_with(cohort, source, wanted):
        alleles = _read_alleles(scratch, cohort.sources[source].calls.key, block)[0]
        parts.append(alleles[wanted[alleles["contig"]]])
    alleles = np.concatenate(parts)
    order = np.argsort(alleles["position"])
    starts = alleles["position"][order]
    return starts, np.maximum.accumulate(starts + alleles["ref_length"][order])


def _starts_inside(starts: np.ndarray, reach: np.ndarray, positions: np.ndarray) -> np.ndarray:
    before = np.searchsorted(starts, positions, "right") - 1
    return positions[(before >= 0) & (reach[before] > positions)]
