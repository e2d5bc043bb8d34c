import itertools
import os
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress

import obstore
import pytest
from populations import assert_holds, manifest_of, windows
from programs import fmagap_command, free_port, interfered_with, started, wait_for

from fmagap.errors import StoreError
from fmagap.store import open_store, s3
from fmagap.store.writer import writing
from fmagap_pipeline import build, verify

NUMBERS = itertools.count()


@pytest.fixture(scope="module", autouse=True)
def server():
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def make_bucket():
        with suppress(OSError):
            return direct.open(urllib.request.Request(f"{endpoint}/bucket", method="PUT"))

    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("AWS_") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("AWS_REGION", "us-east-1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        with started(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            wait_for(make_bucket)
            yield


@pytest.fixture
def url():
    return f"s3://bucket/my cohorts/{next(NUMBERS)}.fma"


def keys(url):
    listing = obstore.store.S3Store("bucket", client_options={"allow_http": True}).list().collect()
    prefix = url.removeprefix("s3://bucket/") + "/"
    return {o["path"].removeprefix(prefix) for o in listing if o["path"].startswith(prefix)}


def assert_tidy(url):
    listed = {f"shards/{shard.name}" for shard in manifest_of(url).shards}
    found = {"/".join(key.split("/")[:2]) for key in keys(url)}
    assert found == listed | {"manifest.json", "zarr.json", "shards/zarr.json"}


def test_every_command_takes_a_url(people, tmp_path, url, client):
    *first, last = people.genotypes
    inputs = people.write(tmp_path, first)
    fmagap_command("build", *inputs, "-o", url)
    fmagap_command("add", url, people.write_calls(tmp_path / "new.vcf", [last]))
    fmagap_command("remove", url, first[0])
    fmagap_command("verify", url)
    assert_tidy(url)
    assert last in fmagap_command("info", url, "--json").stdout
    build(*people.write(tmp_path, [*first[1:], last]), tmp_path / "local", client=client)
    patterns = windows(people.sequences())
    for command, *rest in (["count", *patterns], ["locate", *patterns], ["extract", "--all"]):
        local = fmagap_command(command, tmp_path / "local", *rest).stdout
        assert fmagap_command(command, url, *rest).stdout == local


def test_a_killed_writer_resumes_and_leaves_no_lock(people, inputs, url, client, monkeypatch):
    arguments = ["build", *inputs, "-o", url, "--batch-size", 3, "--workers", 1]
    with started(interfered_with("kill", "put", r"shards/\w+/zarr\.json", 2, *arguments)) as killed:
        assert killed.wait() == -signal.SIGKILL
    assert ".fmagap-lock" in keys(url)
    with pytest.raises(StoreError, match="unfinished"):
        manifest_of(url)
    monkeypatch.setattr(s3, "LEASE_SECONDS", 0.5)
    report = build(*inputs, url, client=client, batch_size=3)
    assert sum(task.reused for task in report.tasks) == 1
    assert_holds(url, people.sequences())
    assert_tidy(url)


def test_damage_is_found_and_repaired(people, inputs, url, client):
    build(*inputs, url, client=client)
    name = manifest_of(url).shards[0].name
    open_store(url).delete(f"shards/{name}/letters/c.0")
    (damage,) = verify(url).damage
    assert name in damage
    build(*inputs, url, client=client)
    assert verify(url).ok


def test_a_living_writer_keeps_others_out(inputs, url):
    with writing(open_store(url), "first", create=True):
        with pytest.raises(StoreError, match="another process is writing"):
            build(*inputs, url)
        assert "UNFINISHED" in keys(url)


def test_a_writer_that_lost_its_lease_commits_nothing(inputs, url, client):
    store = open_store(url)

    def take_over(stage, done, total):
        if (stage, done) == ("building", total):
            store.put(".fmagap-lock", b"another writer")

    with pytest.raises(StoreError, match="taken over"):
        build(*inputs, url, client=client, progress=take_over)
    assert "manifest.json" not in keys(url)
    assert store.get(".fmagap-lock") == b"another writer"


def test_only_one_of_two_swaps_wins(url):
    store = open_store(url)
    assert store.put_if("key", None, b"first") and not store.put_if("key", None, b"second")
    _, tag = store.get_with_tag("key")
    assert store.put_if("key", tag, b"third") and not store.put_if("key", tag, b"fourth")
    assert not store.swap("key", b"first", b"fifth") and store.get("key") == b"third"


def test_other_objects_are_left_alone(inputs, url, client):
    open_store(url).put("results.csv", b"mine")
    with pytest.raises(StoreError, match="not an fmagap index"):
        build(*inputs, url, client=client, force=True)
    assert keys(url) == {"results.csv"}


def test_a_missing_index_or_bucket_is_one_line(url):
    with pytest.raises(StoreError, match="there is no index at s3://bucket"):
        manifest_of(url)
    with pytest.raises(StoreError, match=r"^cannot list s3://nowhere/x: .*bucket does not exist$"):
        manifest_of("s3://nowhere/x")
