"""Every kind of query against a scan of the written-out haplotypes."""

import random
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from cohorts import (
    Cohort,
    hit_rows,
    open_in_memory,
    random_cohort,
    scan_rows,
    substrings_and_mosaics,
)

from fmagap import DamagedIndexError
from fmagap.construct import anchors
from fmagap.query import buckets, loaded, search, searcher, stream, walk

pytestmark = pytest.mark.bounds


def open_somehow(monkeypatch, cohort, seed):
    rng = random.Random(-seed)
    return open_in_memory(
        monkeypatch,
        cohort,
        batch=rng.choice([1, 2, 999, 999]) if len(cohort.edits) < 9 else rng.choice([37, 64, 999]),
        group=rng.choice([1, 2, 999]),
        threads=rng.choice([1, 3]),
        limit=rng.choice([None, None, 300]),
        sample_rate=rng.choice([1, 3, 8, 32]),
        skip_length=rng.choice([1, 4, 50]),
    )


def counts_of(rows, patterns):
    return np.bincount([row[0] for row in rows], minlength=len(patterns)).tolist()


def loci_of(rows):
    loci = []
    for key, members in groupby(rows, lambda row: row[:6]):
        haplotypes = sorted({row[6] for row in members})
        loci.append((*key, 0 in haplotypes, [f"S{h}#1" for h in haplotypes if h]))
    return loci


def locus_rows(loci):
    names = "pattern contig_id ref_start ref_end reverse mismatches in_reference"
    columns = [getattr(loci, name).tolist() for name in names.split()]
    members = [loci.carriers(row) for row in range(len(loci))]
    assert loci.haplotypes.tolist() == list(map(len, members))
    return list(zip(*columns, members, strict=True))


def some_patterns(cohort, seed, count, shortest=1):
    patterns = [p for p in substrings_and_mosaics(cohort, seed) if shortest <= len(p) <= 24]
    return random.Random(seed).sample(patterns, min(count, len(patterns)))


@pytest.mark.parametrize(
    "seeds", [range(start, start + 40) for start in range(0, 160, 40)], ids=str
)
def test_every_substring_and_mosaic(monkeypatch, seeds):
    for seed in seeds:
        cohort = random_cohort(seed)
        patterns, both = substrings_and_mosaics(cohort, seed), seed % 2 == 0
        expected = scan_rows(cohort, patterns, both_strands=both)
        monkeypatch.setattr(loaded, "seed_length", lambda rows, seed=seed: seed % 6)
        with open_somehow(monkeypatch, cohort, seed) as index:
            assert hit_rows(index.locate(patterns, both)) == expected, seed
            assert index.count(patterns, both).tolist() == counts_of(expected, patterns), seed


def counts_are_right(monkeypatch, seed):
    cohort = random_cohort(seed)
    patterns = substrings_and_mosaics(cohort, seed)
    with open_in_memory(monkeypatch, cohort, sample_rate=1) as index:
        return index.count(patterns).tolist() == counts_of(scan_rows(cohort, patterns), patterns)


def test_the_scan_sees_a_search_that_does_not_narrow_z(monkeypatch):
    def never_narrowed(*arguments):
        found = search.find_ranges(*arguments)
        found.ranges[:, search.Z] = search.UNNARROWED
        return found

    assert all(counts_are_right(monkeypatch, seed) for seed in range(10))
    monkeypatch.setattr(loaded, "find_ranges", never_narrowed)
    assert not all(counts_are_right(monkeypatch, seed) for seed in range(10))


def test_a_build_without_anchor_step_2_does_not_load(monkeypatch):
    # CG is the anchor of the first edit, and the second edit makes another.
    cohort = Cohort(["AACGTTATCAATGGAT"], [[[]], [[(4, 5, "A")]], [[(9, 10, "G")]]])
    patterns = substrings_and_mosaics(cohort, 0)
    expected = counts_of(scan_rows(cohort, patterns), patterns)
    assert open_in_memory(monkeypatch, cohort, sample_rate=1).count(patterns).tolist() == expected
    monkeypatch.setattr(anchors, "unique_in_everyone", lambda _, __, lengths, *rest: lengths)
    with pytest.raises(DamagedIndexError, match="its rows do not add up"):
        open_in_memory(monkeypatch, cohort, sample_rate=1).count(patterns)


