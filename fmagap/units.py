"""Sizes in bytes: as people write them, and as the machine has them."""

import contextlib
import re
from pathlib import Path

from .errors import InputError

_PREFIXES = "kMGTP"
_SIZE = re.compile(rf"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([{_PREFIXES}])(i?))?b?\s*", re.IGNORECASE)


def parse_bytes(size: int | float | str) -> int:
    """Read `8GB`, `512 MiB` or a plain number."""
    match = _SIZE.fullmatch(str(size).replace("e+", "e"))
    if not match or not 0 < float(match[1]) < 1e30:
        raise InputError(f"{size!r} is not a size; write one like 8GB or 500MB")
    power = _PREFIXES.upper().index(match[2].upper()) + 1 if match[2] else 0
    return max(1, int(float(match[1]) * (1024 if match[3] else 1000) ** power))


def format_bytes(size: float) -> str:
    for power in range(len(_PREFIXES), 0, -1):
        if size >= 1000**power:
            return f"{size / 1000**power:.1f} {_PREFIXES[power - 1]}B"
    return f"{size:.0f} B"


def available_memory() -> int:
    """What this process could still take, within its container's limit if it has one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return max(free, 0)
