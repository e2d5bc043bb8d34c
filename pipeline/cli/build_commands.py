"""The commands that write an index: build, add and remove."""

from collections.abc import Callable, Sequence
from typing import Any

import click

import fmagap_pipeline

from .console import Console
from .options import (
    POSITIVE,
    Decorator,
    chosen_names,
    chosen_samples,
    command,
    index_argument,
    memory_option,
    names_option,
    sample_options,
    scheduler_option,
    together,
)
from .summaries import report_lines


def _setting(name: str, help: str) -> Decorator:
    """A flag that is None when absent, so that a config file or the index can decide."""
    return click.option(f"--{name}/--no-{name}", default=None, help=help)


_input_options = together(
    sample_options("Take only these samples."),
    click.option(
        "--ploidy", metavar="FILE", help="Lines of sample, contig and ploidy (0: absent)."
    ),
    _setting("pass-only", "Ignore records that failed a filter."),
    _setting("skip-ref-mismatches", "Skip alleles whose REF is not the reference's."),
    _setting("strict", "Refuse whatever would be skipped."),
    click.option("--batch-size", type=POSITIVE, metavar="N", help="The most samples in a shard."),
)

_cluster_options = together(
    click.option("--workers", type=POSITIVE, metavar="N", help="Tasks to run at once."),
    memory_option("Memory for all the tasks together, such as 8GB."),
    scheduler_option,
    click.option("--config", metavar="FILE", help="Settings in TOML; options override them."),
)


@command(
    "build",
    "fmagap build ref.fa chr1.vcf.gz chr2.vcf.gz -o cohort.fma",
    "fmagap build --alignment aligned.fa -o strains.fma",
)
@click.argument("inputs", nargs=-1, metavar="REF.fa CALLS.vcf.gz...")
@click.option("-o", "--output", required=True, metavar="INDEX", help="A folder or an s3:// URL.")
@click.option("--alignment", metavar="FILE", help="Index the rows of an aligned FASTA instead.")
@click.option("--force", is_flag=True, help="Replace an index that was built from other inputs.")
@names_option("--contigs", "Take only these contigs.")
@_input_options
@click.option("--reference-name", metavar="NAME", help="The reference's name.  [default: REF]")
@click.option(
    "--sample-rate",
    type=POSITIVE,
    metavar="D",
    help="Store every D-th position: higher is smaller, and slower to locate.  [default: 32]",
)
@_cluster_options
def build(
    console: Console, inputs: Sequence[str], output: str, alignment: str | None, **options: Any
) -> None:
    """Index a reference and its cohort's phased calls.

    After an interruption, the same command resumes. After damage, it repairs.
    """
    options["contigs"] = chosen_names("--contigs", options["contigs"])
    if alignment is not None and inputs:
        raise click.UsageError("Give a reference and calls, or --alignment, not both.")
    if alignment is None and len(inputs) < 2:
        raise click.UsageError("Give a reference and at least one VCF, or --alignment.")
    options = _with_samples(options)
    if alignment is None:
        _run(console, "built", fmagap_pipeline.build, inputs[0], inputs[1:], output, **options)
    else:
        _run(console, "built", fmagap_pipeline.build_alignment, alignment, output, **options)


@command("add", "fmagap add cohort.fma newcomers.vcf.gz")
@index_argument
@click.argument("calls", nargs=-1, metavar="NEW.vcf.gz...")
@click.option("--alignment", metavar="FILE", help="Add the rows of an aligned FASTA instead.")
@click.option("--skip-existing", is_flag=True, help="Pass over samples that the index has already.")
@_input_options
@_cluster_options
def add(
    console: Console, location: str, calls: Sequence[str], alignment: str | None, **options: Any
) -> None:
    """Add people to an index.

    The reference and the build's settings come from the index.
    """
    if bool(calls) == (alignment is not None):
        raise click.UsageError("Give either at least one VCF, or --alignment.")
    options = _with_samples(options)
    if calls:
        _run(console, "updated", fmagap_pipeline.add, location, calls, **options)
    else:
        _run(console, "updated", fmagap_pipeline.add_alignment, location, alignment, **options)


@command("remove", "fmagap remove cohort.fma HG00096 HG00097")
@index_argument
@click.argument("names", nargs=-1, metavar="SAMPLE...")
@click.option("--samples-file", metavar="FILE", help="Remove these too: one name a line.")
@_cluster_options
def remove(
    console: Console, location: str, names: Sequence[str], samples_file: str | None, **options: Any
) -> None:
    """Erase people from an index.

    No file of the index keeps their names, genotypes or private alleles.
    """
    samples = list(dict.fromkeys([*names, *(chosen_samples((), samples_file) or ())]))
    if not samples:
        raise click.UsageError("Give at least one SAMPLE, or --samples-file.")
    _run(console, "updated", fmagap_pipeline.remove, location, samples, **options)


def _with_samples(options: dict[str, Any]) -> dict[str, Any]:
    samples = chosen_samples(options.pop("samples"), options.pop("samples_file"))
    return options | {"samples": samples}


def _run(
    console: Console, verb: str, change: Callable[..., Any], *arguments: Any, **options: Any
) -> None:
    console.tidy_on_interrupt = True
    report = change(*arguments, progress=console.show_tasks, **options)
    console.note("\n".join(report_lines(report, verb)))
