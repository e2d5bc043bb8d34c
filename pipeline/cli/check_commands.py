"""The commands that look an index over: info and verify."""

import json

import click

import fmagap_pipeline
from fmagap.errors import DamagedIndexError
from fmagap.units import format_bytes

from .console import Console, counted
from .options import command, index_argument
from .summaries import info_lines


@command("info", "fmagap info cohort.fma", "fmagap info cohort.fma --json | jq -r '.samples[]'")
@index_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every name in full.")
def info(console: Console, location: str, as_json: bool) -> None:
    """Describe an index: its people, contigs, size and history."""
    from fmagap.store import describe, open_store, read_manifest

    store = open_store(location)
    facts = describe(store, read_manifest(store))
    console.print(json.dumps(facts, indent=2) if as_json else "\n".join(info_lines(facts)))


@command("verify", "fmagap verify cohort.fma")
@index_argument
def verify(console: Console, location: str) -> None:
    """Check every file of an index, and list what is damaged."""
    console.outlive_reader = True  # the exit status is the answer
    outcome = fmagap_pipeline.verify(location, progress=console.show_tasks)
    if not outcome.ok:
        console.print("\n".join(outcome.damage))
        raise DamagedIndexError(
            f"{location} is damaged; `fmagap build` with the same inputs repairs it"
        )
    size = format_bytes(outcome.bytes)
    console.print(f"{location} is whole: {counted(outcome.shards, 'shard')}, {size}")
