import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from populations import (
    Population,
    answers,
    assert_holds,
    assert_tidy,
    contents,
    manifest_of,
    population,
    windows,
)

import fmagap
from fmagap.errors import IndexChangedError, InputError
from fmagap_pipeline import add, add_alignment, build, build_alignment, planning, remove


@pytest.fixture
def join(people, index, tmp_path, client):
    """Add people by their numbers. The first call builds, and every input is then deleted."""

    def join(*numbers, **options):
        calls = people.write_calls(tmp_path / "new.vcf", names(*numbers))
        if index.exists():
            report = add(index, calls, client=client, **options)
        else:
            reference = people.write_reference(tmp_path / "first.fa")
            report = build(reference, calls, index, client=client, **options)
            reference.unlink()
        calls.unlink()
        return report

    return join


def names(*numbers):
    return [f"person{number:03}" for number in numbers]


def layout(index):
    return [[int(s.name[6:]) for s in batch.samples] for batch in manifest_of(index).batches]


def test_additions_fill_the_open_batch_and_then_start_new_ones(people, index, join, contigs_apart):
    join(0, batch_size=2)
    assert join(1).added == ("person001",)
    assert layout(index) == [[0, 1]]
    join(5, 2, 3)
    assert layout(index) == [[0, 1], [5, 2], [3]]
    assert_holds(index, people.sequences(names(0, 1, 5, 2, 3)))
    assert_tidy(index)
    with fmagap.open(index) as opened:
        info = opened.info()
    assert [batch["open"] for batch in info["batches"]] == [False, False, True]
    assert [event["samples"] for event in info["history"]] == [names(0), names(1), names(5, 2, 3)]


def test_other_batches_are_neither_read_nor_rewritten(people, index, join, client, tmp_path):
    join(0, 1, 2, batch_size=2)
    full = index / "shards" / manifest_of(index).shards[0].name
    full.rename(tmp_path / "away")
    assert len(join(3).tasks) == 1
    assert len(remove(index, "person002", client=client).tasks) == 1
    (tmp_path / "away").rename(full)
    assert_holds(index, people.sequences(names(0, 1, 3)))


def test_additions_give_the_very_shards_of_a_fresh_build(people, inputs, index, join, client):
    join(0, batch_size=4, sample_rate=8)
    for number in range(1, 6):
        join(number)
    assert not build(*inputs, index, client=client, batch_size=4, sample_rate=8).changed


def test_real_people_added_in_steps_give_the_shards_of_a_fresh_build(index, tmp_path, client):
    examples = Path(__file__).parents[2] / "examples"
    reference, calls = examples / "reference.fa.gz", examples / "calls.vcf.gz"
    everyone = build(reference, calls, tmp_path / "fresh", client=client).added
    build(reference, calls, index, client=client, samples=everyone[:40])
    for start in range(40, 100, 20):
        add(index, calls, client=client, samples=everyone[start : start + 20])
    assert contents(index / "shards") == contents(tmp_path / "fresh/shards")


def test_the_builds_settings_are_remembered(people, index, join, tmp_path, client):
    join(0, contigs=["c1"], strict=True, reference_name="hg")
    calls = people.write_calls(tmp_path / "unphased.vcf", names(1))
    calls.write_text(calls.read_text().replace("|", "/"))
    with pytest.raises(InputError, match="unphased"):
        add(index, calls, client=client)
    assert "unphased" in add(index, calls, client=client, strict=False).skips
    assert manifest_of(index).settings["strict"]
    sequences = people.sequences(names(0, 1)).items()
    assert_holds(index, {n.replace("REF", "hg"): text for n, text in sequences if n.endswith("c1")})


def test_refusals_leave_the_index_unchanged(people, index, join, tmp_path, client, contigs_apart):
    join(0, 1)
    before = contents(index)
    with pytest.raises(InputError, match="person001"):
        join(2, 1)
    with pytest.raises(InputError, match="no sample 'person01'; did you mean 'person001'"):
        remove(index, ["person000", "person01"], client=client)
    with pytest.raises(InputError, match="is the reference"):
        remove(index, "REF", client=client)
    with pytest.raises(InputError, match="does not take the option sample_rate"):
        join(2, sample_rate=4)
    # Only the contig that is built last is wrong, so a shard of the other one is written first.
    sites = [(c, at + (c == "c1"), ref, alt) for c, at, ref, alt in people.sites]
    shifted = replace(people, sites=sites).write_calls(tmp_path / "shifted.vcf", names(2))
    with pytest.raises(InputError, match="genome build"):
        add(index, shifted, workers=1)
    assert contents(index) == before


