import numpy as np
import pysam
import pytest

from benchmarks import synthetic, truth
from benchmarks.files import made_once, read_calls, read_fasta
from benchmarks.inputs import Inputs, Sources


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return Inputs(tmp_path_factory.mktemp("work"), Sources(), scale=0.001)


def records(cohort):
    with pysam.VariantFile(str(cohort.vcf)) as vcf:
        return [
            (r.contig, r.start, r.ref, r.alts[0], {n: c["GT"] for n, c in r.samples.items()})
            for r in vcf
        ]


def test_every_record_matches_its_reference_and_is_carried(inputs):
    kinds = set()
    for cohort in (inputs.main, inputs.assembly(7, part=2), inputs.genome(part=16)):
        contigs = {name: bases.tobytes().decode() for name, bases in read_fasta(cohort.reference)}
        found = records(cohort)
        assert found
        for contig, start, ref, alt, calls in found:
            assert contigs[contig][start : start + len(ref)] == ref != alt
            assert any(1 in call for call in calls.values())
            kinds.add(np.sign(len(ref) - len(alt)))
    assert kinds == {-1, 0, 1}


def test_named_files_are_used_only_through_the_work_folder(inputs, tmp_path):
    named = Inputs(tmp_path, Sources(*inputs.main, inputs.more_vcf), scale=0.001)
    assert all(path.is_relative_to(tmp_path) for path in (*named.main, named.more_vcf))
    assert records(named.main) == records(inputs.main)
    assert named.template.people == 300


def test_a_cohort_can_be_made_in_parts(inputs):
    def calls_of_last(people):
        found = records(inputs.chromosome(people))
        return [(*r[:4], r[4]["P0004"]) for r in found if 1 in r[4]["P0004"]]

    assert calls_of_last(range(4, 5)) == calls_of_last(range(5)) != []


def test_tiling_keeps_the_kind_of_each_change_and_avoids_n(inputs):
    _, template = read_calls(inputs.main.vcf)
    bases = synthetic.random_bases(20_000, 5).copy()
    bases[:5000] = ord("N")
    moved = synthetic.rewritten(template, bases)
    kept = template.records(template.positions >= 5000)

    def kinds(calls):
        pairs = zip(calls.refs, calls.alts, strict=True)
        return [(len(r), len(a), {r, a} in ({b"A", b"G"}, {b"C", b"T"})) for r, a in pairs]

    assert moved.positions.tolist() == kept.positions.tolist()
    assert kinds(moved) == kinds(kept)


def test_no_stretch_of_the_genome_is_a_copy_on_either_strand():
    contigs = synthetic.distinct_contigs(synthetic.random_bases(500, 0), [7000, 100, 4900])
    text = b"".join(bases.tobytes() for bases in contigs)
    both = text + b"N" + text[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))
    windows = [both[start : start + 30] for start in range(len(both) - 29)]
    assert len(text) == 12_000
    assert len(set(windows)) == len(windows)


def test_patterns_are_distinct_and_occur():
    text = synthetic.random_bases(300, 1).tobytes() + b"\nNNNN" + b"A" * 300
    patterns = truth.cut_patterns(np.frombuffer(text, np.uint8), 100, 8)
    assert len(set(patterns)) == 100
    assert all(set(pattern) <= set("ACGT") and pattern.encode() in text for pattern in patterns)


def test_an_interrupted_file_is_made_again(tmp_path):
    def fail(path):
        path.write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        made_once(tmp_path / "file", fail)
    assert made_once(tmp_path / "file", lambda path: path.write_text("all")).read_text() == "all"
    assert made_once(tmp_path / "file", fail).read_text() == "all"
