"""The commands that ask an index: count, locate and extract."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

import fmagap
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

if TYPE_CHECKING:
    from .search import Search

_shard_memory_option = memory_option("Keep no more than this of the index loaded, such as 8GB.")

_pattern_options = together(
    index_argument,
    click.argument("patterns", nargs=-1, metavar="[PATTERN]..."),
    click.option(
        "-f",
        "--pattern-file",
        "files",
        multiple=True,
        metavar="FILE",
        help="FASTA, FASTQ or one pattern a line, gzipped or not; - is standard input.",
    ),
    click.option("-P", "--forward-only", is_flag=True, help="Search only the forward strand."),
    click.option(
        "-m",
        "--mismatches",
        type=click.IntRange(min=0),
        default=0,
        metavar="K",
        help="Allow up to K substitutions.",
    ),
    click.option("-d", "--degenerate", is_flag=True, help="Read IUPAC codes, such as N and R."),
    sample_options("Search only these samples; the reference too only if it is named."),
    names_option("--contigs", "Search only these contigs."),
)

_resource_options = together(
    click.option("--threads", type=POSITIVE, metavar="N", help="Threads.  [default: one a core]"),
    _shard_memory_option,
    scheduler_option,
)


def _format_option(*formats: str) -> Decorator:
    return click.option("--format", type=click.Choice(formats), default="tsv", show_default=True)


def _picture_path(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    if path is not None and not path.lower().endswith((".png", ".svg", ".pdf")):
        raise click.BadParameter(f"{path!r} must end in .png, .svg or .pdf")
    return path


@command(
    "count",
    "fmagap count cohort.fma GATTACAGATTACA",
    "fmagap count cohort.fma -f kmers.fa --by-sample",
)
@_pattern_options
@click.option("--by-sample", is_flag=True, help="Give one column for each sample.")
@_format_option("tsv", "jsonl")
@_resource_options
def count(console: Console, format: str, by_sample: bool, **options: Any) -> None:
    """Count each pattern's occurrences in all the haplotypes."""
    with _searching(console, **options) as search:
        search.count(format, by_sample)


@command(
    "locate",
    "fmagap locate cohort.fma CAGACAGGTTGAATATCCCTTATCT",
    "fmagap locate cohort.fma -f guides.fa -d -m 3 --by-locus --plot loci.png",
)
@_pattern_options
@click.option("--by-locus", is_flag=True, help="Give one row for each locus, with its carriers.")
@click.option("--max-hits", type=POSITIVE, metavar="N", help="Give at most N rows a pattern.")
@_format_option("tsv", "jsonl", "bed")
@click.option(
    "--plot", metavar="FILE", callback=_picture_path, help="Draw the loci: PNG, SVG or PDF."
)
@_resource_options
def locate(
    console: Console,
    format: str,
    by_locus: bool,
    max_hits: int | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Show where each pattern occurs, and in whom.

    Positions count from 1 and include the end, except in BED.
    """
    with _searching(console, **options) as search:
        search.locate(format, by_locus, max_hits, plot)


@command(
    "extract",
    "fmagap extract cohort.fma HG00096#1#20:1004101-1004200",
    "fmagap extract cohort.fma --reference-region 20:1004101-1004200 --distinct",
)
@index_argument
@click.argument("regions", nargs=-1, metavar="[NAME[:START-END]]...")
@click.option("--all", "everything", is_flag=True, help="Print every sequence whole.")
@click.option(
    "--reference-region",
    "stretches",
    multiple=True,
    metavar="CONTIG:START-END",
    help="Print what each haplotype has on this stretch of the reference.",
)
@click.option("--distinct", is_flag=True, help="Print equal stretches once, with their carriers.")
@sample_options("With --all or --reference-region: only these samples.")
@_shard_memory_option
def extract(
    console: Console,
    location: str,
    regions: Sequence[str],
    everything: bool,
    stretches: Sequence[str],
    distinct: bool,
    samples: Sequence[str],
    samples_file: str | None,
    memory_limit: int | None,
) -> None:
    """Print sequences, or parts of them, as FASTA.

    A NAME is SAMPLE#HAPLOTYPE#CONTIG. Positions count from 1 and include the end.
    """
    if bool(regions) + everything + bool(stretches) != 1:
        raise click.UsageError("Give one of: sequence names, --all, --reference-region.")
    if distinct and not stretches:
        raise click.UsageError("--distinct goes with --reference-region.")
    if regions and (samples or samples_file):
        raise click.UsageError("--samples goes with --all or --reference-region.")
    from .fasta import FastaWriter

    with fmagap.open(location, memory_limit=memory_limit) as index:
        chosen = chosen_samples(samples, samples_file, set(index.samples))
        writer = FastaWriter(console, index)
        if regions:
            writer.write_regions(regions)
        elif everything:
            writer.write_all(chosen)
        else:
            writer.write_reference_regions(stretches, chosen, distinct)


@contextlib.contextmanager
def _searching(
    console: Console,
    location: str,
    patterns: Sequence[str],
    files: Sequence[str],
    forward_only: bool,
    mismatches: int,
    degenerate: bool,
    samples: Sequence[str],
    samples_file: str | None,
    contigs: Sequence[str],
    scheduler: str | None,
    **resources: Any,
) -> Iterator["Search"]:
    if not patterns and not files:
        raise click.UsageError("Give a PATTERN, or -f FILE.")
    if [*files, samples_file].count("-") > 1:
        raise click.UsageError("Standard input can be read only once.")
    from .search import Search

    if scheduler is None:
        index = fmagap.open(location, **resources)
    else:
        index = fmagap_pipeline.connect(location, scheduler, **resources)
    with index:
        options = {
            "both_strands": not forward_only,
            "mismatches": mismatches,
            "degenerate": degenerate,
            "samples": chosen_samples(samples, samples_file, set(index.samples)),
            "contigs": chosen_names("--contigs", contigs, set(index.contigs)),
        }
        yield Search(console, index, patterns, files, options)
