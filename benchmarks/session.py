"""What the suites share: the inputs, the peers' programs, and indexes built on the clock."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import fmagap
from fmagap.query.index import Index

from .files import BenchmarkError, Cohort, delete, disk_bytes
from .inputs import Inputs
from .measure import Run, run
from .peers import Peer

MB, GB = 1e6, 1e9
SAMPLE_RATE = 32

P = TypeVar("P", bound=Peer)


@dataclass(frozen=True)
class Built:
    path: Path
    seconds: float
    peak_bytes: int

    def open(self, threads: int = 1) -> Index:
        return fmagap.open(self.path, threads=threads)

    @cached_property
    def info(self) -> dict:
        with self.open() as index:
            return index.info()

    @property
    def rows(self) -> int:
        return int(self.info["rows"])

    @property
    def bases(self) -> int:
        return sum(self.info["contig_lengths"])

    @property
    def bytes(self) -> int:
        return disk_bytes(self.path)


@dataclass
class Session:
    work: Path
    inputs: Inputs
    programs: dict[str, Path]  # the folder of each peer that is at hand
    build_peers: bool = True
    _built: dict[Path, Built] = field(default_factory=dict)

    def scaled(self, count: int) -> int:
        return self.inputs.scaled(count)

    def peer(self, program: str, kind: Callable[..., P], *arguments: object) -> P | None:
        """None if its programs are absent, or its index is and may not be built."""
        if program not in self.programs:
            return None
        peer = kind(self.programs[program], *arguments)
        return peer if self.build_peers or peer.path.exists() else None

    def index_path(self, cohort: Cohort, *options: object) -> Path:
        name = "-".join((cohort.reference.stem, cohort.vcf.name.partition(".")[0]))
        return cohort.vcf.parent / "indexes" / "-".join((name, *map(str, options)))

    def build(self, cohort: Cohort, workers: int = 1, sample_rate: int = SAMPLE_RATE) -> Built:
        """The whole `fmagap build` command, run once in a session however many suites ask."""
        path = self.index_path(cohort, workers, sample_rate)
        if path not in self._built:
            delete(path)  # or its shards would be reused
            path.parent.mkdir(exist_ok=True)
            options = ("--workers", workers, "--sample-rate", sample_rate)
            done = command("build", *cohort, "-o", path, *options)
            self._built[path] = Built(path, done.seconds, done.peak_bytes)
        return self._built[path]

    def build_again(self, cohort: Cohort, workers: int = 1) -> Built:
        """One more run of `build`. The quickest so far is kept."""
        path = self.index_path(cohort, workers, SAMPLE_RATE)
        earlier = self._built.pop(path, None)
        latest = self.build(cohort, workers)
        self._built[path] = earlier if earlier and earlier.seconds < latest.seconds else latest
        return self._built[path]

    def add(self, index: Path, vcf: Path, *options: object, workers: int = 1) -> Built:
        done = command("add", index, vcf, "--workers", workers, *options)
        return Built(index, done.seconds, done.peak_bytes)

    def copy(self, index: Path, label: str) -> Path:
        path = index.with_name(f"{index.name}-{label}")
        delete(path)
        return Path(shutil.copytree(index, path))

    def warm_up(self) -> None:
        """Compiles the kernels off the clock, and leaves a build that costs only the start-up."""
        self.build(self.inputs.tiny(), workers=2)
        with self.build(self.inputs.tiny()).open() as index:
            index.count("ACGT")

    @property
    def start_up(self) -> Built:
        return self.build(self.inputs.tiny())


def command(*arguments: object, to: Path | None = None) -> Run:
    return run([sys.executable, "-m", "fmagap_pipeline", *arguments], to=to)


def require(condition: object, fault: str) -> None:
    if not condition:
        raise BenchmarkError(f"wrong answer: {fault}")
