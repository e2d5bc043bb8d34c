"""What the pipeline tells its caller."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# Called with the stage ("reading", "planning", "building" or "verifying"), and the tasks of that
# stage that are done and in all. The total grows if a batch has to be split.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class ShardReport:
    """One shard that this run needed."""

    name: str
    group: int
    batch: int
    bases: int
    rows: int
    bytes: int
    reused: bool  # found finished and whole, so not built again
    seconds: float  # of the task that built or checked it
    peak_memory: int  # resident bytes of the worker's whole process, at most, up to the task's end


@dataclass(frozen=True)
class Report:
    """The outcome of `build`, `add` or `remove`. Its counts are of the whole index."""

    index: str
    changed: bool  # false if the index was already as asked
    added: tuple[str, ...]
    removed: tuple[str, ...]
    samples: int
    haplotypes: int  # without the reference
    contigs: int
    bases: int
    batches: int
    shards: int
    rows: int
    bytes: int
    skips: dict[str, dict[str, Any]]  # in this run's input, by kind: count, first, meaning
    tasks: tuple[ShardReport, ...]
    seconds: float


@dataclass(frozen=True)
class Verification:
    """The outcome of `verify`."""

    shards: int
    bytes: int
    damage: tuple[str, ...]  # one line for each damaged shard or top-level file

    @property
    def ok(self) -> bool:
        return not self.damage
