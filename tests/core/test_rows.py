"""Construction, row for row against the naive twin and the paper's figures."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from cohorts import Cohort, loaded, random_cohort, stored
from twin import Twin, rows_of

import fmagap
from fmagap.construct import TooManyRowsError, anchors, build_shard, predict_rows
from fmagap.construct.reference import rank_suffixes
from fmagap.query.recover import recover

FIGURE_1 = ">S1\ncctc-a-aacc\n>S2\ncctcca-aaca\n>S3\ncctt-ataac-\n>S4\ncct----aacc\n"

# strs, pos, F, the bases of L, occ of a, c and t, and B.
FIGURE_3 = """
1234 1 $ - 0 0 0 0
1234 12 # ac 1 1 0 0
2 11 a c 1 2 0 0
12 7 a c 1 3 0 0
1234 8 a at 2 3 1 0
3 10 a a 3 3 1 1
2 9 a a 3 3 1 1
14 9 a a 3 3 1 1
3 6 a t 3 3 2 0
134 11 c ac 4 4 2 0
2 10 c a 5 4 2 0
12 6 c ct 5 5 3 0
14 10 c a 6 5 3 0
2 5 c t 6 5 4 0
1234 2 c - 6 5 4 0
4 6 c c 6 6 4 1
1 4 c c 6 6 4 1
2 3 c c 6 6 4 1
3 3 c c 6 6 4 1
34 7 t ac 7 7 4 0
3 5 t t 7 7 5 0
1 5 t c 7 8 5 0
2 4 t c 7 9 5 0
3 4 t c 7 10 5 0
"""


@pytest.mark.parametrize("sample_rate", [1, 4, 32])
def test_figure_1_gives_figure_3(tmp_path, sample_rate):
    from fmagap_pipeline import build_alignment

    (tmp_path / "figure.fa").write_text(FIGURE_1)
    build_alignment(tmp_path / "figure.fa", tmp_path / "index", sample_rate=sample_rate)
    with fmagap.open(tmp_path / "index") as index:
        hits = index.locate("aaacc", both_strands=False)
        assert (hits.sequence.tolist(), hits.start.tolist()) == (["S1"], [4])
        shard = index._cache.get(0)
        twin = Twin(recover(shard._shard)[0], skip_length=50)
        rows = rows_of(shard, twin)
    terminators = {
        "$": [(h, 0) for h in range(4)],
        "#": [(h, len(s) - 1) for h, s in twin.strings.items()],
    }
    lines = []
    for row in rows:
        suffixes = sorted(terminators.get(row.first, row.suffixes))
        (position,) = {twin.paper_position(suffix) for suffix in suffixes}
        strs = "".join(str(h + 1) for h, _ in suffixes)
        a, c, _, t = row.occ
        letters = f"{row.first} {row.bases_before or '-'}".lower()
        lines.append(f"{strs} {position} {letters} {a} {c} {t} {int(row.many_to_one)}")
    assert lines == FIGURE_3.strip().split("\n")


def matches_twin(seed, skip_length):
    alignment = random_cohort(seed, length=60).alignment()
    twin = Twin(alignment, skip_length)
    shard = loaded(alignment, sample_rate=1 + seed % 9, skip_length=skip_length)
    return shard.table.rows == len(twin.rows) and rows_of(shard, twin) == twin.rows


@pytest.mark.bounds
@pytest.mark.parametrize("skip_length", [1, 4, 10**6])
def test_rows_equal_the_twin(skip_length):
    assert [seed for seed in range(300) if not matches_twin(seed, skip_length)] == []


def test_the_twin_sees_a_build_without_anchor_step_2(monkeypatch):
    def rows_right(seed):
        alignment = random_cohort(seed, length=60).alignment()
        return build_shard(alignment, skip_length=10**6).rows == len(Twin(alignment, 10**6).rows)

    assert all(map(rows_right, range(60)))
    monkeypatch.setattr(anchors, "unique_in_everyone", lambda _, __, lengths, *rest: lengths)
    assert not all(map(rows_right, range(60)))


@pytest.mark.bounds
def test_a_shard_gives_back_its_alignment_and_suffix_array():
    for seed in range(300):
        alignment = random_cohort(seed).alignment()
        back, ranks = recover(stored(alignment, sample_rate=1 + seed % 40, skip_length=4))
        np.testing.assert_array_equal(back.text, alignment.text)
        np.testing.assert_array_equal(back.present, alignment.present)
        np.testing.assert_array_equal(ranks, rank_suffixes(alignment.text))
        for found, expected in zip(back.edits, alignment.edits, strict=True):
            np.testing.assert_array_equal(found, expected, strict=True)


def snp_cohort(reference, spacing, haplotypes, extra=()):
    rng = np.random.default_rng(1)
    sites = [
        (p, p + 1, "C" if reference[p] == "A" else "A") for p in range(7, len(reference), spacing)
    ]
    others = [[[site for site in sites if rng.random() < 0.3]] for _ in range(haplotypes)]
    return Cohort([reference], [[[]], *others, *([list(edits)] for edits in extra)])


def random_bases(length, seed=0):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


@pytest.mark.bounds
@pytest.mark.parametrize(("unit", "copies"), [(60, 2), (25, 6), (7, 30), (1, 150)])
def test_rows_in_tandem_repeats_equal_the_twin(unit, copies):
    reference = random_bases(20, seed=2) + random_bases(unit) * copies + random_bases(20, seed=3)
    longer = [[(30, 30, reference[30 : 30 + unit] * (more * 40 // unit + 1))] for more in (1, 3)]
    alignment = snp_cohort(reference, 37, 8, longer).alignment()
    twin = Twin(alignment, 10**6)
    assert rows_of(loaded(alignment, skip_length=10**6), twin) == twin.rows


def test_sorting_suffixes_starts_no_threads():
    def started():
        before = {thread.id for thread in psutil.Process().threads()}
        rank_suffixes(np.random.default_rng(0).integers(2, 6, 100_000, np.uint8))
        return {thread.id for thread in psutil.Process().threads()} - before

    with ThreadPoolExecutor(1) as fresh:  # OpenMP keeps a team for each thread that has used it
        assert not fresh.submit(started).result()


def test_a_long_deletion_adds_a_few_rows():
    reference = random_bases(20_000)
    plain = build_shard(snp_cohort(reference, 100, 30).alignment()).rows
    with_deletion = snp_cohort(reference, 100, 30, [[(2_050, 15_050, "")]]).alignment()
    assert build_shard(with_deletion).rows < plain + 100
    assert build_shard(with_deletion, skip_length=10**6).rows > 5 * plain


def test_a_run_of_n_before_a_variant_does_not_inflate_the_prediction():
    reference = random_bases(500) + "N" * 50_000 + random_bases(500, seed=1)
    for gap in range(8, 30):
        place = 50_500 + gap
        edits = [[[(place, place + 1, "G" * length)]] for length in range(2, 12)]
        alignment = Cohort([reference], [[[]], *edits]).alignment()
        assert build_shard(alignment).rows <= predict_rows(alignment) < 52_000


@pytest.mark.bounds
@pytest.mark.parametrize(("copies", "spacing"), [(1, 200), (1, 4), (2, 200)])
def test_predicted_rows_err_high_but_not_by_much(copies, spacing):
    alignment = snp_cohort(random_bases(10_000) * copies, spacing, 20).alignment()
    rows = build_shard(alignment).rows
    assert rows <= predict_rows(alignment) <= 1.5 * rows
    with pytest.raises(TooManyRowsError) as refusal:
        build_shard(alignment, max_rows=rows - 1)
    assert refusal.value.rows >= rows
