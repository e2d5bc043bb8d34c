import os
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest
from populations import (
    answers,
    assert_holds,
    assert_tidy,
    contents,
    manifest_of,
    population,
    windows,
)

import fmagap
from fmagap.errors import InputError, StoreError, TooLargeError
from fmagap.units import parse_bytes
from fmagap_pipeline import build, build_alignment, planning, tasks
from fmagap_pipeline.cluster import local_client


def test_a_build_holds_the_haplotypes_and_reports_them(people, inputs, index):
    calls = []
    report = build(*inputs, index, progress=lambda *call: calls.append(call))
    assert_holds(index, people.sequences())
    assert_tidy(index)
    assert (report.samples, report.haplotypes, report.bases, report.shards) == (6, 11, 650, 1)
    assert report.changed and report.added == tuple(people.genotypes)
    assert report.bytes == sum(map(len, contents(index).values()))
    (task,) = report.tasks
    assert task.rows == report.rows > 650 and task.seconds > 0 and task.peak_memory > 2**20
    ends = [call for call in calls if call[1] == call[2]]
    assert ends == [("reading", 2, 2), ("planning", 1, 1), ("building", 1, 1)]


def test_answers_do_not_depend_on_the_sharding(people, inputs, tmp_path, client, monkeypatch):
    patterns, found = windows(people.sequences()), []
    for pack, batch_size, shards in [(10**6, 500, 1), (10**6, 2, 3), (64, 1, 12), (64, 4, 4)]:
        monkeypatch.setattr(planning, "SMALLEST_PACK", pack)
        index = tmp_path / f"{shards}.fma"
        assert build(*inputs, index, client=client, batch_size=batch_size).shards == shards
        with fmagap.open(index) as opened:
            found.append(answers(opened, patterns))
    assert found[0]["hits", "start"] and all(answer == found[0] for answer in found)


def test_a_file_a_person_gives_the_same_shards(tmp_path, client):
    people = population(seed=2, people=40)
    reference, calls = people.write(tmp_path)
    files = [people.write_calls(tmp_path / f"{name}.vcf", [name]) for name in people.genotypes]
    build(reference, calls, tmp_path / "one", client=client)
    build(reference, files, tmp_path / "many", client=client)
    assert contents(tmp_path / "one/shards") == contents(tmp_path / "many/shards")


def test_an_alignment_keeps_its_row_names(tmp_path, index, client):
    (tmp_path / "rows.fa").write_text(">a\nAC-GTTA\n>b\nACCGT-A\n>c\nTC-GTTA\n")
    build_alignment(tmp_path / "rows.fa", index, client=client, batch_size=1)
    assert_holds(index, {"a": "ACGTTA", "b": "ACCGTA", "c": "TCGTTA"})


def test_the_same_build_again_changes_nothing(inputs, index, client):
    build(*inputs, index, client=client, batch_size=2)
    written = {path: path.stat().st_mtime_ns for path in index.rglob("*") if path.is_file()}
    report = build(*inputs, index, client=client, batch_size=2)
    assert not report.changed and all(task.reused for task in report.tasks)
    assert {p: p.stat().st_mtime_ns for p in index.rglob("*") if p.is_file()} == written


@pytest.mark.parametrize("change", ["genotype", "base", "samples", "sample_rate", "reference_name"])
def test_other_inputs_need_force(people, inputs, index, tmp_path, client, change):
    build(*inputs, index, client=client)
    before = contents(index)
    options = {"sample_rate": {"sample_rate": 4}, "reference_name": {"reference_name": "hg"}}
    options = options.get(change, {})
    if change == "genotype":
        people.genotypes["person003"][1] ^= {5}
    elif change == "base":
        people.contigs["c1"] = people.contigs["c1"][:-1] + "N"
    elif change == "samples":
        del people.genotypes["person002"]
    people.write(tmp_path)
    with pytest.raises(StoreError, match=r"already exists.*--force"):
        build(*inputs, index, client=client, **options)
    assert contents(index) == before
    assert build(*inputs, index, client=client, force=True, **options).changed
    assert_tidy(index)
    prefix = options.get("reference_name", "REF")
    with fmagap.open(index) as opened:
        for name, text in people.sequences().items():
            assert opened.extract(name.replace("REF", prefix)) == text


def test_an_empty_disk_counts_as_an_empty_folder(inputs, index, client):
    (index / "lost+found").mkdir(parents=True)
    assert build(*inputs, index, client=client).changed and (index / "lost+found").exists()


