"""What a caller of the Python API sees: arguments, limits, errors and results."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cohorts import Cohort, hit_rows, open_in_memory, random_cohort, scan_rows

import fmagap
from fmagap.construct import build_shard
from fmagap.query import request, searcher
from fmagap.query.jobs import Count, Scope
from fmagap.query.loaded import LoadedShard
from fmagap.store import codec
from fmagap.units import parse_bytes

COHORT = Cohort(
    ["GATTACAGGCTTNNACGTAC", "CCGATTACA"],
    [[[], []], [[(2, 3, "")], []], [[(4, 4, "GG")], None]],
)


@pytest.fixture
def index(monkeypatch):
    with open_in_memory(monkeypatch, COHORT, batch=1, group=1) as opened:
        yield opened


@pytest.mark.parametrize(
    "patterns",
    ["GATTACA", b"GATTACA", ["gattaca"], ("GAUUACA",), np.array(["GATTACA"]), iter([b"GATTACA"])],
)
def test_forms_of_patterns(index, patterns):
    counts = index.count(patterns)
    assert counts.dtype == np.int64
    assert counts.tolist() == [3]


def test_no_patterns_and_no_hits(index):
    assert index.count([]).shape == (0,)
    assert index.count_by_sample([]).shape == (0, 2)
    for patterns in ([], "GGGGGGG"):
        assert index.locate(patterns).to_pandas().shape == (0, 9)
        assert index.loci(patterns).to_pandas().shape == (0, 9)
        assert list(index.iter_locate(patterns)) == list(index.iter_loci(patterns)) == []


@pytest.mark.parametrize(
    ("pattern", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("AC-T", {}, "'-' at position 3"),
        ("AC\nT", {}, r"'\\n' at position 3"),
        ("ACé", {}, "'é' at position 3"),
        ("A" * 1_000_001, {}, "the limit is 1,000,000"),
        ("N" * 20, {"degenerate": True}, "the limit is 20,000,000"),
        ("ACGT" * 5, {"mismatches": 8}, "the limit is 20,000,000"),
        ("ACGT" * 5, {"mismatches": 18}, "the limit for 20 letters is 10"),
        ("ACG", {"mismatches": 3}, "the limit for 3 letters is 2"),
    ],
    ids=range(9),
)
def test_bad_patterns_are_named(index, pattern, options, cause):
    for method in (index.count, index.locate, lambda *a, **k: next(index.iter_loci(*a, **k))):
        with pytest.raises(fmagap.PatternError, match=cause) as refusal:
            method([pattern], **options)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_a_bad_pattern_keeps_its_number_in_a_long_call(index):
    with pytest.raises(fmagap.PatternError, match=r"pattern 40001 \('AXA'\)"):
        index.count(["ACG"] * 40_000 + ["AXA"])


def test_a_guide_with_its_pam_is_within_the_limit(index):
    assert index.count("GAGTCCGAGCAGAAGAAGAANRG", mismatches=5, degenerate=True).tolist() == [0]


def test_iupac_codes_need_degenerate(index):
    with pytest.warns(fmagap.FmagapWarning, match="-d") as heard:
        assert index.count(["GATNACA", "GATTACA", "NN"] * 20_000)[:3].tolist() == [0, 3, 0]
    assert len(heard) == 1
    assert index.count("GATNACA", degenerate=True).tolist() == [3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index: index.count("A", samples=["s1"]), "no sample 's1'; did you mean 'S1'"),
        (lambda index: index.loci("A", contigs="chrc1"), "did you mean 'c1'"),
        (lambda index: index.count("A", mismatches=-1), "mismatches must be"),
        (lambda index: index.locate("A", max_hits=-1), "max_hits must be"),
        (lambda index: index.count([3]), "not int"),
        (lambda index: index.extract("S2#1#c1"), "no sequence 'S2#1#c1'"),
        (lambda index: index.extract("S1#1#c0", 0, 20), "has 19 bases"),
        (lambda index: index.extract("S1#1#c0", -1, 3), "out of range"),
        (lambda index: index.extract_region("c1", 5, 10), "has 9 bases"),
    ],
)
def test_bad_arguments(index, call, message):
    with pytest.raises(fmagap.InputError, match=message):
        call(index)


def test_a_closed_index_says_so(index):
    index.extract("REF#0#c0")
    index.close()
    for call in (lambda: index.count("A"), lambda: index.extract("REF#0#c0")):
        with pytest.raises(fmagap.StoreError, match="closed"):
            call()


def test_data_frames(index):
    hits = index.locate(["TGTAATC", "TGGA"])
    frame = hits.to_pandas()
    assert frame.to_numpy().tolist() == [
        [0, "REF#0#c0", 0, 7, "-", 0, "c0", 0, 7],
        [0, "REF#0#c1", 2, 9, "-", 0, "c1", 2, 9],
        [0, "S1#1#c1", 2, 9, "-", 0, "c1", 2, 9],
        [1, "S2#1#c0", 3, 7, "+", 0, "c0", 3, 5],
    ]
    for name in ("sequence", "strand", "contig"):
        assert frame[name].dtype == "category"
        assert getattr(hits, name).tolist() == frame[name].tolist()
    assert index.loci("GGCT").to_pandas().to_numpy().tolist() == [
        [0, "c0", 7, 11, "+", 0, True, 2, ("S1#1", "S2#1")]
    ]


def test_a_result_too_large_is_refused_with_its_size(index, monkeypatch):
    monkeypatch.setattr(searcher, "_SMALL_RESULT", 0)
    monkeypatch.setattr(searcher, "available_memory", lambda: 1000)
    total = len(COHORT.scan("A"))
    with pytest.raises(fmagap.TooLargeError, match=rf"{total} hits would take .*kB.*iter_locate"):
        index.locate("A")
    with pytest.raises(fmagap.TooLargeError, match="iter_loci"):
        index.loci("A")
    assert sum(map(len, index.iter_locate("A"))) == total
    assert len(index.locate("A", max_hits=3)) == 3


def test_shards_load_lazily_and_within_the_limit(monkeypatch):
    rng = random.Random(0)
    contigs = ["".join(rng.choices("ACGT", k=50_000)) for _ in range(4)]
    cohort = Cohort(contigs, [[[]] * 4, [[(100, 100, "A")]] * 4])
    with open_in_memory(monkeypatch, cohort, group=1, threads=2) as index:
        assert index.loaded_bytes == 0
        index.extract("S1#1#c2", 5, 15)
        one_shard = index.loaded_bytes
        expected = hit_rows(index.locate("ACGTAC"))
        assert index.loaded_bytes > 3 * one_shard
    with open_in_memory(monkeypatch, cohort, group=1, threads=2, limit=210_000) as index:
        assert hit_rows(index.locate("ACGTAC")) == expected
        assert 0 < index.loaded_bytes <= 210_000


def test_many_threads_share_an_index(monkeypatch):
    cohort = random_cohort(3, length=900)
    rng = random.Random(0)
    calls = [["".join(rng.choices("ACGT", k=5)) for _ in range(9)] for _ in range(40)]
    monkeypatch.setattr(request, "_STEPS_A_CHUNK", 1)
    with open_in_memory(monkeypatch, cohort, batch=2, threads=2, limit=5000) as index:

        def ask(number):
            samples = [None, ["S1"]][number % 2]
            expected = scan_rows(cohort, calls[number], samples=samples)
            found = hit_rows(index.locate(calls[number], samples=samples))
            return found == expected and index.count(calls[number], samples=samples).sum() == len(
                expected
            )

        with ThreadPoolExecutor(6) as pool:
            assert all(pool.map(ask, range(len(calls))))


@pytest.mark.parametrize("array", sorted(codec.PART_OF_ARRAY))
def test_an_array_of_the_wrong_length_never_reaches_a_kernel(array):
    arrays = codec.encode(build_shard(COHORT.alignment()))
    arrays[array] = arrays[array][: len(arrays[array]) // 2]
    with pytest.raises(fmagap.DamagedIndexError, match="shard odd"):
        shard = LoadedShard(codec.decode(arrays.__getitem__, "odd"), "odd")
        shard.spell(1, 1, 5)
        (search,) = request.searches(["A"], request.Options(True, 0, False), 1)
        Count(search, Scope(0, shard.table.sets.everyone))(shard)


def test_sizes():
    sizes = ["8GB", "1.5 gb", "512MiB", "2k", "100", 100, 4e9]
    assert list(map(parse_bytes, sizes)) == [8e9, 1.5e9, 2**29, 2000, 100, 100, 4e9]
    for bad in ("", "lots", "-1GB", 0, "8GBs"):
        with pytest.raises(fmagap.InputError, match="not a size"):
            parse_bytes(bad)
