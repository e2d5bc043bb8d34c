"""Joining the staged files' summaries: who is in the cohort, on which contigs, at what ploidy."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cohort import Contig, Sample
from ..errors import InputError, unknown_name
from .names import check_sequence_names, match_contig
from .staged import MAX_PLOIDY, Options, StagedCalls

# In place of a number in the cohort.
LEFT_OUT, NOT_IN_REFERENCE = -2, -1


class Source(NamedTuple):
    """A staged file, with the cohort's number for each of its contigs and samples."""

    calls: StagedCalls
    contigs: np.ndarray
    samples: np.ndarray


class Interleaving(NamedTuple):
    """Two files that share a sample, and whose ranges of positions on a contig overlap."""

    sources: tuple[int, int]
    contig: int
    sample: int


@dataclass(frozen=True)
class Cohort:
    contigs: list[Contig]
    samples: list[Sample]  # in the order of their first appearance
    reference_name: str
    aligned: bool
    warnings: list[str]  # these may name files, so an index must not keep them
    skipped_existing: list[str]
    options: Options
    sources: list[Source]
    interleavings: list[Interleaving]


def survey(
    contigs: Sequence[Contig],
    calls: Sequence[StagedCalls],
    options: Options,
    *,
    existing: Sequence[Sample] = (),
    skip_existing: bool = False,
) -> Cohort:
    """`contigs` are all the reference's. `existing` are the samples that the index already has."""
    _refuse_repeated_files(calls)
    aligned = any(file.aligned for file in calls)
    reference_name = calls[0].contigs[0].name if aligned else options.reference_name
    chosen = _choose_contigs(contigs, options)
    names, skipped = _choose_samples(calls, options, reference_name if aligned else None, existing)
    if skipped and not skip_existing:
        raise InputError(
            f"the index already has sample {list_some(skipped)}; --skip-existing leaves them out"
        )
    contig_numbers = {contig.name: LEFT_OUT for contig in contigs}
    contig_numbers |= {contig.name: number for number, contig in enumerate(chosen)}
    sample_numbers = {name: LEFT_OUT for file in calls for name in file.samples}
    sample_numbers |= {sample.name: LEFT_OUT for sample in existing}
    sample_numbers |= {name: number for number, name in enumerate(names)}
    sources = [_link(file, contig_numbers, sample_numbers, options) for file in calls]
    _refuse_unmatched(sources, contig_numbers, len(names))

    ploidy, elsewhere = _written_ploidy(sources, len(chosen), len(names))
    uncalled = ploidy == 0
    np.copyto(ploidy, elsewhere, where=uncalled)
    for contig, sample, value in _overrides(options, contig_numbers, sample_numbers):
        ploidy[contig, sample], uncalled[contig, sample] = value, False
    samples = [_sample(name, ploidy[:, number], aligned) for number, name in enumerate(names)]
    check_sequence_names(reference_name, [*existing, *samples], chosen)

    interleavings = _find_interleavings(sources)
    warnings = _contig_warnings(sources, chosen, uncalled)
    if interleavings:
        (one, other), _, sample = interleavings[0]
        warnings.append(
            f"{calls[one].path} and {calls[other].path} both call sample {names[sample]!r} "
            "over the same region; their records are taken together, as one individual's"
        )
    return Cohort(
        chosen, samples, reference_name, aligned, warnings, skipped, options, sources, interleavings
    )


def list_some(names: Sequence[str], limit: int = 5) -> str:
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(map(repr, names[:limit])) + more


def _refuse_repeated_files(calls: Sequence[StagedCalls]) -> None:
    if not calls:
        raise InputError("no file of calls was given")
    seen: dict[str, int] = {}
    for number, file in enumerate(calls):
        # Files without records can be equal by right: one for each chromosome, say.
        has_records = any(contig.blocks for contig in file.contigs)
        first = seen.setdefault(file.digest if has_records else file.path, number)
        if first != number:
            other = calls[first].path
            twin = "" if other == file.path else f", since {other} has the same calls"
            raise InputError(f"{file.path} is given twice{twin}")


def _choose_contigs(contigs: Sequence[Contig], options: Options) -> list[Contig]:
    if options.contigs is None:
        return list(contigs)
    known, wanted = {contig.name for contig in contigs}, set(options.contigs)
    if not wanted:
        raise InputError("the list of contigs is empty")
    if unknown := [name for name in options.contigs if name not in known]:
        raise unknown_name("contig", unknown[0], known, "the reference")
    return [contig for contig in contigs if contig.name in wanted]


def _choose_samples(
    calls: Sequence[StagedCalls], options: Options, first_row: str | None, old: Sequence[Sample]
) -> tuple[list[str], list[str]]:
    """The chosen samples that are new, and those that the index has."""
    known = dict.fromkeys(name for file in calls for name in file.samples)
    names = list(known)
    if options.samples is not None:
        if not (wanted := set(options.samples)):
            raise InputError("the list of samples is empty")
        if unknown := [name for name in options.samples if name not in known and name != first_row]:
            where = calls[0].path if len(calls) == 1 else "the call set"
            raise unknown_name("sample", unknown[0], known, where)
        names = [name for name in names if name in wanted]
    present = {sample.name for sample in old}
    return [n for n in names if n not in present], [n for n in names if n in present]


