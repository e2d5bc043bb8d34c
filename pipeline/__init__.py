"""Build, update and check fmagap indexes, on this machine or on a Dask cluster."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .building import build as build
    from .building import build_alignment as build_alignment
    from .remote import connect as connect
    from .report import Report as Report
    from .report import Verification as Verification
    from .updating import add as add
    from .updating import add_alignment as add_alignment
    from .updating import remove as remove
    from .verifying import verify as verify

# Imported on first use, so that a query from the command line does not load Dask.
_MODULE_OF = {
    "Report": "report",
    "Verification": "report",
    "add": "updating",
    "add_alignment": "updating",
    "build": "building",
    "build_alignment": "building",
    "connect": "remote",
    "remove": "updating",
    "verify": "verifying",
}

__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
