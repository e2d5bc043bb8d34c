import json
import os
import pickle
from dataclasses import replace

import numpy as np
import pytest
import zarr

from fmagap.cohort import Contig, Sample
from fmagap.errors import DamagedIndexError, IndexChangedError, InputError, StoreError
from fmagap.store import Batch, Event, Manifest, arrays, open_store, read_array, read_manifest
from fmagap.store.describe import index_bytes
from fmagap.store.manifest import dump_manifest, parse_manifest, sha256
from fmagap.store.writer import writing

RANDOM = np.random.default_rng(1)
ARRAYS = {
    "empty": np.zeros(0, np.uint32),
    "zeros": np.zeros(300, np.uint16),
    "one": np.array([2**64 - 1], np.uint64),
    "uneven": RANDOM.integers(0, 2**20, 1001).astype(np.uint32),
    "noise": RANDOM.integers(0, 256, 2048).astype(np.uint8),
}
SAMPLES = (Sample('../x "é"', 2, {1: 0}), Sample("row", 1, aligned=True))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", 1024)


def commit(store, name="abc"):
    with writing(store, "test", create=True) as writer:
        shard = arrays.write_shard(store, name, ARRAYS, rows=9, edits=1)
        contigs = (Contig("HLA-A*01:01", 5), Contig("b", 2**31))
        history = (Event("build", "2026-01-01T00:00:00Z", 2, ("row",)),)
        layout = (contigs, (range(2),), (Batch(SAMPLES),), (shard,))
        return writer.commit(Manifest("REF", False, *layout, {"sample_rate": 32}, history))[0]


def read_all(store):
    manifest = read_manifest(store)
    return {name: read_array(store, manifest, manifest.shards[0], name) for name in ARRAYS}


