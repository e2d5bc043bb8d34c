"""Count, locate, extract, size and build on the main cohort, beside the peers."""

import gc
import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import psutil

from fmagap.query.index import Index

from .. import measure, timings, truth
from ..peers import RLCSA, MoveR, Peer, Ropebwt3
from ..results import Result, ratio
from ..session import MB, Built, Session

OURS, ALL_COLUMNS = "fmagap", "fmagap, every numeric column"
MOVE_R, RLCSA_32 = "Move-r", "RLCSA, d = 32"


@dataclass(frozen=True)
class Query:
    verb: str
    length: int
    number: int  # of patterns or calls
    rival: str
    speed_up: float  # the target

    @property
    def title(self) -> str:
        unit = {"count": "µs a pattern", "locate": "ns a hit", "extract": "µs a call"}[self.verb]
        return f"{self.verb}, {self.length:,} bases ({unit})"


QUERIES = (
    Query("count", 32, 100_000, MOVE_R, 8),
    Query("count", 150, 30_000, MOVE_R, 8),
    Query("locate", 10, 2_000, MOVE_R, 4),
    Query("locate", 32, 20_000, MOVE_R, 4),
    Query("extract", 10, 20_000, RLCSA_32, 1 / 3),
    Query("extract", 10_000, 500, RLCSA_32, 10),
)


def run(session: Session, result: Result) -> None:
    built, known = session.build(session.inputs.main), _peers(session)
    peers = [peer for peer in known.values() if peer]
    with built.open() as index:
        # In rounds, so that a slow spell of the machine does not cover all of one index's runs.
        rounds = [
            [_time(session, index, peers, query) for query in QUERIES]
            for _ in range(measure.REPEATS)
        ]
        loaded = index.loaded_bytes
    times = [_best(turns) for turns in zip(*rounds, strict=True)]
    table = result.table("Queries", "Index", *(query.title for query in QUERIES))
    for name in (OURS, ALL_COLUMNS, *(peer.name for peer in peers)):
        table.add(name, *(time.get(name) for time in times))
    for query, time in zip(QUERIES, times, strict=True):
        _judge(result, query, time)
    _sizes(result, built, peers)
    _loaded(result, built, loaded, session.start_up)
    if peers:
        result.notes.append("Every peer's counts equal ours.")
    if absent := [name for name, peer in known.items() if not peer]:
        result.notes.append(f"Absent: {'; '.join(absent)}.")


def _peers(session: Session) -> dict[str, Peer | None]:
    cohort = session.inputs.main
    return {
        MOVE_R: session.peer("move-r", MoveR, cohort),
        "Move-r, RLZSA": session.peer("move-r", MoveR, cohort, True),
        "ropebwt3": session.peer("ropebwt3", Ropebwt3, cohort),
        RLCSA_32: session.peer("rlcsa", RLCSA, cohort),
    }


def _time(session: Session, index: Index, peers: Sequence[Peer], query: Query) -> dict[str, float]:
    """The time of each index that can run the query, in the unit of its title."""
    number = session.scaled(query.number)
    if query.verb == "extract":
        starts = timings.extract_starts(index, query.length)
        seconds = {peer.name: peer.extract(starts, query.length, number) for peer in peers}
        seconds[OURS] = timings.extract(index, query.length, number)
        return {name: 1e6 * time / number for name, time in seconds.items() if time is not None}

    patterns = truth.cut_patterns(truth.pattern_source(session.inputs.main), number, query.length)
    if query.verb == "count":
        answers = {peer.name: peer.count(patterns) for peer in peers}
        answers[OURS] = ours = timings.count(index, patterns)
        unit = 1e-6 * number
    else:
        answers = {peer.name: peer.locate(patterns) for peer in peers}
        answers[OURS] = ours = timings.locate(index, patterns)
        answers[ALL_COLUMNS] = timings.locate(index, patterns, timings.NUMERIC_COLUMNS)
        unit = 1e-9 * ours.hits
    given = {name: answer for name, answer in answers.items() if answer is not None}
    for name, answer in given.items():
        timings.check_equal(ours, answer, name)
    return {name: answer.seconds / unit for name, answer in given.items()}


def _best(turns: Sequence[dict[str, float]]) -> dict[str, float]:
    return {name: min(turn[name] for turn in turns) for name in turns[0]}


def _judge(result: Result, query: Query, time: dict[str, float]) -> None:
    what, rival = f"`{query.verb}`, {query.length:,} bases", time.get(query.rival)
    if query.speed_up < 1:
        result.at_most(1 / query.speed_up, f"{what}: time over RLCSA's", ratio(time[OURS], rival))
        return
    speed = f"speed over {query.rival.partition(',')[0]}'s"
    result.at_least(query.speed_up, f"{what}: {speed}", ratio(rival, time[OURS]))
    if ALL_COLUMNS in time:
        measured = ratio(rival, time[ALL_COLUMNS])
        result.at_least(query.speed_up, f"{what}, every numeric column: {speed}", measured)


def _sizes(result: Result, built: Built, peers: Sequence[Peer]) -> None:
    table = result.table("Size and build", "Index", "On disk (MB)", "Build (s)", "Peak memory (MB)")
    table.add(OURS, built.bytes / MB, built.seconds, built.peak_bytes / MB)
    costs = {peer.name: peer.cost() for peer in peers}
    for name, cost in costs.items():
        table.add(name, cost.bytes / MB, cost.build_seconds, cost.peak_bytes / MB)
    timed = [cost.build_seconds for cost in costs.values() if cost.build_seconds]
    if len(timed) < len(costs):
        result.notes.append("A peer that was built on a busy machine has no build time.")
    result.at_most(9.9, "Build, the whole command (s)", built.seconds)
    quickest = min(timed, default=None)
    result.at_least(
        10, "Build: speed over the quickest timed peer's", ratio(quickest, built.seconds)
    )
    result.at_most(2.5, "Size on disk, every file (MB)", built.bytes / MB)


def _loaded(result: Result, built: Built, loaded: int, tiny: Built) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        grown = fresh.submit(_resident_growth, built, tiny).result()
    header = ("Haplotypes", "Bases", "Rows", "`loaded_bytes` (MB)", "Resident growth (MB)")
    result.table("Once loaded", *header).add(
        built.info["haplotypes"], built.bases, built.rows, loaded / MB, grown / MB
    )
    result.at_most(2, "Loaded, by `Index.loaded_bytes` (bytes a row)", loaded / built.rows)
    result.at_most(2, "Loaded, by growth of resident memory (bytes a row)", grown / built.rows)


def _resident_growth(built: Built, tiny: Built) -> int:
    def resident_after_use(index: Index) -> int:
        name, pattern = f"{index.haplotypes[1]}#{index.contigs[0]}", "GATTACAGATTA"
        middle = index.sequence_length(name) // 2
        index.count(pattern)
        index.locate([pattern, index.extract(name, middle, middle + 100).replace("N", "A")])
        gc.collect()
        return int(psutil.Process().memory_info().rss)

    # The tiny index brings in the libraries and the kernels.
    with tiny.open() as first:
        before = resident_after_use(first)
        with built.open() as second:
            return resident_after_use(second) - before
