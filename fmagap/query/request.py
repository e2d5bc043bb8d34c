"""Check patterns, refuse searches that would explode, and cut the work into chunks."""

import numbers
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import FmagapWarning, InputError, PatternError
from ..jit import inline, kernel
from ..patterns import Patterns, pack_patterns

AnyPatterns = str | bytes | Iterable[str | bytes] | Patterns

MAX_PATTERN_LENGTH = 1_000_000
# The steps that one strand's search is expected to take in a text like a human chromosome. The
# limit ignores the size of the index, so that no answer depends on how it is sharded.
MAX_STEPS = 20_000_000
_MODEL_ROWS = 4.0**14
_MISMATCHES_FOR_ANY_LENGTH = 4
_MAX_MISMATCHES = 16
_STEPS_A_CHUNK = 10_000_000

_PLAIN, _AMBIGUOUS, _INVALID = 0, 1, 3
_IUPAC = {
    "A": "A", "C": "C", "G": "G", "T": "T", "U": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT",
    "K": "GT", "M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip


def _base_bits() -> np.ndarray:
    table = np.zeros((2, 256), np.uint8)
    for strand, order in enumerate(("ACGT", "TGCA")):
        for code, bases in _IUPAC.items():
            table[strand, [ord(code), ord(code.lower())]] = sum(1 << order.index(b) for b in bases)
    return table


BASES_OF_BYTE = _base_bits()  # [strand, byte]: a bit for each base that matches
_CHOICES = np.bitwise_count(BASES_OF_BYTE[0])


@dataclass(frozen=True)
class Options:
    both_strands: bool
    mismatches: int
    degenerate: bool

    def __post_init__(self) -> None:
        if not isinstance(self.mismatches, numbers.Integral) or self.mismatches < 0:
            raise InputError(f"mismatches must be a whole number from 0, not {self.mismatches!r}")


@dataclass(frozen=True)
class Search:
    """Checked patterns. One that can have no hit is left empty."""

    patterns: Patterns
    first: int  # the number of its first pattern in the call
    strands: int
    mismatches: int
    branching: bool

    def __len__(self) -> int:
        return len(self.patterns)

    def cut(self, first: int, end: int) -> "Search":
        return replace(self, patterns=self.patterns.cut(first, end), first=self.first + first)


def collect(patterns: AnyPatterns) -> Sequence[str | bytes] | Patterns:
    if isinstance(patterns, str | bytes):
        return [patterns]
    if isinstance(patterns, list | tuple | Patterns):
        return patterns
    if not isinstance(patterns, Iterable):
        raise InputError(f"patterns must be str or bytes, not {type(patterns).__name__}")
    return list(patterns)


def searches(
    patterns: Sequence[str | bytes] | Patterns, options: Options, most: int, scale: int = 1
) -> Iterator[Search]:
    """Chunks of at most `most` patterns, and of `scale` times a fraction of a second's work."""
    warned = False
    for first in range(0, len(patterns), most):
        if isinstance(patterns, Patterns):
            chunk = patterns.cut(first, first + most)
        else:
            chunk = pack_patterns(patterns[first : first + most])
        ambiguous = _check(chunk, first)
        if ambiguous.any() and not options.degenerate:
            if not warned:
                message = "patterns with IUPAC codes have no hits without -d (degenerate=True)"
                warnings.warn(message, FmagapWarning, stacklevel=2)
            warned = True
            chunk = replace(chunk, ends=np.where(ambiguous, chunk.starts, chunk.ends))
        branching = bool(options.mismatches or (options.degenerate and ambiguous.any()))
        strands = 2 if options.both_strands else 1
        search = Search(chunk, first, strands, int(options.mismatches), branching)
        if branching:
            for low, high in runs(_check_steps(search), scale * _STEPS_A_CHUNK):
                yield search.cut(low, high)
        else:
            yield search


def runs(costs: np.ndarray, budget: float) -> Iterator[tuple[int, int]]:
    """Cut a list into runs that cost at most `budget`, or else hold a single item."""
    totals = np.cumsum(costs)
    low = 0
    while low < len(costs):
        limit = totals[low] - costs[low] + budget
        high = max(int(np.searchsorted(totals, limit, side="right")), low + 1)
        yield low, high
        low = high


def _check(patterns: Patterns, first: int) -> np.ndarray:
    """Refuse bad patterns. Tell which have IUPAC codes."""
    kinds = np.empty(len(patterns), np.uint8)
    _classify(patterns.text, patterns.starts, patterns.ends, kinds)
    lengths = patterns.ends - patterns.starts
    bad = (kinds == _INVALID) | (lengths == 0) | (lengths > MAX_PATTERN_LENGTH)
    if not bad.any():
        return kinds == _AMBIGUOUS
    number = int(bad.argmax())
    letters = patterns.text[patterns.starts[number] : patterns.ends[number]]
    if not len(letters):
        cause = "is empty"
    elif len(letters) > MAX_PATTERN_LENGTH:
        cause = f"has {len(letters):,} letters; the limit is {MAX_PATTERN_LENGTH:,}"
    else:
        place = int((_CHOICES[letters] == 0).argmax())
        letter = letters[place : place + 4].tobytes().decode(errors="replace")[0]
        cause = f"has {letter!r} at position {place + 1}, which is not a base or an IUPAC code"
    raise PatternError(first + number, patterns.shown(number), cause)


def _check_steps(search: Search) -> np.ndarray:
    patterns, mismatches = search.patterns, search.mismatches
    lengths = patterns.ends - patterns.starts
    allowed = np.maximum(_MISMATCHES_FOR_ANY_LENGTH, lengths // 2)
    allowed = np.minimum(allowed, lengths - 1).clip(max=_MAX_MISMATCHES)
    if len(refused := np.flatnonzero((lengths > 0) & (allowed < min(mismatches, 2**31)))):
        number = int(refused[0])
        cause = (
            f"would match almost anywhere with {mismatches} mismatches; "
            f"the limit for {lengths[number]} letters is {allowed[number]}"
        )
        raise PatternError(search.first + number, patterns.shown(number), cause)
    steps = np.zeros(len(patterns))
    spellings = np.empty(min(mismatches, _MAX_MISMATCHES) + 1)
    _expect_steps(patterns.text, patterns.starts, patterns.ends, search.strands, spellings, steps)
    if len(refused := np.flatnonzero(steps > MAX_STEPS)):
        number = int(refused[0])
        cause = (
            f"has too many variants to search (about {steps[number]:.1e} steps; the limit is "
            f"{MAX_STEPS:,}); use fewer mismatches or ambiguous letters"
        )
        raise PatternError(search.first + number, patterns.shown(number), cause)
    return steps * search.strands


@kernel
def _classify(text: np.ndarray, starts: np.ndarray, ends: np.ndarray, kinds: np.ndarray) -> None:
    for number in range(len(starts)):
        letters = text[starts[number] : ends[number]]
        plain = True
        for place in range(len(letters)):  # no table and no branch, so that it vectorises
            upper = np.uint8(letters[place] & 0xDF)
            plain &= (upper == 65) | (upper == 67) | (upper == 71) | (upper == 84)
        kind = _PLAIN
        for place in range(0 if plain else len(letters)):
            choices = _CHOICES[letters[place]]
            kind |= _INVALID if choices == 0 else _AMBIGUOUS if choices > 1 else _PLAIN
        kinds[number] = kind


@kernel
def _expect_steps(
    text: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    strands: int,
    spellings: np.ndarray,
    steps: np.ndarray,
) -> None:
    for number in range(len(starts)):
        letters = text[starts[number] : ends[number]]
        steps[number] = _steps_one_way(letters[::-1], spellings)
        if strands == 2:
            steps[number] = max(steps[number], _steps_one_way(letters, spellings))


@inline
def _steps_one_way(letters: np.ndarray, shares: np.ndarray) -> float:
    """Sum, over the pattern's prefixes, the spellings that a random text would hold.

    `shares[k]` is the share of all strings that differ from the prefix in k places.
    """
    for errors in range(len(shares)):
        shares[errors] = errors == 0
    steps, strings = 0.0, 1.0
    for letter in letters:
        agree = _CHOICES[letter] / 4
        strings = min(4 * strings, _MODEL_ROWS)
        for errors in range(len(shares) - 1, -1, -1):
            shares[errors] *= agree
            shares[errors] += shares[errors - 1] * (1 - agree) if errors else 0.0
            steps += shares[errors] * strings
        if shares[-1] < 1e-30 and shares[0] < 1e-30 and strings == _MODEL_ROWS:
            break
    return steps + len(letters)
