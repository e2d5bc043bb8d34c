"""The command: `python -m benchmarks [SUITE ...]`."""

import datetime
import os
import platform
import shutil
import time
import traceback
from collections.abc import Callable
from pathlib import Path

import click
import psutil
import pysam

from fmagap.version import VERSION

from .files import BenchmarkError
from .inputs import Inputs, Sources
from .measure import OtherLoad
from .plot import plot_queries
from .results import Result
from .session import Session
from .suites import (
    chromosome,
    genome,
    guides,
    paper,
    projection,
    queries,
    repeats,
    shapes,
    stand_in,
    updates,
    workers,
)

SUITES: dict[str, Callable[[Session, Result], None]] = {
    "queries": queries.run,
    "paper": paper.run,
    "chromosome": chromosome.run,
    "guides": guides.run,
    "shapes": shapes.run,
    "repeats": repeats.run,
    "workers": workers.run,
    "projection": projection.run,
    "updates": updates.run,
    "stand-in": stand_in.run,
    "genome-build": genome.build,
    "genome-query": genome.query,
    "genome-add": genome.add,
}
SETS = {
    "all": [name for name in SUITES if not name.startswith(("genome", "stand-in"))],
    "genome": [name for name in SUITES if name.startswith("genome")],
}

FILE = click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)


@click.command(epilog=f"Suites: {', '.join([*SUITES, *SETS])}. See docs/benchmarks.md.")
@click.argument("suites", nargs=-1, type=click.Choice([*SUITES, *SETS]), metavar="[SUITE]...")
@click.option("--reference", type=FILE, help="The main cohort's FASTA.")
@click.option("--vcf", type=FILE, help="The main cohort's phased calls.")
@click.option("--more-vcf", type=FILE, help="The same people first, and then more.")
@click.option("--chromosome", type=FILE, help="A FASTA of one chromosome, to tile calls along.")
@click.option("--repeats", type=FILE, help="Another, with long near-identical repeats.")
@click.option("--move-r", type=FOLDER, help="Holds move-r-build, -count and -locate.")
@click.option("--ropebwt3", type=FOLDER, help="Holds ropebwt3.")
@click.option("--rlcsa", type=FOLDER, help="Holds build_rlcsa, rlcsa_test and display_test.")
@click.option("--bowtie", type=FOLDER, help="Holds bowtie and bowtie-build, if PATH does not.")
@click.option("--cached-peers", is_flag=True, help="Leave out peers with no index in WORK yet.")
@click.option("--work", type=Path, default="build/benchmarks", show_default=True)
@click.option("--scale", type=click.FloatRange(0.005, 1), default=1, help="Shrinks a trial run.")
def main(
    suites: tuple[str, ...], work: Path, scale: float, cached_peers: bool, **paths: Path | None
) -> None:
    """Runs the suites, prints their tables, and saves them in WORK/results.

    Seeded synthetic data takes the place of each file that is not named.
    """
    pysam.set_verbosity(0)
    session = _session(work.resolve(), scale, paths)
    session.build_peers = not cached_peers
    default = ("queries",) if "move-r" in session.programs else ("queries", "stand-in")
    names = dict.fromkeys(name for given in suites or default for name in SETS.get(given, [given]))
    try:
        session.warm_up()
    except BenchmarkError as error:
        raise click.ClickException(str(error)) from None
    if stopped := [name for name in names if _run(session, name).failure]:
        raise click.ClickException(f"stopped early: {', '.join(stopped)}")


def _session(work: Path, scale: float, paths: dict[str, Path | None]) -> Session:
    sources = Sources(**{role: paths.pop(role) for role in vars(Sources())})
    if bool(sources.reference) != bool(sources.vcf) or (sources.more_vcf and not sources.vcf):
        raise click.UsageError("--reference and --vcf go together, and --more-vcf needs them")
    if not paths["bowtie"] and (bowtie := shutil.which("bowtie")):
        paths["bowtie"] = Path(bowtie).parent
    programs = {name.replace("_", "-"): path for name, path in paths.items() if path}
    return Session(work, Inputs(work, sources, scale), programs)


def _run(session: Session, suite: str) -> Result:
    result = Result(suite, _setting(session), session.inputs.scale)
    start, load = time.perf_counter(), OtherLoad()
    try:
        SUITES[suite](session, result)
    except Exception as error:  # keeps what was measured, and lets the other suites run
        if not isinstance(error, BenchmarkError):
            traceback.print_exc()
        result.failure = str(error) or repr(error)
    result.seconds, result.other_cores = time.perf_counter() - start, load.cores()
    folder = session.work / ("results" if result.scale == 1 else "trials")
    result.save(folder)
    click.echo(f"## {suite} ({result.seconds:.0f} s)\n\n{result.markdown()}\n")
    if suite == "queries" and not result.failure:
        plot_queries(result, folder / "queries.png")
    return result


def _setting(session: Session) -> str:
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"Inputs: {session.inputs.describe()}. {_processor()}, {os.cpu_count()} cores, "
        f"{memory:.0f} GiB; Python {platform.python_version()}, fmagap {VERSION}; "
        f"{datetime.date.today()}."
    )


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


if __name__ == "__main__":
    main()
