"""Ways to run the command, and to read what it prints."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from fmagap_pipeline.cli import cli

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "examples/reference.fa.gz"
CALLS = ROOT / "examples/calls.vcf.gz"
MASKED = 1_000_000  # the N before the example's slice
PROGRAM = [sys.executable, "-m", "fmagap_pipeline"]

# 20:1,004,143-1,004,167 with the A of rs149071029.
RARE = "CAGACAGGTTGAATATCCCTTATCT"


def run(*arguments, status=0, stdin=None):
    """Run the command in this process, which spares the imports."""
    result = CliRunner().invoke(cli, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def refusal(*arguments, **keywords):
    """The one line with which the command refuses bad input."""
    result = run("--quiet", *arguments, status=1, **keywords)
    assert result.stdout == ""
    (line,) = result.stderr.splitlines()
    assert line.startswith("fmagap: error: ")
    assert "unexpected" not in line
    return line


def rows(*arguments, **keywords):
    return parse_tsv(run(*arguments, **keywords).stdout)


def parse_tsv(text):
    header, *lines = (line.split("\t") for line in text.splitlines())
    return [dict(zip(header, line, strict=True)) for line in lines]


def parse_fasta(text):
    records = (record.partition("\n") for record in ("\n" + text).split("\n>")[1:])
    return {header: bases.replace("\n", "") for header, _, bases in records}


def write_fasta(path, sequences):
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in sequences.items()))
    return path


def reverse_complement(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def require(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {program}")


def tool(program, *arguments):
    """The output of an independent program, which must have nothing to complain of."""
    require(program)
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
