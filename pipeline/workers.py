"""What a worker must be able to do before it gets a task."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from fmagap.errors import FmagapError
from fmagap.store import Store, read_manifest
from fmagap.store.writer import WorkArea


@dataclass(frozen=True)
class Needs:
    store: Store
    work: WorkArea | None = None  # for a writer
    inputs: Mapping[str, int] = field(default_factory=dict)  # the size of each, by absolute path

    def unmet(self) -> str | None:
        """Runs on the worker."""
        for path, size in self.inputs.items():
            if not os.access(path, os.R_OK):
                return f"cannot read {path}"
            if os.path.getsize(path) != size:
                return f"sees another file at {path}"
        try:
            if self.work:
                self.work.confirm()
                self.work.put("probe", b"")
            else:
                read_manifest(self.store)
        except FmagapError as error:
            return f"cannot use the index at {self.store.url} ({error})"
        return None


def version_probe() -> Callable[[], str | None]:
    """A nested function travels by value, so it runs even where fmagap is not installed."""

    def installed_version() -> str | None:
        try:
            from fmagap.version import VERSION
        except ImportError:
            return None
        return VERSION

    return installed_version