def _link(
    calls: StagedCalls, contigs: dict[str, int], samples: dict[str, int], options: Options
) -> Source:
    unmatched = NOT_IN_REFERENCE if options.contigs is None else LEFT_OUT
    matches = (match_contig(contig.name, contigs) for contig in calls.contigs)
    numbers = [unmatched if match is None else contigs[match] for match in matches]
    members = [samples[name] for name in calls.samples]
    return Source(calls, np.array(numbers, np.int64), np.array(members, np.int64))


def _refuse_unmatched(sources: list[Source], contigs: dict[str, int], samples: int) -> None:
    """A file may be all on other contigs, but not if its samples have nothing else."""
    matched = np.zeros(samples, bool)
    for source in sources:
        if any(match_contig(contig.name, contigs) for contig in source.calls.contigs):
            matched[source.samples[source.samples >= 0]] = True
    for calls, _, numbers in sources:
        if calls.contigs and not matched[numbers[numbers >= 0]].all():
            raise InputError(
                f"no contig of {calls.path} matches the reference: it has "
                f"{list_some([contig.name for contig in calls.contigs], 3)}, and the reference has "
                f"{list_some(list(contigs), 3)}; is it from another genome build?"
            )


def _written_ploidy(
    sources: list[Source], contigs: int, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """The ploidy by contig and sample (0 for no call), and each sample's highest in any file."""
    ploidy, highest = np.zeros((contigs, samples), np.uint8), np.zeros(samples, np.uint8)
    for source in sources:
        columns = np.flatnonzero(source.samples >= 0)
        numbers = source.samples[columns]
        contigs_with = defaultdict(list)
        for contig, number in zip(source.calls.contigs, source.contigs.tolist(), strict=True):
            if number >= 0:
                contigs_with[contig.ploidy].append(number)
        for entry, spelled in enumerate(source.calls.ploidies):
            written = np.frombuffer(bytes.fromhex(spelled), np.uint8)[columns]
            highest[numbers] = np.maximum(highest[numbers], written)
            cells = np.ix_(np.array(contigs_with[entry], np.int64), numbers)
            ploidy[cells] = np.maximum(ploidy[cells], written)
    highest[highest == 0] = 2
    return ploidy, highest


def _overrides(
    options: Options, contigs: dict[str, int], samples: dict[str, int]
) -> list[tuple[int, int, int]]:
    overrides = []
    for sample, contig, ploidy in options.ploidy:
        match = match_contig(contig, contigs)
        if sample not in samples:
            raise unknown_name("sample", sample, samples, "--ploidy: the call set")
        if match is None and options.contigs is None:
            raise unknown_name("contig", contig, contigs, "--ploidy: the reference")
        if not 0 <= ploidy <= MAX_PLOIDY:
            raise InputError(f"--ploidy: {ploidy} is not between 0 and {MAX_PLOIDY}")
        if match is not None and contigs[match] >= 0 and samples[sample] >= 0:
            overrides.append((contigs[match], samples[sample], ploidy))
    return overrides


def _sample(name: str, ploidy: np.ndarray, aligned: bool) -> Sample:
    highest = max(int(ploidy.max()), 1)
    lower = np.flatnonzero(ploidy < highest)
    by_contig = dict(zip(lower.tolist(), ploidy[lower].tolist(), strict=True))
    return Sample(name, highest, by_contig, aligned)


def _find_interleavings(sources: list[Source]) -> list[Interleaving]:
    files_of = defaultdict(list)
    for number, source in enumerate(sources):
        for sample in source.samples[source.samples >= 0].tolist():
            files_of[sample].append(number)
    sharing = {tuple(files): sample for sample, files in reversed(files_of.items()) if files[1:]}
    found = {}
    for files, sample in sharing.items():
        ranges = sorted(
            (number, contig.first, contig.last, file)
            for file in files
            for contig, number in zip(
                sources[file].calls.contigs, sources[file].contigs.tolist(), strict=True
            )
            if number >= 0
        )
        open_ranges: list[tuple[int, int, int]] = []
        for contig, first, last, file in ranges:
            open_ranges = [r for r in open_ranges if r[0] == contig and r[1] >= first]
            for pair in [(min(file, r[2]), max(file, r[2])) for r in open_ranges if r[2] != file]:
                found[pair, contig] = Interleaving(pair, contig, sample)
            open_ranges.append((contig, last, file))
    return sorted(found.values())


def _contig_warnings(
    sources: list[Source], contigs: list[Contig], uncalled: np.ndarray
) -> list[str]:
    respelled, resized, warnings = {}, {}, []
    for source in sources:
        for called, number in zip(source.calls.contigs, source.contigs.tolist(), strict=True):
            if number >= 0 and called.name != contigs[number].name:
                respelled[called.name] = contigs[number].name
            if number >= 0 and called.declared_length not in (0, contigs[number].length):
                resized[contigs[number].name] = True
    if respelled:
        warnings.append(
            f"the calls' contig {list_some(list(respelled))} is matched to the reference's "
            f"{list_some(list(respelled.values()))}"
        )
    if resized:
        warnings.append(
            f"the calls' header gives contig {list_some(list(resized))} another length than the "
            "reference does; they may be from another genome build, or the FASTA may be cut off"
        )
    if names := [contigs[number].name for number in np.flatnonzero(uncalled.any(axis=1))]:
        count = int(uncalled.any(axis=0).sum())
        warnings.append(
            f"{count:,} of {uncalled.shape[1]:,} samples have no call on contig "
            f"{list_some(names, 10)}, and are given the reference there; "
            "--ploidy can mark a contig as absent"
        )
    return warnings