def files_of(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def store(tmp_path):
    store = open_store(tmp_path / "new" / "index")
    commit(store)
    return store


def test_arrays_come_back_writable(store):
    for name, values in read_all(pickle.loads(pickle.dumps(store))).items():
        np.testing.assert_array_equal(values, ARRAYS[name], strict=True)
        assert values.flags.writeable and values.flags.c_contiguous


def test_plain_zarr_reads_the_arrays_and_checks_them(store):
    shard = zarr.open_group(store.root, mode="r")["shards/abc"]
    assert shard.metadata.zarr_format == 3 and shard["uneven"].nchunks == 4
    assert set(shard.array_keys()) == set(ARRAYS)
    for name, values in ARRAYS.items():
        np.testing.assert_array_equal(shard[name][:], values, strict=True)
    chunk = store.root / "shards/abc/noise/c.0"
    chunk.write_bytes(chunk.read_bytes()[:99] + b"!" + chunk.read_bytes()[100:])
    with pytest.raises(ValueError, match="checksum"):
        shard["noise"][:]


def test_the_checksums_are_as_the_format_page_defines_them(store):
    data = (store.root / "manifest.json").read_bytes()
    manifest = json.loads(data)
    assert manifest["checksum"] == sha256(data[77:])
    (shard,) = manifest["shards"]
    folder = store.root / "shards" / shard["name"]
    assert shard["digest"] == sha256((folder / "zarr.json").read_bytes())
    names = ["zarr.json", "c.0", "c.1", "c.2", "c.3"]
    digests = [sha256((folder / "uneven" / name).read_bytes()) for name in names]
    assert shard["arrays"]["uneven"]["digest"] == sha256(bytes.fromhex("".join(digests)))


def test_the_manifest_keeps_its_contents_and_knows_the_size(store):
    manifest = read_manifest(store)
    assert manifest.samples == SAMPLES
    assert parse_manifest(dump_manifest(manifest)) == manifest
    assert index_bytes(manifest) == sum(path.stat().st_size for path in files_of(store.root))


def test_every_byte_of_the_metadata_is_checked(store):
    shard = store.root / "shards/abc"
    for path in [*store.root.glob("*.json"), shard / "zarr.json", shard / "empty/zarr.json"]:
        whole = path.read_bytes()
        for place in range(len(whole)):
            flipped = whole[place] ^ 1 << place % 8
            path.write_bytes(whole[:place] + bytes([flipped]) + whole[place + 1 :])
            with pytest.raises(DamagedIndexError):
                read_all(store)
            if path.name != "manifest.json" and path.parent != store.root:
                assert arrays.finished_shard(store, "abc") is None
        path.write_bytes(whole)
    assert arrays.finished_shard(store, "abc") == read_manifest(store).shards[0]


def test_swapped_chunks_are_noticed(store):
    first, second = (store.root / f"shards/abc/uneven/c.{n}" for n in range(2))
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    with pytest.raises(DamagedIndexError, match=r"shard abc .* uneven fails its checksum"):
        read_all(store)


def test_a_replaced_shard_is_a_change_and_not_damage(store):
    old = read_manifest(store)
    commit(store, "def")
    assert sorted(os.listdir(store.root / "shards")) == ["def", "zarr.json"]
    with pytest.raises(IndexChangedError):
        read_array(store, old, old.shards[0], "one")


def test_a_newer_format_is_refused_by_readers_and_writers(store):
    rest = b'","format":"fmagap","format_version":2,"anything":"else"}'
    (store.root / "manifest.json").write_bytes(b'{"checksum":"' + sha256(rest).encode() + rest)
    for action in (read_manifest, commit):
        with pytest.raises(StoreError, match=r"format version 2.*upgrade fmagap$"):
            action(store)


@pytest.mark.parametrize("change", [{"name": "../up"}, {"batch": 1}])
def test_a_sealed_manifest_must_still_add_up(store, change):
    manifest = read_manifest(store)
    faulty = replace(manifest, shards=(replace(manifest.shards[0], **change),))
    (store.root / "manifest.json").write_bytes(dump_manifest(faulty))
    with pytest.raises(DamagedIndexError, match="cannot be trusted"):
        read_manifest(store)


def test_data_is_synced_before_the_manifest_appears(tmp_path, monkeypatch):
    synced, unsynced_at_commit = set(), []
    fsync, rename = os.fsync, os.replace

    def watch_rename(source, target):
        if target.name == "manifest.json":
            paths = [source, *(p for p in tmp_path.rglob("*") if ".fmagap-" not in str(p))]
            unsynced_at_commit.append([p for p in paths if p.stat().st_ino not in synced])
            synced.clear()
        rename(source, target)

    monkeypatch.setattr(os, "fsync", lambda fd: (synced.add(os.fstat(fd).st_ino), fsync(fd)))
    monkeypatch.setattr(os, "replace", watch_rename)
    commit(open_store(tmp_path / "index"))
    assert unsynced_at_commit == [[]]
    assert (tmp_path / "index").stat().st_ino in synced


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "zarr.json", "shards/a/b"])
def test_a_folder_that_is_no_index_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text('{"format_version": 7}')
    for action in (read_manifest, commit):
        with pytest.raises(StoreError, match="is not an fmagap index"):
            action(open_store(tmp_path))
    assert files_of(tmp_path) == [tmp_path / name]


def test_places_that_hold_no_index(tmp_path):
    with pytest.raises(StoreError, match="there is no index at"):
        read_manifest(open_store(tmp_path / "typo"))
    assert not (tmp_path / "typo").exists()
    (tmp_path / "file").write_text("mine")
    with pytest.raises(StoreError, match="is a file"):
        commit(open_store(tmp_path / "file"))
    with pytest.raises(StoreError, match="cannot write"):
        commit(open_store(tmp_path / "file" / "index"))
    with pytest.raises(InputError, match="not gs://"):
        open_store("gs://bucket/index")


def test_a_users_file_in_an_index_survives_a_rewrite(store):
    (store.root / "README").write_text("mine")
    commit(store, "def")
    assert sorted(os.listdir(store.root)) == ["README", "manifest.json", "shards", "zarr.json"]
