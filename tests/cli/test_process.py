"""What only a process of its own can show: pipes, signals, terminals and imports."""

import os
import pty
import shutil
import signal
import subprocess
import sys
from subprocess import PIPE

import pytest
from shell import CALLS, PROGRAM, RARE, REFERENCE, ROOT


def start(*arguments, **streams):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    streams = {"stdout": PIPE, "stderr": PIPE, "env": os.environ | {"TERM": "xterm"}} | streams
    return subprocess.Popen([*PROGRAM, *arguments], preexec_fn=as_in_a_terminal, **streams)


def read_terminal(screen):
    shown = b""
    try:
        while more := os.read(screen, 4096):
            shown += more
    except OSError:  # how Linux says that the other end is closed
        pass
    os.close(screen)
    return shown.decode()


@pytest.mark.parametrize("arguments", [["locate", "ACG"], ["extract", "--all"]])
def test_a_closed_pipe_is_no_error(example_index, arguments):
    with start("-q", arguments[0], example_index, arguments[1]) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_closed_pipe_does_not_lose_the_plot(example_index, tmp_path):
    with start("locate", example_index, RARE, "--plot", tmp_path / "loci.svg") as process:
        process.stdout.close()
        assert process.wait() == 0
    assert "<!-- 1 locus in 200 haplotypes -->" in (tmp_path / "loci.svg").read_text()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error(example_index):
    with open("/dev/full", "wb") as full, start("info", example_index, stdout=full) as process:
        message = b"fmagap: error: cannot write the results: No space left on device\n"
        assert (process.stderr.read(), process.wait()) == (message, 1)


def test_closed_messages_do_not_stop_the_work(example_index):
    command = ["sh", "-c", '"$@" 2>&-', "sh", *PROGRAM, "count", example_index, "ACGTN"]
    assert subprocess.check_output(command) == b"pattern\toccurrences\nACGTN\t0\n"


def test_ctrl_c_gives_no_traceback(example_index):
    with start("-q", "locate", example_index, "ACG") as process:
        assert process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"fmagap: error: interrupted\n", 130)


@pytest.mark.parametrize("quiet", [False, True])
def test_a_terminal_shows_progress_unless_quiet(tmp_path, quiet):
    screen, terminal = pty.openpty()
    arguments = ["build", REFERENCE, CALLS, "-o", tmp_path / "index", *["-q"] * quiet]
    with start(*arguments, stderr=terminal) as process:
        os.close(terminal)
        shown = read_terminal(screen)
        assert process.wait() == 0
    if quiet:
        assert shown == ""
    else:
        assert "building  [" in shown
        assert shown.rpartition("\x1b[K")[2].startswith("built ")


@pytest.mark.parametrize(
    ("arguments", "also_unwanted"),
    [
        (["--help"], {"numpy", "numba", "zarr"}),
        (["info", "INDEX"], {"numba"}),
        (["count", "INDEX", RARE], set()),
    ],
)
def test_commands_import_only_what_they_need(example_index, arguments, also_unwanted):
    arguments = [example_index if word == "INDEX" else word for word in arguments]
    program = [sys.executable, "-X", "importtime", *PROGRAM[1:], *arguments]
    trace = subprocess.run(program, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in trace.splitlines()}
    unwanted = {"dask", "distributed", "pysam", "pandas", "matplotlib", "pydivsufsort"}
    assert "click" in imported
    assert not imported & (unwanted | also_unwanted)


def test_a_read_only_install_with_no_home_compiles_once(example_index, tmp_path):
    site, temporary, home = tmp_path / "site", tmp_path / "tmp", tmp_path / "home"
    for source, package in (("fmagap", "fmagap"), ("pipeline", "fmagap_pipeline")):
        shutil.copytree(ROOT / source, site / package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file in a folder's place stops everyone.
    for package in list(site.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    home.touch()
    temporary.mkdir()
    installed = set(site.rglob("*"))
    environment = {"PYTHONPATH": site, "HOME": home, "TMPDIR": temporary}
    for compiles in (1, 0):
        with start("count", example_index, RARE, env=environment, cwd=temporary) as process:
            results, notes = process.communicate()
        assert results.decode() == f"pattern\toccurrences\n{RARE}\t8\n"
        assert len(notes.splitlines()) == notes.count(b"compiling") == compiles
    assert set(site.rglob("*")) == installed
