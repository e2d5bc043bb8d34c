"""Small cohorts as strings, the indexes of them, and a scan to check answers against."""

import random
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fmagap import carriers
from fmagap.alignment import Alignment, Edits, contig_starts
from fmagap.alphabet import CODE_OF_BYTE, END, START
from fmagap.cohort import Contig, Sample
from fmagap.construct import build_shard
from fmagap.query import fanout, index
from fmagap.query.loaded import LoadedShard
from fmagap.store import Batch, Manifest, ShardRecord, codec

IUPAC = {
    "A": "A", "C": "C", "G": "G", "T": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT",
    "M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
COMPLEMENT = str.maketrans("ACGTRYSWKMBDHVN", "TGCAYRSWMKVHDBN")


@dataclass
class Cohort:
    """`edits[h][c]` lists haplotype h's (start, end, letters) on contig c; None if it lacks c.

    Haplotype 0 is the reference, and each of the others is a haploid sample.
    """

    contigs: list
    edits: list
    spelled: dict = field(init=False)

    def __post_init__(self):
        self.spelled = {
            (h, c): spell(self.contigs[c], edits)
            for c in range(len(self.contigs))
            for h, own in enumerate(self.edits)
            if (edits := own[c]) is not None
        }

    def name(self, haplotype, contig):
        return f"S{haplotype}#1#c{contig}" if haplotype else f"REF#0#c{contig}"

    def alignment(self, contigs=None, haplotypes=None):
        contigs = range(len(self.contigs)) if contigs is None else contigs
        haplotypes = range(len(self.edits)) if haplotypes is None else [0, *haplotypes]
        lengths = np.array([len(self.contigs[c]) for c in contigs], np.int64)
        text = np.array([START, *codes("N".join(self.contigs[c] for c in contigs)), END], np.uint8)
        owners = {}
        for first, contig in zip(contig_starts(lengths), contigs, strict=False):
            for bit, haplotype in enumerate(haplotypes):
                for start, end, letters in self.edits[haplotype][contig] or ():
                    owners.setdefault((first + start, first + end, letters), []).append(bit)
        keys = sorted(owners, key=lambda key: (*key[:2], codes(key[2]).tolist()))
        members = np.zeros((len(keys), len(haplotypes)), bool)
        for row, key in enumerate(keys):
            members[row, owners[key]] = True
        edits = Edits(
            np.array([key[0] for key in keys], np.int64),
            np.array([key[1] for key in keys], np.int64),
            np.cumsum([0, *(len(key[2]) for key in keys)], dtype=np.int64),
            codes("".join(key[2] for key in keys)),
            carriers.pack(members),
        )
        present = np.array([[self.edits[h][c] is not None for h in haplotypes] for c in contigs])
        return Alignment(text, lengths, edits, carriers.pack(present), len(haplotypes))

    def scan(self, pattern, both_strands=True, mismatches=0, samples=None, contigs=None):
        """Rows of (contig, ref_start, ref_end, reverse, mismatches, haplotype, start), in order."""
        rows = []
        strands = [pattern, pattern.translate(COMPLEMENT)[::-1]][: 1 + both_strands]
        for (h, c), (bases, places) in self.spelled.items():
            if samples is not None and (f"S{h}" if h else "REF") not in samples:
                continue
            if contigs is not None and f"c{c}" not in contigs:
                continue
            for reverse, letters in enumerate(strands):
                for start, errors in occurrences(bases, letters, mismatches):
                    span = places[start], places[start + len(letters) - 1] + 1
                    rows.append((c, *span, reverse, errors, h, start))
        return sorted(rows)


def occurrences(bases, pattern, mismatches):
    if not mismatches and set(pattern) <= set("ACGT"):
        start = bases.find(pattern)
        while start >= 0:
            yield start, 0
            start = bases.find(pattern, start + 1)
        return
    for start in range(len(bases) - len(pattern) + 1):
        window = bases[start : start + len(pattern)]
        errors = sum(base not in IUPAC[code] for base, code in zip(window, pattern, strict=True))
        if errors <= mismatches and "N" not in window:
            yield start, errors


def codes(letters):
    return CODE_OF_BYTE[np.frombuffer(letters.encode(), np.uint8)]


def spell(reference, edits):
    """The bases, and where each lies on the reference."""
    bases, places, position = "", [], 0
    for start, end, letters in edits:
        bases += reference[position:start] + letters
        places += range(position, start)
        places += [max(min(start + k, end - 1), 0) for k in range(len(letters))]
        position = end
    return bases + reference[position:], places + list(range(position, len(reference)))


def random_cohort(seed, length=40, haplotypes=5, contigs=3):
    """Few letters and dense edits, so that repeats are common and anchors recur."""
    rng = random.Random(seed)
    alphabet = rng.choice(["AC", "ACT", "ACGT", "ACGT", "AACCGGTTN"])

    def letters(count):
        return "".join(rng.choices(alphabet, k=count))

    references = [letters(rng.randint(1, length)) for _ in range(rng.randint(1, contigs))]
    if rng.random() < 0.2:
        references[0] = letters(rng.randint(0, 3)) + "N" * rng.randint(1, 12) + references[0]
    spacing, absence = rng.choice([3, 6, 12, 20]), rng.choice([0, 0, 0.25])
    menus = []
    for reference in references:
        menu = set()
        for _ in range(1 + len(reference) // spacing):
            start = rng.randint(0, len(reference))
            end = min(start + rng.choice([0, 0, 1, 1, 1, 2, 3, 9, 25]), len(reference))
            copied = reference[rng.randrange(len(reference)) :][: rng.randint(1, 9)]
            new = rng.choice(["", letters(1), letters(1), letters(3), letters(end - start), copied])
            if new != reference[start:end]:
                menu.add((start, end, new))
        menus.append(sorted(menu))

    def choose(menu):
        chosen = []
        for edit in menu:
            clashes = chosen and (edit[0] < chosen[-1][1] or edit[:2] == chosen[-1][:2])
            if not clashes and rng.random() < 0.4:
                chosen.append(edit)
        return None if rng.random() < absence else chosen

    others = [[choose(menu) for menu in menus] for _ in range(rng.randint(1, haplotypes))]
    return Cohort(references, [[[] for _ in references], *others])


def stored(alignment, **options):
    return codec.decode(codec.encode(build_shard(alignment, **options)).__getitem__)


def loaded(alignment, **options):
    return LoadedShard(stored(alignment, **options))


def open_in_memory(monkeypatch, cohort, batch=999, group=999, threads=1, limit=None, **options):
    """An index whose shards never touch a disk, since the tests build thousands."""

    def ranges(start, end, size):
        return [range(*pair) for pair in pairwise([*range(start, end, size), end])]

    groups, batches = ranges(0, len(cohort.contigs), group), ranges(1, len(cohort.edits), batch)
    arrays, records = {}, []
    for g, contigs in enumerate(groups):
        for b, haplotypes in enumerate(batches):
            shard = build_shard(cohort.alignment(contigs, haplotypes), **options)
            arrays[f"{g}x{b}"] = codec.encode(shard)
            records.append(
                ShardRecord(f"{g}x{b}", g, b, shard.rows, len(shard.edits.starts), 0, "", {})
            )

    def sample(h):
        return Sample(f"S{h}", 1, {c: 0 for c, own in enumerate(cohort.edits[h]) if own is None})

    manifest = Manifest(
        reference_name="REF",
        aligned=False,
        contigs=tuple(Contig(f"c{c}", len(bases)) for c, bases in enumerate(cohort.contigs)),
        groups=tuple(groups),
        batches=tuple(Batch(tuple(map(sample, haplotypes))) for haplotypes in batches),
        shards=tuple(records),
        settings={},
        history=(),
    )
    monkeypatch.setattr(index, "read_manifest", lambda store: manifest)
    monkeypatch.setattr(fanout, "read_array", lambda _, __, shard, name: arrays[shard.name][name])
    return index.Index("memory", threads, limit or "1GB")


def hit_rows(hits):
    names = "pattern contig_id ref_start ref_end reverse mismatches haplotype_id start"
    return list(zip(*(getattr(hits, name).tolist() for name in names.split()), strict=True))


def scan_rows(cohort, patterns, **options):
    return [
        (n, *row) for n, pattern in enumerate(patterns) for row in cohort.scan(pattern, **options)
    ]


def substrings_and_mosaics(cohort, seed):
    """Every substring of every haplotype, and strings that switch between haplotypes."""
    rng = random.Random(seed)
    texts = {bases for bases, _ in cohort.spelled.values()}
    for contig in range(len(cohort.contigs)):
        versions = [spelled for (_, c), spelled in cohort.spelled.items() if c == contig]
        for _ in range(3):
            cuts = sorted(rng.choices(range(len(cohort.contigs[contig])), k=2))
            texts.add(
                "".join(
                    base
                    for low, high in pairwise([0, *cuts, 10**9])
                    for base, place in zip(*rng.choice(versions), strict=True)
                    if low <= place < high
                )
            )
    texts.add("".join(cohort.contigs))
    pieces = {piece for text in texts for piece in text.split("N")}
    return sorted({p[i:j] for p in pieces for j in range(len(p) + 1) for i in range(j)})
