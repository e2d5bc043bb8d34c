"""Other indexes, driven through their own command-line programs."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .files import BenchmarkError, Cohort, disk_bytes, made_once
from .measure import QUIET_CORES, REPEATS, OtherLoad, Run, run
from .truth import sequences_file

# NumPy asks for huge pages by itself; this gives the peers the same.
ENVIRONMENT = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1", "OMP_NUM_THREADS": "1"}


class Answer(NamedTuple):
    seconds: float
    hits: int
    counts: np.ndarray | None = None  # one a pattern, if the program tells them


class Cost(NamedTuple):
    bytes: int
    build_seconds: float | None  # unknown if the machine was busy then
    peak_bytes: int


@dataclass
class Peer:
    """One index of a cohort, built on first use and kept. A query it cannot run gives None."""

    programs: Path
    cohort: Cohort

    @property
    def name(self) -> str:
        return type(self).__name__

    def count(self, patterns: Sequence[str]) -> Answer | None:
        return None

    def locate(self, patterns: Sequence[str]) -> Answer | None:
        return None

    def extract(self, starts: range, length: int, calls: int) -> float | None:
        """Seconds for that many stretches of the first sequence, at random among the starts."""
        return None

    def cost(self) -> Cost:
        noted = json.loads((self.folder / "build.json").read_text())
        return Cost(disk_bytes(self.folder / "index"), noted["seconds"], noted["peak_bytes"])

    @cached_property
    def folder(self) -> Path:
        return made_once(self.path, self._build_and_note)

    @property
    def path(self) -> Path:
        """Where the index is, or will be."""
        return Path(f"{self.cohort.vcf}.peers", re.sub(r"\W+", "-", self.name.lower()))

    @property
    def _stem(self) -> Path:
        return self.folder / "index" / "all"

    def _text(self) -> Path:
        return sequences_file(self.cohort)

    def _build(self, text: Path, stem: Path) -> Run:
        raise NotImplementedError

    def _build_and_note(self, folder: Path) -> None:
        (folder / "index").mkdir(parents=True)
        text, load = self._text(), OtherLoad()
        built = self._build(text, folder / "index" / "all")
        seconds = built.seconds if load.cores() < QUIET_CORES else None
        noted = {"seconds": seconds, "peak_bytes": built.peak_bytes}
        (folder / "build.json").write_text(json.dumps(noted))

    def _run(self, program: str, *arguments: object, to: Path | None = None) -> Run:
        if not (self.programs / program).is_file():
            raise BenchmarkError(f"{self.programs} holds no program named {program}")
        return run([self.programs / program, *arguments], ENVIRONMENT, to)

    def _lines(self, patterns: Sequence[str]) -> Path:
        path = self.folder / "patterns.txt"
        path.write_text("".join(f"{pattern}\n" for pattern in patterns))
        return path

    def _net_seconds(self, search: Callable[[Path], Run], patterns: Sequence[str]) -> float:
        """For a program with no clock of its own: a whole run, less a run with one pattern."""
        starting, whole = (
            min(search(self._lines(some)).seconds for _ in range(REPEATS))
            for some in (patterns[:1], patterns)
        )
        return whole - starting if whole > starting else whole


@dataclass
class MoveR(Peer):
    rlzsa: bool = False  # its larger variant, which is quicker where a pattern has many hits

    @property
    def name(self) -> str:
        return "Move-r, RLZSA" if self.rlzsa else "Move-r"

    def count(self, patterns: Sequence[str]) -> Answer:
        counts = self.folder / "counts.tsv"
        answer = self._search("count", patterns, "-o", counts)
        return answer._replace(counts=np.loadtxt(counts, np.int64, usecols=1, ndmin=1))

    def locate(self, patterns: Sequence[str]) -> Answer:
        return self._search("locate", patterns)

    def _build(self, text: Path, stem: Path) -> Run:
        support = "locate_rlzsa" if self.rlzsa else "locate_move"
        return self._run("move-r-build", "-c", "sa", "-p", 1, "-s", support, "-o", stem, text)

    def _search(self, verb: str, patterns: Sequence[str], *options: object) -> Answer:
        file, log = self.folder / "patterns.txt", self.folder / "times.txt"
        header = f"# number={len(patterns)} length={len(patterns[0])} file=all forbidden=\n"
        file.write_text(header + "".join(patterns))
        log.unlink(missing_ok=True)
        index = self._stem.with_suffix(".move-r-rlzsa" if self.rlzsa else ".move-r")
        for _ in range(REPEATS):
            self._run(f"move-r-{verb}", "-m", log, "all", *options, index, file)
        said = log.read_text()
        nanoseconds = min(_numbers(f"time_{verb}=", said))
        return Answer(nanoseconds / 1e9, int(_numbers("num_occurrences=", said)[0]))


class Ropebwt3(Peer):
    """Forward strand only, like the others. Its program locates only in an index of both."""

    name = "ropebwt3"

    def count(self, patterns: Sequence[str]) -> Answer:
        output = self.folder / "counts.tsv"
        seconds = self._net_seconds(
            lambda file: self._run("ropebwt3", "suffix", "-L", self._stem, file, to=output),
            patterns,
        )
        unmatched, counts = np.loadtxt(output, np.int64, usecols=(1, 3), ndmin=2).T
        counts = np.where(unmatched, 0, counts)
        return Answer(seconds, int(counts.sum()), counts)

    def _build(self, text: Path, stem: Path) -> Run:
        return self._run("ropebwt3", "build", "-t1", "-LRd", "-o", stem, text)


@dataclass
class RLCSA(Peer):
    sample_rate: int = 32

    @property
    def name(self) -> str:
        return f"RLCSA, d = {self.sample_rate}"

    def count(self, patterns: Sequence[str]) -> Answer:
        return self._search(patterns)

    def locate(self, patterns: Sequence[str]) -> Answer:
        return self._search(patterns, "-l")

    def extract(self, starts: range, length: int, calls: int) -> float:
        # The program draws its starts by a weight for every position of the text. Past the end of
        # the file they are zero, once there are enough of them to be given fresh pages.
        weights = self.folder / "weights"
        with weights.open("wb") as file:
            file.seek(4 * starts.start)
            file.write(np.ones(len(starts), np.uint32).data)
            file.truncate(max(file.tell(), 2**26))
        arguments = (self._stem, weights, calls, length)
        said = "".join(self._run("display_test", *arguments).output for _ in range(REPEATS))
        return min(_numbers("Total time:", said))

    def sampling_bytes(self) -> int:
        return self._stem.with_suffix(".rlcsa.sa_samples").stat().st_size

    def _build(self, text: Path, stem: Path) -> Run:
        with text.open("rb") as lines, stem.open("wb") as file:
            file.writelines(line.replace(b"\n", b"\0") for line in lines)
        stem.with_suffix(".rlcsa.parameters").write_text(
            f"RLCSA_BLOCK_SIZE = 32\nSAMPLE_RATE = {self.sample_rate}\n"
            "SUPPORT_DISPLAY = 1\nSUPPORT_LOCATE = 1\nWEIGHTED_SAMPLES = 0\n"
        )
        built = self._run("build_rlcsa", stem, 1)
        stem.unlink()
        return built

    def _search(self, patterns: Sequence[str], *options: str) -> Answer:
        arguments = (*options, self._stem, self._lines(patterns))
        said = "".join(self._run("rlcsa_test", *arguments).output for _ in range(REPEATS))
        return Answer(min(_numbers("Time:", said)), int(_numbers("Occurrences:", said)[0]))


class Bowtie(Peer):
    """Of the reference alone."""

    name = "bowtie"

    def near_matches(self, patterns: Sequence[str], mismatches: int) -> Answer:
        output = self.folder / "alignments.tsv"
        options = ("-p", 1, "-v", mismatches, "-a", "-r", "--suppress", "2,3,4,5,6,7,8")
        seconds = self._net_seconds(
            lambda file: self._run("bowtie", *options, "-x", self._stem, file, to=output), patterns
        )
        numbers = np.array(output.read_text().split(), np.int64)
        return Answer(seconds, len(numbers), np.bincount(numbers, minlength=len(patterns)))

    def _text(self) -> Path:
        return self.cohort.reference

    def _build(self, text: Path, stem: Path) -> Run:
        return self._run("bowtie-build", "-q", text, stem)


def _numbers(label: str, said: str) -> list[float]:
    found = re.findall(re.escape(label) + r"\s*([\d.e+-]+)", said)
    if not found:
        raise BenchmarkError(f"a peer did not print '{label}', but: {said[-500:]}")
    return list(map(float, found))
