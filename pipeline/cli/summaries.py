"""What `info` and the closing report of a build say."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fmagap.units import format_bytes

from .console import counted

if TYPE_CHECKING:
    from ..report import Report

_PAST_TENSE = {"build": "built with", "add": "added", "remove": "removed"}


def report_lines(report: "Report", verb: str) -> Iterator[str]:
    if not report.changed:
        yield f"{report.index} is up to date"
        return
    yield f"{verb} {report.index} in {_duration(report.seconds)}"
    if verb != "built":
        for label, names in (("added", report.added), ("removed", report.removed)):
            yield from _entry(label, [f"{len(names):,}: {_some(names)}"] if names else [])
    shards = f"{report.shards:,}, with {counted(report.rows, 'row')}"
    if reused := sum(task.reused for task in report.tasks):
        shards += f"; {reused:,} found already built"
    yield from _entry(
        "samples", [f"{report.samples:,}, with {counted(report.haplotypes, 'haplotype')}"]
    )
    yield from _entry("contigs", [f"{report.contigs:,}, with {counted(report.bases, 'base')}"])
    yield from _entry("shards", [shards])
    yield from _entry("size", [format_bytes(report.bytes)])
    yield from _entry("counted", _skip_lines(report.skips))


def info_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    samples, contigs = facts["samples"], facts["contigs"]
    haplotypes = counted(facts["haplotypes"], "haplotype")
    bases = counted(sum(facts["contig_lengths"]), "base")
    parts = ", ".join(f"{part} {format_bytes(n)}" for part, n in facts["bytes_by_part"].items())
    entries = {
        "reference": [facts["reference_name"]],
        "samples": [f"{len(samples):,}, with {haplotypes}{_some(samples, ': ')}"],
        "contigs": [f"{len(contigs):,}, with {bases}: {_some(contigs)}"],
        "shards": [f"{facts['shards']:,}, with {counted(facts['rows'], 'row')}"],
        "size": [f"{format_bytes(facts['bytes'])}: {parts}"],
        "sample rate": [str(facts["sample_rate"])],
        "batches": [_batch_line(*batch) for batch in enumerate(facts["batches"], 1)],
        "history": [_event_line(event) for event in facts["history"]],
        "counted": _skip_lines(facts["skips"]),
    }
    yield f"{facts['location']}, format version {facts['format_version']}"
    for label, lines in entries.items():
        yield from _entry(label, lines)


def _entry(label: str, lines: Iterable[str]) -> Iterator[str]:
    for number, line in enumerate(lines):
        yield f"  {'' if number else label:12} {line}"


def _batch_line(number: int, batch: Mapping[str, Any]) -> str:
    samples = counted(len(batch["samples"]), "sample")
    state = "open" if batch["open"] else "closed"
    size = format_bytes(batch["bytes"])
    return f"{number}: {state}, {size}, {samples}{_some(batch['samples'], ': ')}"


def _event_line(event: Mapping[str, Any]) -> str:
    samples = counted(event["count"], "sample") + _some(event["samples"], ": ")
    return f"{event['time']} {_PAST_TENSE[event['action']]} {samples}"


def _skip_lines(skips: Mapping[str, Mapping[str, Any]]) -> list[str]:
    return [
        f"{skip['count']:,} {skip['meaning']}"
        + (f" (first at {', '.join(skip['first'])})" if skip["first"] else "")
        for skip in skips.values()
    ]


def _some(names: Sequence[str], before: str = "") -> str:
    shown = names if len(names) <= 4 else [*names[:2], "...", names[-1]]
    return before + ", ".join(shown) if names else ""


def _duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes} min {seconds} s"
