import sys

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import measure, publish, timings
from benchmarks.__main__ import SUITES, main
from benchmarks.files import BenchmarkError
from benchmarks.peers import Answer
from benchmarks.results import Result
from benchmarks.suites.projection import finish_time


def test_a_run_without_peers_says_so_and_saves_its_figures(tmp_path):
    done = CliRunner().invoke(main, ["queries", "--scale", "0.005", "--work", str(tmp_path)])
    assert done.exit_code == 0, done.output
    assert "Absent: Move-r; Move-r, RLZSA; ropebwt3; RLCSA, d = 32." in done.output
    result = Result.load(tmp_path / "trials" / "queries.json")
    assert result.markdown() in done.output
    assert all(cell > 0 for cell in result.tables[0].rows[0][1:])
    assert result.targets[0].verdict == "not measured"
    assert (tmp_path / "trials" / "queries.png").read_bytes().startswith(b"\x89PNG")


def test_a_peer_that_counts_otherwise_stops_the_suite():
    ours = Answer(1, 3, np.array([1, 2]))
    timings.check_equal(ours, Answer(2, 3), "peer")
    for theirs in (Answer(1, 4), Answer(1, 3, np.array([2, 1]))):
        with pytest.raises(BenchmarkError, match="wrong answer: peer"):
            timings.check_equal(ours, theirs, "peer")


def test_verdicts():
    result = Result("suite")
    for measured in (1.9, 2.0, 2.1):
        result.at_least(2, "speed", measured)
        result.at_most(2, "time", measured)
    met = [target.verdict == "met" for target in result.targets]
    assert met == [False, True, True, True, True, False]


def test_memory_counts_descendants():
    child = "import time; block = b'x' * 100_000_000; time.sleep(0.7)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    assert measure.run([sys.executable, "-c", parent]).peak_bytes > 100_000_000


def test_the_projection_schedules_the_largest_tasks_first():
    assert [finish_time([2, 3, 7, 4], workers) for workers in (1, 2, 8)] == [16, 9, 7]


@pytest.mark.parametrize(
    ("fields", "written"),
    [({}, True), ({"scale": 0.1}, False), ({"other_cores": 1}, False), ({"failure": "x"}, False)],
)
def test_only_whole_quiet_runs_reach_the_docs(tmp_path, fields, written):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- results: paper -->\nstale\n<!-- end of results -->\nafter\n")
    Result("paper", notes=["fresh"], **fields).save(tmp_path / "results")
    CliRunner().invoke(publish.main, ["--work", str(tmp_path), "--docs", str(tmp_path)])
    words = page.read_text().split()
    assert ("fresh" in words, "stale" in words) == (written, not written)
    assert (words[0], words[-1]) == ("before", "after")


def test_every_suite_has_one_place_in_the_docs():
    pages = "".join(page.read_text() for page in publish.DOCS.glob("*.md"))
    for suite in SUITES.keys() - {"stand-in"}:
        assert pages.count(f"<!-- results: {suite} -->") == 1, suite