def test_aligned_rows_can_be_added_and_removed(index, tmp_path, client):
    def rows(text):
        (tmp_path / "rows.fa").write_text(text)
        return tmp_path / "rows.fa"

    build_alignment(rows(">a\nAC-GTTA\n>b\nACCGT-A\n"), index, client=client)
    for other_reference in (">a\nACGTTC\n", ">a\nACGTT-\n", ">z\nACGTTA\n"):
        with pytest.raises(InputError, match="first row must have the name and letters"):
            add_alignment(index, rows(f"{other_reference}>c\nACGTTT\n"), client=client)
    add_alignment(index, rows(">a\nACGTTA--\n>c\nTCGTTAGG\n"), client=client)
    assert_holds(index, {"a": "ACGTTA", "b": "ACCGTA", "c": "TCGTTAGG"})
    remove(index, "b", client=client)
    assert_holds(index, {"a": "ACGTTA", "c": "TCGTTAGG"})


def test_haplotypes_that_lack_a_contig_survive_updates(people, index, join, tmp_path, client):
    (tmp_path / "ploidy").write_text("person000 c1 0\nperson001 c1 1\n")
    for haplotype in (*people.genotypes["person000"], people.genotypes["person001"][1]):
        haplotype -= {number for number, site in enumerate(people.sites) if site[0] == "c1"}
    join(0, 1, 2, ploidy=tmp_path / "ploidy")
    join(3)
    remove(index, "person002", client=client)
    absent = {"person000#1#c1", "person000#2#c1", "person001#2#c1"}
    sequences = people.sequences(names(0, 1, 3))
    assert_holds(index, {name: text for name, text in sequences.items() if name not in absent})


def test_skip_existing(people, index, join):
    join(0, 1)
    assert join(1, 2, 0, skip_existing=True).added == ("person002",)
    before = contents(index)
    assert not join(2, skip_existing=True).changed
    assert contents(index) == before
    assert_holds(index, people.sequences(names(0, 1, 2)))


def test_a_removal_leaves_what_a_build_without_them_would(people, index, tmp_path, client):
    people.sites.append(("c1", 247, people.contigs["c1"][247], "GATTACA" * 9))
    people.genotypes["person001"][0].add(len(people.sites) - 1)
    reference, calls = people.write(tmp_path)
    # The private allele is also the only call that is counted as a skip.
    lines = calls.read_text().splitlines()
    calls.write_text("\n".join([*lines[:-1], lines[-1].replace("1|0", "1/0")]))
    calls = calls.rename(tmp_path / "person001.vcf")
    assert build(reference, calls, index, client=client).skips["unphased"]["first"] == ["c1:248"]
    remove(index, ["person001"], client=client)
    assert not any(b"person001" in data for data in contents(index).values())
    assert_tidy(index)
    build(*people.write(tmp_path, names(0, 2, 3, 4, 5)), tmp_path / "fresh", client=client)
    assert contents(index / "shards") == contents(tmp_path / "fresh/shards")
    assert manifest_of(index).batches == manifest_of(tmp_path / "fresh").batches


def test_removing_everyone_leaves_the_reference(people, index, join, client):
    join(0, 1, 2, 3, batch_size=2)
    assert remove(index, names(0, 1), client=client).tasks == ()
    assert remove(index, names(3, 2), client=client).samples == 0
    assert_holds(index, people.sequences([]))
    join(1)
    assert layout(index) == [[1]]
    assert_holds(index, people.sequences(names(1)))


def test_twins_in_different_batches_share_a_shard(people, index, join, client):
    people.genotypes["person001"] = people.genotypes["person000"]
    join(0, 1, batch_size=1)
    assert len({shard.name for shard in manifest_of(index).shards}) == 1
    assert_holds(index, people.sequences(names(0, 1)))
    remove(index, "person000", client=client)
    assert_holds(index, people.sequences(names(1)))


