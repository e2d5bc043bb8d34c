"""Time and memory of calls and of whole commands."""

import contextlib
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from .files import BenchmarkError

REPEATS = 3
SAMPLING_SECONDS = 0.025
QUIET_CORES = 0.15


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int  # resident, of the process and all its descendants together
    output: str


def best_time(call: Callable[[], object], repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
        del result  # freed off the clock, and before the next one is made
    return min(times)


def run(
    command: Sequence[object], env: Mapping[str, str] | None = None, to: Path | None = None
) -> Run:
    """Runs a command to its end. Its output is returned, or else left in the file `to`."""
    words, peaks, ended = [str(word) for word in command], [0], threading.Event()
    with (
        to.open("w+b") if to else tempfile.TemporaryFile() as output,
        tempfile.TemporaryFile() as errors,
    ):
        start = time.perf_counter()
        environment = {**os.environ, **(env or {})}
        with subprocess.Popen(words, stdout=output, stderr=errors, env=environment) as process:
            watcher = threading.Thread(target=_watch, args=(process.pid, peaks, ended), daemon=True)
            watcher.start()
        seconds = time.perf_counter() - start
        ended.set()
        watcher.join()
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            said = errors.read().decode(errors="replace").strip()[-2000:]
            raise BenchmarkError(
                f"{' '.join(words)} ended with status {process.returncode}: {said}"
            )
        return Run(seconds, peaks[0], "" if to else output.read().decode(errors="replace"))


def _watch(pid: int, peaks: list[int], ended: threading.Event) -> None:
    family: list[psutil.Process] = []
    listed = 0.0
    while not ended.wait(SAMPLING_SECONDS):
        with contextlib.suppress(psutil.Error):
            # Listing processes costs far more than reading their sizes.
            if time.monotonic() - listed > 0.25:
                parent = psutil.Process(pid)
                family, listed = [parent, *parent.children(recursive=True)], time.monotonic()
        peaks[0] = max(peaks[0], sum(map(_resident, family)))


def _resident(process: psutil.Process) -> int:
    try:
        return int(process.memory_info().rss)
    except psutil.Error:
        return 0


class OtherLoad:
    """The cores that programs other than this one and its children have used since it was made."""

    def __init__(self) -> None:
        self._start, self._used = time.perf_counter(), self._seconds_used()

    def cores(self) -> float:
        return max(0.0, (self._seconds_used() - self._used) / (time.perf_counter() - self._start))

    @staticmethod
    def _seconds_used() -> float:
        machine = psutil.cpu_times()
        return float(machine.user + machine.nice + machine.system) - sum(os.times()[:4])