@pytest.mark.parametrize("mismatches", [0, 1, 2, 4])
def test_mismatches_and_iupac_codes(monkeypatch, mismatches):
    for seed in range(40 * mismatches, 40 * mismatches + 40):
        cohort, rng = random_cohort(seed), random.Random(seed)
        patterns = [
            "".join(
                rng.choice("ACGTRYSWKMBDHVN") if rng.random() < 0.15 else base for base in pattern
            )
            for pattern in some_patterns(cohort, seed, 12, shortest=mismatches + 1)
        ]
        expected = scan_rows(cohort, patterns, mismatches=mismatches)
        options = {"mismatches": mismatches, "degenerate": True}
        with open_somehow(monkeypatch, cohort, seed) as index:
            assert hit_rows(index.locate(patterns, **options)) == expected, seed
            assert locus_rows(index.loci(patterns, **options)) == loci_of(expected), seed
            assert index.count(patterns, **options).tolist() == counts_of(expected, patterns), seed


def test_a_window_with_five_variants_is_never_a_mosaic(monkeypatch):
    reference = "".join(random.Random(5).choices("ACGT", k=120))
    snps = [(p, p + 1, "A" if reference[p] != "A" else "C") for p in range(20, 100, 16)]
    subsets = [[snp for k, snp in enumerate(snps) if bits >> k & 1] for bits in range(32)]
    cohort = Cohort([reference], [[[]], [snps], [snps[::2]], [snps[1::2]]])
    mosaics = Cohort([reference], [[edits] for edits in subsets])
    patterns = [bases[15:95] for bases, _ in mosaics.spelled.values()]
    with open_in_memory(monkeypatch, cohort) as index:
        assert np.count_nonzero(index.count(patterns)) == 4
        for mismatches in range(5):
            expected = scan_rows(cohort, patterns, mismatches=mismatches)
            assert hit_rows(index.locate(patterns, mismatches=mismatches)) == expected


@pytest.mark.parametrize("haplotypes", [5, 200])
def test_filters_and_counts_by_sample(monkeypatch, haplotypes):
    for seed in range(60 if haplotypes < 9 else 12):
        cohort, rng = random_cohort(seed, haplotypes=haplotypes), random.Random(seed)
        patterns = some_patterns(cohort, seed, 20)
        with open_somehow(monkeypatch, cohort, seed) as index:
            people = ["REF", *index.samples]
            samples = rng.choice([None, rng.sample(people, rng.randint(0, len(people)))])
            contigs = rng.choice([None, rng.sample(index.contigs, 1)])
            options = {"samples": samples, "contigs": contigs}
            expected = scan_rows(cohort, patterns, **options)
            assert hit_rows(index.locate(patterns, **options)) == expected, seed
            assert index.count(patterns, **options).tolist() == counts_of(expected, patterns), seed

            cells = Counter((row[0], people[row[6]]) for row in expected)
            columns = index.samples if samples is None else samples
            matrix = [[cells[number, name] for name in columns] for number in range(len(patterns))]
            assert index.count_by_sample(patterns, **options).tolist() == matrix, seed

            with_reference = None if samples is None else ["REF", *samples]
            loci = loci_of(scan_rows(cohort, patterns, samples=with_reference, contigs=contigs))
            loci = [locus for locus in loci if locus[-1] or samples is None or "REF" in samples]
            assert locus_rows(index.loci(patterns, **options)) == loci, seed


def test_counts_by_walking_equal_counts_by_tally(monkeypatch):
    for seed in range(12):
        cohort = random_cohort(seed, length=1500, haplotypes=4)
        rng = random.Random(seed)
        patterns = ["".join(rng.choices("ACGT", k=rng.randint(1, 7))) for _ in range(40)]
        expected = counts_of(scan_rows(cohort, patterns), patterns)
        for rows_a_walk in (0, 10**9):
            monkeypatch.setattr(loaded, "_ROWS_A_WALK", rows_a_walk)
            with open_somehow(monkeypatch, cohort, seed) as index:
                assert index.count(patterns).tolist() == expected, seed


@pytest.mark.parametrize("seed", range(8))
def test_wide_ranges_are_counted_from_stored_totals(monkeypatch, seed):
    cohort = random_cohort(seed, length=15_000, haplotypes=3)
    patterns = ["A", "C", "G", "T", "AC", "CA"]
    monkeypatch.setattr(loaded, "_ROWS_A_WALK", 0)
    monkeypatch.setattr(buckets, "WIDE", 2)
    texts = [bases for bases, _ in cohort.spelled.values()]
    with open_somehow(monkeypatch, cohort, seed) as index:
        assert index.count(patterns, False).tolist() == [
            sum(bases.count(pattern) for bases in texts) for pattern in patterns
        ]


