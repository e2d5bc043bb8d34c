"""Writes saved results into the marked sections of the docs: `python -m benchmarks.publish`."""

import re
from pathlib import Path

import click

from .measure import QUIET_CORES
from .plot import plot_queries
from .results import Result

DOCS = Path(__file__).parent.parent / "docs"


@click.command()
@click.option("--work", type=Path, default="build/benchmarks", show_default=True)
@click.option("--docs", type=Path, default=DOCS, help="The folder of pages to fill.")
@click.option("--busy-too", is_flag=True, help="Also take results from a busy machine.")
def main(work: Path, docs: Path, busy_too: bool) -> None:
    """Fills each section between <!-- results: SUITE --> and <!-- end of results -->."""
    saved = sorted((work / "results").glob("*.json"))
    if not saved:
        raise click.ClickException(f"{work} holds no results")
    for result in map(Result.load, saved):
        if reason := _unfit(result, busy_too):
            click.echo(f"{result.suite}: left out, as {reason}")
            continue
        pages = [page.name for page in sorted(docs.glob("*.md")) if _fill(page, result)]
        click.echo(f"{result.suite}: written to {', '.join(pages) or 'no page'}")
        if result.suite == "queries":
            (docs / "images").mkdir(exist_ok=True)
            plot_queries(result, docs / "images" / "benchmarks.png")


def _unfit(result: Result, busy_too: bool) -> str:
    if result.failure:
        return "it stopped early"
    if result.scale != 1:
        return f"its scale was {result.scale:g}"
    if result.other_cores >= QUIET_CORES and not busy_too:
        return f"other programs used {result.other_cores:.2f} cores"
    return ""


def _fill(page: Path, result: Result) -> bool:
    section = rf"(<!-- results: {result.suite} -->\n).*?(<!-- end of results -->)"
    picture = "![The results as bars](images/benchmarks.png)\n\n" * (result.suite == "queries")
    text, found = re.subn(
        section,
        lambda match: f"{match[1]}\n{picture}{result.markdown()}\n\n{match[2]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    if found:
        page.write_text(text, encoding="utf-8")
    return bool(found)


if __name__ == "__main__":
    main()
