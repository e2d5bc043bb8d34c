"""Many patterns in one buffer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError


@dataclass(frozen=True)
class Patterns:
    """Pattern i is `text[starts[i]:ends[i]]`, in ASCII. What lies between patterns is ignored."""

    text: np.ndarray  # uint8
    starts: np.ndarray  # int64
    ends: np.ndarray  # int64

    def __len__(self) -> int:
        return len(self.starts)

    def cut(self, first: int, end: int) -> "Patterns":
        """These patterns alone, so that only their text is sent to a worker."""
        starts, ends = self.starts[first:end], self.ends[first:end]
        low, high = (starts.min(), ends.max()) if len(starts) else (0, 0)
        if low < 0 or high > len(self.text) or (ends < starts).any():
            raise InputError("a pattern's bounds lie outside the text of the patterns")
        text = np.require(self.text[low:high], np.uint8, ("C", "W"))
        return Patterns(text, (starts - low).astype(np.int64), (ends - low).astype(np.int64))

    def shown(self, number: int) -> str:
        """The pattern, shortened for a message."""
        letters = self.text[self.starts[number] : self.ends[number]]
        return letters[:40].tobytes().decode(errors="replace") + "..." * (len(letters) > 40)


def pack_patterns(patterns: Sequence[str | bytes]) -> Patterns:
    try:
        joined = bytearray("\n".join(patterns), "utf-8", "replace")  # type: ignore[arg-type]
    except TypeError:
        joined = bytearray(b"\n").join(map(_as_bytes, patterns))
    text = np.frombuffer(joined, np.uint8)
    ends = np.append(np.flatnonzero(text == ord("\n")), len(text))
    if len(ends) != len(patterns):  # a pattern holds a newline, and will be refused for it
        ends = np.cumsum([len(_as_bytes(pattern)) + 1 for pattern in patterns], dtype=np.int64) - 1
    return Patterns(text, np.concatenate(([0], ends + 1))[:-1], ends)


def _as_bytes(pattern: object) -> bytes | bytearray:
    if isinstance(pattern, str):
        return pattern.encode(errors="replace")
    if isinstance(pattern, bytes | bytearray):
        return pattern
    raise InputError(f"a pattern must be str or bytes, not {type(pattern).__name__}")
