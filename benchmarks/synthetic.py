"""Seeded references and cohorts of any size, modelled on a small real one where there is one."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .files import BenchmarkError, Calls

BASES = np.frombuffer(b"ACGT", np.uint8)
NOT_A_BASE = 4
CODE = np.full(256, NOT_A_BASE, np.uint8)
CODE[BASES] = range(4)

# GRCh37
HUMAN_LENGTHS = dict(
    zip(
        [*map(str, range(1, 23)), "X", "Y"],
        (
            249_250_621, 243_199_373, 198_022_430, 191_154_276, 180_915_260, 171_115_067,
            159_138_663, 146_364_022, 141_213_431, 135_534_747, 135_006_516, 133_851_895,
            115_169_878, 107_349_540, 102_531_392, 90_354_753, 81_195_210, 78_077_248,
            59_128_983, 63_025_520, 48_129_895, 51_304_566, 155_270_560, 59_373_566,
        ),
        strict=True,
    )
)  # fmt: skip

BASES_A_RECORD = 150
INDEL_SHARE = 0.08
LINKED_RECORDS = 100


def random_bases(length: int, seed: int) -> np.ndarray:
    return BASES[np.random.default_rng(seed).integers(4, size=length, dtype=np.uint8)]


def with_long_repeat(bases: np.ndarray, length: int) -> np.ndarray:
    """A copy in which one stretch occurs twice, and so holds no anchor."""
    first, second = len(bases) // 3, 2 * len(bases) // 3
    return np.concatenate((bases[:second], bases[first : first + length], bases[second + length :]))


def random_calls(bases: np.ndarray, people: int, seed: int) -> Calls:
    """SNPs and short indels, mostly rare, whose carriers are shared with their neighbours'."""
    rng = np.random.default_rng(seed)
    positions = np.unique(rng.integers(len(bases), size=len(bases) // BASES_A_RECORD))
    count, haplotypes = len(positions), 2 * people
    change = rng.geometric(0.35, count).clip(max=30) * (rng.random(count) < INDEL_SHARE)
    change *= rng.choice((-1, 1), count)
    refs = _spell(np.full((count, 31), ord("A"), np.uint8), 1 + np.maximum(-change, 0))
    letters = BASES[rng.integers(4, size=(count, 31))]
    letters[:, 0] = np.where(change, ord("A"), BASES[rng.choice((1, 2, 2, 3), count)])
    alts = _spell(letters, 1 + np.maximum(change, 0))

    # Within a block the haplotypes stand in one circle, and a record's carriers are an arc of it.
    blocks = np.arange(count) // LINKED_RECORDS
    circles = rng.permuted(np.tile(np.arange(haplotypes), (blocks[-1] + 1, 1)), axis=1)
    places = (circles[blocks] + rng.integers(haplotypes, size=(count, 1))) % haplotypes
    carried = places < (haplotypes ** rng.random((count, 1))).astype(int)
    genotypes = carried.astype(np.uint8).reshape(count, people, 2)
    return rewritten(Calls(positions, refs, alts, genotypes), bases)


def rewritten(calls: Calls, bases: np.ndarray) -> Calls:
    """The same kinds of change, spelled against these bases. Drops records on N or off the end."""
    old_refs, alts = _letters(calls.refs), _letters(calls.alts)
    lengths = np.count_nonzero(old_refs, axis=1)
    places = calls.positions[:, None] + np.arange(old_refs.shape[1])
    refs = bases.take(places, mode="clip") * (old_refs != 0)
    # The exclusive or of two codes tells a transition from each transversion.
    alts[:, 0] = BASES[(CODE[refs[:, 0]] ^ CODE[old_refs[:, 0]] ^ CODE[alts[:, 0]]) & 3]
    moved = calls._replace(refs=_spell(refs), alts=_spell(alts))
    on_bases = np.count_nonzero(CODE[refs] != NOT_A_BASE, axis=1) == lengths
    inside = calls.positions + lengths <= len(bases)
    return moved.records(on_bases & inside & (moved.refs != moved.alts))


def tiled(template: Calls, bases: np.ndarray, people: range, seed: int) -> Iterator[Calls]:
    """The template's calls again and again along the bases, with its people shuffled each time.

    A person's calls depend on the seed and their number alone, so a cohort can be made in parts.
    People beyond the template's repeat its people, in another order.
    """
    offsets = template.positions - template.positions[0]
    period = int(offsets[-1]) + BASES_A_RECORD
    for start in range(0, len(bases), period):
        rng = np.random.default_rng((seed, start))
        rounds = range(0, people.stop, template.people)
        order = np.concatenate([rng.permutation(template.people) for _ in rounds])
        tile = template._replace(positions=offsets + start)
        tile = tile.records(slice(np.searchsorted(tile.positions, len(bases))))
        tile = tile.of_people(order[people.start : people.stop])
        if len(tile.positions):
            yield rewritten(tile, bases)


def distinct_contigs(source: np.ndarray, lengths: Sequence[int]) -> Iterator[np.ndarray]:
    """Contigs cut in turn from copies of the source, no two copies with the letters alike."""
    copies, rest = _relettered(source), source[:0]
    for length in lengths:
        while len(rest) < length:
            rest = np.concatenate((rest, next(copies)))
        yield rest[:length]
        rest = rest[length:]


def _relettered(source: np.ndarray) -> Iterator[np.ndarray]:
    # None is reversed, so none is another's reverse strand either.
    for letters in itertools.permutations(b"ACGT"):
        table = bytes.maketrans(b"ACGT", bytes(letters))
        yield np.frombuffer(source.tobytes().translate(table), np.uint8)
    raise BenchmarkError("--chromosome and --repeats together must be 1/24 of the genome or more")


def _letters(alleles: np.ndarray) -> np.ndarray:
    """One allele a row, padded with zeros."""
    return alleles.astype(bytes).view(np.uint8).reshape(len(alleles), -1)


def _spell(letters: np.ndarray, lengths: np.ndarray | None = None) -> np.ndarray:
    if lengths is not None:
        letters = letters * (np.arange(letters.shape[1]) < lengths[:, None])
    return letters.view(f"S{letters.shape[1]}")[:, 0].astype(object)
