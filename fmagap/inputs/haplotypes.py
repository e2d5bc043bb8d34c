"""The edits of one shard, from the staged calls."""

import itertools

import numpy as np

from ..alignment import Edits, contig_starts
from ..alphabet import BYTE_OF_CODE
from ..cohort import haplotype_count, presence
from ..errors import InputError
from .aligned import read_aligned_edits
from .edits import EditMerger, Replacements, has_members, no_edits
from .files import quote
from .gather import Block, read_blocks, refuse_overlapping_files
from .overlaps import apply_alleles, find_mismatches
from .parsed import DELETION, DELETION_WITHOUT_LENGTH, MISSING, SPELLED, SYMBOLIC, UNPHASED
from .roster import NOT_IN_REFERENCE, Cohort
from .skips import Skips
from .staged import Scratch
from .tally import Tally
from .vcf import join_alleles

_COUNTED = {
    SYMBOLIC: "symbolic",
    DELETION_WITHOUT_LENGTH: "deletion_without_length",
    MISSING: "missing",
    UNPHASED: "unphased",
}


def read_edits(
    scratch: Scratch, cohort: Cohort, text: np.ndarray, contigs: range, samples: range
) -> tuple[Edits, Skips]:
    """The canonical edits of these samples on the `text` of these contigs, and what was skipped.

    The skips number the samples from 0. Those on contigs that the reference lacks come with the
    first contig's, so that the shards' skips add up.
    """
    if not samples:
        return no_edits(1), Skips()
    if cohort.aligned:
        calls, _, numbers = cohort.sources[0]
        return read_aligned_edits(scratch, calls, _within(numbers, samples)), Skips()
    for suspect in cohort.interleavings:
        if suspect.contig in contigs and suspect.sample in samples:
            refuse_overlapping_files(scratch, cohort, suspect)
    group = _Group(scratch, cohort, text, contigs)
    merger, skips = EditMerger(), Skips()
    for run, sources in _independent_runs(cohort, group, samples):
        tally = Tally(cohort, run)
        haplotypes = haplotype_count(cohort.samples[run.start : run.stop])
        merger.add(group.edits_of(run, sources, haplotypes, tally), haplotypes)
        skips = skips.merge(tally.skips, run.start - samples.start)
    return merger.finish(), skips


