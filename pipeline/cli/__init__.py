"""The `fmagap` command.

The modules that define commands import only Click. Each command loads the rest as it runs, so that
`--help` is immediate and a search never waits for Dask.
"""

from .app import cli, main

__all__ = ["cli", "main"]