def test_an_addition_that_does_not_fit_starts_new_batches(tmp_path, index, client):
    virus = population(seed=3, people=12, lengths=[6000], spacing=1)
    build(*virus.write(tmp_path, names(0, 1)), index, client=client)
    first = manifest_of(index).shards[0]
    calls = virus.write_calls(tmp_path / "new.vcf", names(*range(2, 12)))
    limit = planning.Size(6002, 45_000, 2000, 8).memory
    assert add(index, calls, client=client, memory_limit=limit).batches > 2
    assert manifest_of(index).shards[0] == first
    assert_holds(index, virus.sequences())
    assert_tidy(index)


def test_an_open_reader_never_mixes_versions(people, index, join, contigs_apart):
    join(0, 1)
    patterns = windows(people.sequences())
    with fmagap.open(index) as loaded, fmagap.open(index) as half_loaded:
        before = answers(loaded, patterns)
        half_loaded.count(patterns, contigs=["c0"])
        join(2)
        assert answers(loaded, patterns) == before
        with pytest.raises(IndexChangedError, match="open it again"):
            half_loaded.count(patterns)


def anchor_breakers(seed):
    """A repetitive population, and two people whose alleles upset an anchor of everyone else's.

    The sites of contig `planted` are far enough apart for each to have an anchor just before it.
    """
    people = population(seed, people=8, lengths=(150, 90), letters="ACG", spacing=8)
    rng = random.Random(seed)
    text = "".join(rng.choices("ACGT", k=200))

    def snp(start):
        return "planted", start, text[start], "C" if text[start] == "A" else "A"

    first = len(people.sites)
    copy_of_anchor = ("planted", 140, text[140], text[140] + text[40:60] + "T")
    sites = [*people.sites, snp(58), snp(60), copy_of_anchor]
    genotypes = {name: [h[0] | {first + 1}, *h[1:]] for name, h in people.genotypes.items()}
    genotypes |= {"inside": [{first}, set()], "recurs": [set(), {first + 2}]}
    return Population({**people.contigs, "planted": text}, sites, genotypes)


@pytest.mark.parametrize("seed", range(4))
def test_the_planted_alleles_upset_an_anchor(seed):
    people = anchor_breakers(seed)
    text = people.contigs["planted"]
    anchor = next(
        text[s:60] for s in range(59, 0, -1) if text.find(text[s:60]) == text.rfind(text[s:60])
    )
    assert 2 <= len(anchor) <= 20  # so it covers the site at 58
    assert people.sequences(["recurs"])["recurs#2#planted"].count(anchor) == 2


@pytest.mark.parametrize("seed", range(4))
def test_any_history_answers_as_a_fresh_build(seed, tmp_path, index, client, monkeypatch):
    monkeypatch.setattr(planning, "SMALLEST_PACK", 64 if seed == 0 else 10**6)
    people, rng = anchor_breakers(seed), random.Random(seed)
    patterns = windows(people.sequences(), 80)
    patterns += [people.contigs["planted"][start:61] for start in range(38, 58)]
    present = names(0)
    build(*people.write(tmp_path, present), index, client=client, batch_size=3, sample_rate=4)
    planned = [["recurs"], ["inside"]][:: 1 if seed % 2 else -1]  # both join the first batch
    for step in range(10):
        absent = [name for name in people.genotypes if name not in present]
        if step < 2 or not present or (absent and rng.random() < 0.55):
            new = (
                planned[step]
                if step < 2
                else rng.sample(absent, min(rng.randint(1, 4), len(absent)))
            )
            add(index, people.write_calls(tmp_path / "new.vcf", new), client=client)
            present += new
        else:
            gone = rng.sample(present, min(rng.randint(1, 3), len(present)))
            remove(index, gone, client=client)
            present = [name for name in present if name not in gone]
        assert_holds(index, people.sequences(present))
        assert_tidy(index)
        if present:
            build(*people.write(tmp_path, present), tmp_path / "fresh", client=client)
            with fmagap.open(index) as updated, fmagap.open(tmp_path / "fresh") as fresh:
                assert answers(updated, patterns) == answers(fresh, patterns)
            shutil.rmtree(tmp_path / "fresh")