def test_one_letter_is_counted_with_few_walks(monkeypatch):
    reference = "".join(random.Random(0).choices("ACGT", k=200_000))
    cohort = Cohort([reference], [[[]], [[(p, p + 2, "A") for p in range(0, 200_000, 90)]]])
    walked = []
    walk_to_samples = walk.walk_to_samples
    monkeypatch.setattr(
        walk, "walk_to_samples", lambda t, rows: walked.extend(rows) or walk_to_samples(t, rows)
    )
    with open_in_memory(monkeypatch, cohort) as index:
        assert index.count("A", False)[0] == sum(b.count("A") for b, _ in cohort.spelled.values())
    assert 0 < len(walked) < 3000


@pytest.mark.parametrize("max_hits", [None, 0, 1, 7])
def test_streams_in_tiny_pieces(monkeypatch, max_hits):
    monkeypatch.setattr(stream, "ROWS_A_PORTION", 9)
    monkeypatch.setattr(searcher, "HITS_A_PIECE", 5)
    monkeypatch.setattr(walk, "_ROWS_A_PIECE", 7)

    def cut(rows):
        by_pattern = {n: list(own) for n, own in groupby(rows, lambda row: row[0])}
        over = [n for n, own in by_pattern.items() if max_hits is not None and len(own) > max_hits]
        return [row for own in by_pattern.values() for row in own[:max_hits]], over

    def gather(pieces, to_rows):
        pieces = list(pieces)
        rows = [row for piece in pieces for row in to_rows(piece)]
        return rows, [number for piece in pieces for number in piece.truncated.tolist()]

    for seed in range(12):
        cohort = random_cohort(seed)
        patterns = ["A", *some_patterns(cohort, seed, 8), "AC"]
        expected = scan_rows(cohort, patterns)
        with open_somehow(monkeypatch, cohort, seed) as index:
            for pieces in (
                index.iter_locate(patterns, max_hits=max_hits),
                [index.locate(patterns, max_hits=max_hits)],
            ):
                assert gather(pieces, hit_rows) == cut(expected), seed
            for pieces in (
                index.iter_loci(patterns, max_hits=max_hits),
                [index.loci(patterns, max_hits=max_hits)],
            ):
                assert gather(pieces, locus_rows) == cut(loci_of(expected)), seed


@pytest.mark.parametrize("length", [40, 900])
def test_extract(monkeypatch, length):
    for seed in range(100 if length < 99 else 20):
        cohort, rng = random_cohort(seed, length=length), random.Random(seed)
        with open_somehow(monkeypatch, cohort, seed) as index:
            assert list(index.sequences()) == [cohort.name(*key) for key in cohort.spelled]
            for key, (bases, _) in cohort.spelled.items():
                assert index.extract(cohort.name(*key)) == bases, seed
                for _ in range(10):
                    start, end = sorted(rng.choices(range(len(bases) + 1), k=2))
                    assert index.extract(cohort.name(*key), start, end) == bases[start:end], seed
            for _ in range(10):
                contig = rng.randrange(len(cohort.contigs))
                low, high = sorted(rng.choices(range(len(cohort.contigs[contig]) + 1), k=2))
                expected = []
                for (h, c), (bases, places) in cohort.spelled.items():
                    start, end = (sum(place < edge for place in places) for edge in (low, high))
                    expected += [(cohort.name(h, c), start, end, bases[start:end])] * (c == contig)
                segments = index.extract_region(f"c{contig}", low, high)
                assert [(s.sequence, s.start, s.end, s.bases) for s in segments] == expected, seed


def test_long_contigs_with_many_indels(monkeypatch):
    for seed in range(10):
        cohort, rng = random_cohort(seed, length=1500), random.Random(seed)
        patterns = []
        for bases, _ in rng.choices(list(cohort.spelled.values()), k=150):
            window = bases[rng.randrange(len(bases) + 1) :][: rng.choice([6, 12, 30, 200])]
            patterns += filter(None, window.split("N")[:1])
        with open_somehow(monkeypatch, cohort, seed) as index:
            assert hit_rows(index.locate(patterns)) == scan_rows(cohort, patterns), seed
