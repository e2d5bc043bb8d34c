"""Runs the commands of the docs, and compares what they print with the page."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from shell import ROOT


def sessions(page):
    """Each command of the page's console blocks, with the output shown under it."""
    for block in re.findall(r"^```console\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            yield re.split(r"\n(?! )", step, maxsplit=1)  # indented lines continue the command


def cells(text):
    """The pages line columns up with spaces."""
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize("page", ["README.md", "docs/recipes.md"])
def test_the_page_shows_what_its_commands_print(page, example_index, tmp_path):
    (tmp_path / "demo.fma").symlink_to(example_index)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    steps = list(sessions(ROOT / page))
    assert steps
    for command, shown in steps:
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert cells(done.stdout) == cells(shown), command
