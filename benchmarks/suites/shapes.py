"""Inputs of awkward shapes: long variants, runs of N, many contigs, many records or samples."""

import numpy as np

from .. import synthetic
from ..files import Calls
from ..inputs import Inputs
from ..results import Result
from ..session import MB, Built, Session

DELETIONS, INSERTIONS = 20, 5
PART = 4  # of the chromosome


def run(session: Session, result: Result) -> None:
    _long_variants(session, result)
    inputs = session.inputs
    header = ("Input", "Shards", "Rows", "Seconds", "Peak memory (MB)")
    table = result.table("A quarter of the chromosome, one worker", *header)

    def timed(name: str, built: Built) -> float:
        table.add(name, built.info["shards"], built.rows, built.seconds, built.peak_bytes / MB)
        return built.seconds

    contigs = session.scaled(10_000)
    one = timed("100 people, one contig", session.build(inputs.chromosome(part=PART)))
    many = timed(f"100 people, {contigs:,} contigs", session.build(inputs.assembly(contigs, PART)))
    result.at_most(1.5, f"{contigs:,} contigs: time over one contig's", many / one)

    people = range(250)
    sparse = session.build(inputs.chromosome(people, PART, every=10))
    fewer = timed("250 people, a tenth of the records", sparse)
    middle = timed("250 people", session.build(inputs.chromosome(people, PART)))
    more = timed("2,500 people", session.build(inputs.chromosome(range(2500), PART)))
    result.at_most(10, "Ten times the records: time", middle / fewer)
    result.at_most(10, "Ten times the samples: time", more / middle)


def _long_variants(session: Session, result: Result) -> None:
    inputs = session.inputs
    header = ("Input", "Rows", "Rows added", "Seconds", "On disk (MB)")
    table = result.table("The main cohort with long variants", *header)
    plain = session.build(inputs.with_records("plain"))

    def rows_added(name: str, built: Built) -> int:
        table.add(name, built.rows, built.rows - plain.rows, built.seconds, built.bytes / MB)
        return built.rows - plain.rows

    rows_added("As it is", plain)
    deleted = session.build(inputs.with_records("deletions", _deletions(inputs)))
    added = rows_added(f"With {DELETIONS} deletions of 1 to 200 kb", deleted)
    result.at_most(2, "Long deletions: rows added (%)", 100 * added / plain.rows)

    length = session.scaled(100_000)
    inserted = session.build(
        inputs.with_records(f"insertions-{length}", _insertions(inputs, length))
    )
    added = rows_added(f"With {INSERTIONS} insertions of {length:,} bases", inserted)
    result.at_most(1.1, "Long insertions: rows for each base", added / (INSERTIONS * length))

    length = session.scaled(4_000_000)
    added = rows_added(f"With {length:,} more N", session.build(inputs.with_unknown_bases(length)))
    result.at_most(1.1, "A run of N: rows for each base", added / length)


def _deletions(inputs: Inputs) -> Calls:
    lengths = [inputs.scaled(int(size)) for size in np.linspace(1000, 200_000, DELETIONS)]
    positions, bases = _places(inputs, DELETIONS, room=lengths[-1]), inputs.main_bases
    refs = [
        bases[at : at + 1 + size].tobytes() for at, size in zip(positions, lengths, strict=True)
    ]
    return _carried(inputs, positions, refs, [ref[:1] for ref in refs])


def _insertions(inputs: Inputs, length: int) -> Calls:
    positions = _places(inputs, INSERTIONS, room=1)
    refs = [inputs.main_bases[at].tobytes() for at in positions]
    alts = [ref + synthetic.random_bases(length, 9 + n).tobytes() for n, ref in enumerate(refs)]
    return _carried(inputs, positions, refs, alts)


def _places(inputs: Inputs, count: int, room: int) -> np.ndarray:
    """Random positions among the calls."""
    called = inputs.main_calls[1].positions
    return np.random.default_rng(count).integers(called[0], called[-1] - room, count)


def _carried(inputs: Inputs, positions: np.ndarray, refs: list[bytes], alts: list[bytes]) -> Calls:
    """Records that one to ten haplotypes carry."""
    rng, people = np.random.default_rng(0), inputs.main_calls[1].people
    ranks = rng.random((len(positions), 2 * people)).argsort(axis=1)
    carried = ranks < rng.integers(1, 11, (len(positions), 1))
    genotypes = carried.astype(np.uint8).reshape(-1, people, 2)
    return Calls(positions, np.array(refs, object), np.array(alts, object), genotypes)