class _Group:
    """A range of contigs, with their text."""

    def __init__(self, scratch: Scratch, cohort: Cohort, text: np.ndarray, contigs: range) -> None:
        self._scratch, self._cohort, self._text, self._contigs = scratch, cohort, text, contigs
        self._lengths = np.array([cohort.contigs[contig].length for contig in contigs])
        self._starts = contig_starts(self._lengths)
        if len(text) != self._starts[-1]:
            raise ValueError("the text is not that of these contigs")

    def own_contigs(self, source: int) -> np.ndarray:
        return _within(self._cohort.sources[source].contigs, self._contigs)

    def unknown_contigs(self, source: int) -> np.ndarray:
        return (self._cohort.sources[source].contigs == NOT_IN_REFERENCE) & (0 in self._contigs)

    def edits_of(self, samples: range, sources: list[int], haplotypes: int, tally: Tally) -> Edits:
        present = presence(self._cohort.samples[samples.start : samples.stop], self._contigs)
        blocks = []
        for source in sources:
            self._count_unknown_contigs(source, samples, tally)
            wanted = self.own_contigs(source)
            for block in read_blocks(self._scratch, self._cohort, source, wanted, samples):
                blocks.append(self._applicable(block, source, present, tally))
            self._check_lengths(source)
        if not blocks:
            return no_edits(haplotypes)
        alleles, padded, carriers = _in_position_order(blocks)
        edits, skipped = apply_alleles(padded, carriers, self._text, haplotypes)
        tally.add("overlap", alleles, skipped)
        return edits

    def _count_unknown_contigs(self, source: int, samples: range, tally: Tally) -> None:
        wanted = self.unknown_contigs(source)
        for block in read_blocks(self._scratch, self._cohort, source, wanted, samples):
            rows = np.flatnonzero(block.alleles["kind"] < MISSING)
            tally.add("unknown_contig", block.alleles.take(rows), block.carriers[rows])
            if block.surplus is not None:
                surplus = block.surplus[rows]
                tally.add("unknown_contig", block.alleles.take(rows), surplus, by_sample=True)

    def _applicable(
        self, block: Block, source: int, present: np.ndarray, tally: Tally
    ) -> tuple[Block, np.ndarray, np.ndarray]:
        """The alleles that are left to the overlap rule, with their starts and ends in the text."""
        alleles, letters, carriers, surplus = block
        kinds = alleles["kind"].copy()
        contigs = self._cohort.sources[source].contigs[alleles["contig"]] - self._contigs.start
        if self._cohort.options.ploidy:
            rows = np.flatnonzero(kinds < MISSING)
            tally.add("beyond_ploidy", alleles.take(rows), carriers[rows] & ~present[contigs[rows]])
            if surplus is not None:
                tally.add("beyond_ploidy", alleles.take(rows), surplus[rows], by_sample=True)
            carriers &= present[contigs]
        for kind, name in _COUNTED.items():
            rows = np.flatnonzero(kinds == kind)
            tally.add(name, alleles.take(rows), carriers[rows])

        changes = ((kinds == SPELLED) | (kinds == DELETION)) & has_members(carriers)
        starts = self._starts[contigs] + alleles["position"] - 1
        limits = self._starts[contigs + 1] - 1
        wrong = changes & (starts + alleles["ref_length"] > limits)
        rows = np.flatnonzero(changes & ~wrong)
        wrong[rows] = find_mismatches(alleles.take(rows), letters, self._text, starts[rows])
        if wrong.any() and not self._cohort.options.skip_ref_mismatches:
            row = wrong.argmax()
            raise self._mismatch(source, alleles[row], letters, starts[row], limits[row])
        tally.add("ref_mismatch", alleles[wrong], carriers[wrong])

        rows = np.flatnonzero(changes & ~wrong)
        ends = np.minimum(starts + alleles["span"], limits)
        kept = Block(alleles.take(rows), letters, carriers.take(rows, axis=0), None)
        return kept, starts[rows], ends[rows]

    def _mismatch(
        self, source: int, allele: np.void, letters: np.ndarray, start: int, limit: int
    ) -> InputError:
        calls, numbers, _ = self._cohort.sources[source]
        contig, length = self._cohort.contigs[numbers[allele["contig"]]], allele["ref_length"]
        ref = letters[allele["ref_at"] :][:length]
        found = self._text[start:limit][:length]
        # Long alleles are cut short in the message, so start near where they part.
        differences = np.flatnonzero(ref[: len(found)] != found)
        skip = max(0, differences[0] - 20) if len(differences) else 0
        actual = f"has {_spell(found, skip)} there"
        if len(found) < length:
            actual = f"ends at {contig.name}:{contig.length}, so REF lies past its end"
        return InputError(
            f"{calls.path}: REF {_spell(ref, skip)} at {contig.name}:{allele['position']} does not "
            f"match the reference FASTA, which {actual}; the calls are probably from another "
            "genome build (--skip-ref-mismatches skips such alleles)"
        )

    def _check_lengths(self, source: int) -> None:
        # Otherwise it draws a warning: a FASTA may hold only the start of a contig.
        if not self._cohort.options.strict:
            return
        calls, numbers, _ = self._cohort.sources[source]
        for place in np.flatnonzero(self.own_contigs(source)).tolist():
            declared, contig = (
                calls.contigs[place].declared_length,
                self._cohort.contigs[numbers[place]],
            )
            if declared not in (0, contig.length):
                raise InputError(
                    f"{calls.path}: its header gives contig {contig.name!r} {declared:,} bases, "
                    f"but the reference has {contig.length:,}; the calls are probably from another "
                    "genome build, or the FASTA is cut off (without --strict this is a warning)"
                )


def _independent_runs(
    cohort: Cohort, group: _Group, samples: range
) -> list[tuple[range, list[int]]]:
    """Cut the samples into runs that share no file, each with its files.

    Hundreds of one-person files are then read one by one, with sets only as wide as one person.
    """
    spans = []
    for number, source in enumerate(cohort.sources):
        members = source.samples[_within(source.samples, samples)]
        if len(members) and (group.own_contigs(number) | group.unknown_contigs(number)).any():
            spans.append((int(members.min()), int(members.max()), number))
    starts, reach = [samples.start], -1
    files: list[list[int]] = [[]]
    for first, last, number in sorted(spans):
        if files[-1] and first > reach:
            starts.append(first)
            files.append([])
        files[-1].append(number)
        reach = max(reach, last)
    runs = itertools.starmap(range, itertools.pairwise([*starts, samples.stop]))
    return list(zip(runs, files, strict=True))


def _in_position_order(
    blocks: list[tuple[Block, np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, Replacements, np.ndarray]:
    """Join the blocks, and empty the list. Alleles at one position keep the file's order."""
    alleles, letters = join_alleles([(block.alleles, block.letters) for block, _, _ in blocks])
    carriers = np.concatenate([block.carriers for block, _, _ in blocks])
    starts = np.concatenate([starts for _, starts, _ in blocks])
    ends = np.concatenate([ends for _, _, ends in blocks])
    blocks.clear()
    if (starts[1:] < starts[:-1]).any():
        order = np.argsort(starts, kind="stable")
        alleles, carriers, starts, ends = (
            column.take(order, axis=0) for column in (alleles, carriers, starts, ends)
        )
    firsts, lengths = alleles["alt_at"].copy(), alleles["alt_length"].astype(np.int64)
    return alleles, Replacements(starts, ends, firsts, lengths, letters), carriers


def _within(numbers: np.ndarray, wanted: range) -> np.ndarray:
    return (numbers >= wanted.start) & (numbers < wanted.stop)


def _spell(letters: np.ndarray, skip: int) -> str:
    return quote((b"..." if skip else b"") + BYTE_OF_CODE[letters[skip : skip + 50]].tobytes())