def test_force_never_deletes_a_folder_that_is_no_index(inputs, tmp_path, client):
    before = contents(tmp_path)
    with pytest.raises(StoreError, match="not an fmagap index and is not empty"):
        build(*inputs, tmp_path, client=client, force=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("fault", ["missing", "swapped", "another build", "cut"])
def test_bad_input_leaves_no_index_and_spares_an_old_one(people, inputs, tmp_path, client, fault):
    build(*inputs, tmp_path / "old", client=client)
    before = contents(tmp_path / "old")
    reference, calls = inputs
    if fault == "missing":
        calls.unlink()
    elif fault == "swapped":
        reference, calls = calls, reference
    elif fault == "another build":
        replace(people, contigs=population(seed=9).contigs).write_reference(reference)
    else:
        calls.write_text(calls.read_text()[:-15])
    for index in (tmp_path / "new" / "index", tmp_path / "old"):
        with pytest.raises(InputError):
            build(reference, calls, index, client=client, force=True)
    assert not (tmp_path / "new").exists()
    assert contents(tmp_path / "old") == before


@pytest.fixture(scope="module")
def virus():
    """It varies at nearly every site, so it has no anchors and each haplotype adds its length."""
    return population(seed=3, people=12, lengths=[6000], spacing=1)


TIGHT = planning.Size(6002, 45_000, 2000, 8).memory


def test_the_planner_splits_a_batch_that_does_not_fit(virus, tmp_path, index, client, monkeypatch):
    attempts, build_shard = [], tasks.build_shard
    monkeypatch.setattr(
        tasks, "build_shard", lambda *a, **k: attempts.append(1) or build_shard(*a, **k)
    )
    report = build(*virus.write(tmp_path), index, client=client, memory_limit=TIGHT)
    assert 2 < report.batches < 12
    assert len(attempts) == report.shards  # none was started in vain
    for shard in manifest_of(index).shards:
        assert planning.Size(6002, shard.rows, shard.edits).fits(TIGHT)
    assert_holds(index, virus.sequences())
    # A repair follows the stored batches, though there is now room for one.
    assert not build(*virus.write(tmp_path), index, client=client).changed


def test_the_exact_rows_correct_a_low_prediction(virus, tmp_path, index, client, monkeypatch):
    monkeypatch.setattr(tasks, "predict_rows", lambda alignment: len(alignment.text))
    assert build(*virus.write(tmp_path), index, client=client, memory_limit=TIGHT).batches > 2
    assert_holds(index, virus.sequences())
    assert_tidy(index)


@pytest.mark.parametrize("limit", [1000, planning.Size(6002, 6002).memory + 1])
def test_what_cannot_fit_is_refused_with_the_memory_needed(virus, tmp_path, index, client, limit):
    stages, inputs = set(), virus.write(tmp_path)
    with pytest.raises(TooLargeError, match="contig c0") as refusal:
        build(
            *inputs, index, client=client, memory_limit=limit, progress=lambda *a: stages.add(a[0])
        )
    assert "building" not in stages and not index.exists()
    assert parse_bytes(str(refusal.value).split("at least ")[1].split(" of")[0]) > limit


def test_a_batch_has_no_more_haplotypes_than_a_shard_can(
    people, inputs, index, client, monkeypatch
):
    monkeypatch.setattr("fmagap_pipeline.assembly.MAX_SHARD_HAPLOTYPES", 5)
    build(*inputs, index, client=client)
    assert all(sum(s.ploidy for s in batch.samples) < 5 for batch in manifest_of(index).batches)
    assert_holds(index, people.sequences())


def test_a_script_needs_no_main_guard(people, inputs, index, tmp_path):
    script = tmp_path / "pipeline.py"
    paths = [*map(str, inputs), str(index)]
    script.write_text(f"import fmagap_pipeline\nprint('top')\nfmagap_pipeline.build(*{paths})\n")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("top\n", "")
    assert_holds(index, people.sequences())


def test_the_local_cluster_listens_only_on_loopback():
    def sockets():
        connections = psutil.Process(os.getpid()).net_connections()
        return {c.laddr for c in connections if c.status == psutil.CONN_LISTEN}

    before = sockets()
    with local_client():
        assert {address.ip for address in sockets() - before} == {"127.0.0.1"}
    assert sockets() <= before
