import errno
import os
import shutil
import signal
import subprocess
import threading

import pytest
from populations import assert_holds, assert_tidy, contents, manifest_of
from programs import fmagap_command, interfered_with, listening, started

import fmagap
from fmagap.errors import DamagedIndexError, StoreError
from fmagap.store.folder import FolderStore
from fmagap_pipeline import add, build, remove, verify

EVERYONE = [f"person{number:03}" for number in range(6)]
SHARD_DONE = r"shards/\w+/zarr\.json"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


class Change:
    """One change to an index of three batches or more, from Python and from the command line."""

    def __init__(self, kind, people, folder, client):
        self.kind, self.people, self.client = kind, people, client
        self.index, self.reference = folder / "index", people.write_reference(folder / "ref.fa")
        self.before, self.after, given = {
            "build": (None, EVERYONE, EVERYONE),
            "force": (EVERYONE[::-1][:3], EVERYONE, EVERYONE),
            "add": (EVERYONE[:1], EVERYONE, EVERYONE[1:]),
            "remove": (EVERYONE, EVERYONE[1::2], EVERYONE[::2]),
        }[kind]
        if self.before:
            old = people.write_calls(folder / "old.vcf", self.before)
            build(self.reference, old, self.index, client=client, batch_size=2)
        self.calls = people.write_calls(folder / "new.vcf", given)
        building = ["build", self.reference, self.calls, "-o", self.index, "--batch-size", 2]
        self.arguments = {
            "build": building,
            "force": [*building, "--force"],
            "add": ["add", self.index, self.calls],
            "remove": ["remove", self.index, *given],
        }[kind] + ["--workers", 1]

    def run(self, index=None):
        index, options = index or self.index, {"client": self.client}
        if self.kind == "add":
            return add(index, self.calls, **options)
        if self.kind == "remove":
            return remove(index, EVERYONE[::2], **options)
        force = self.kind == "force"
        return build(self.reference, self.calls, index, batch_size=2, force=force, **options)

    def state(self, index=None):
        index = index or self.index
        try:
            samples = [sample.name for sample in manifest_of(index).samples]
        except StoreError as error:
            assert self.before is None
            assert "unfinished" in str(error) or "there is no index" in str(error)
            return "old"
        assert samples in (self.before, self.after)
        assert_holds(index, self.people.sequences(samples))
        return "old" if samples == self.before else "new"

    def resume(self, index=None):
        """Run it again, and count the shards that did not have to be built."""
        index = index or self.index
        report = self.run(index)
        assert self.state(index) == "new"
        assert_tidy(index)
        return sum(task.reused for task in report.tasks)


@pytest.fixture
def change(request, people, tmp_path, client):
    return Change(request.param, people, tmp_path, client)


def stopped(change, *how):
    command = list(map(str, interfered_with(*how, *change.arguments)))
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(
    ("change", "operation", "key", "nth", "state", "reused"),
    [
        ("build", "put", r".*-input.*", 2, "old", 0),
        ("build", "put", SHARD_DONE, 2, "old", 1),
        ("build", "put", "manifest.json", 1, "old", 3),
        ("build", "delete", "UNFINISHED", 1, "new", 3),
        ("force", "put", SHARD_DONE, 3, "old", 2),
        ("add", "put", SHARD_DONE, 3, "old", 2),
        ("add", "delete", r"shards/\w+", 1, "new", 0),
        ("remove", "put", SHARD_DONE, 2, "old", 1),
        ("remove", "delete", r"shards/\w+", 2, "new", 0),
    ],
    indirect=["change"],
)
def test_sigkill_then_resume(change, operation, key, nth, state, reused):
    assert stopped(change, "kill", operation, key, nth).returncode == -signal.SIGKILL
    assert change.state() == state
    assert change.resume() == reused


@pytest.mark.parametrize("change", ["build", "force", "add", "remove"], indirect=True)
def test_every_moment_shows_one_whole_version_and_resumes(change, tmp_path, monkeypatch):
    """A copy of the folder between two operations is what a kill there would leave."""
    copies, one_at_a_time = [], threading.RLock()

    def copying_first(operation):
        def wrapped(store, key, *rest, **options):
            with one_at_a_time:
                # Of a shard's many arrays, and of the staged inputs, one can stand for all.
                if key.count("/") < 3 or key.endswith("/letters/c.0"):
                    copies.append(shutil.copytree(change.index, tmp_path / f"copy{len(copies)}"))
                return operation(store, key, *rest, **options)

        return wrapped

    with monkeypatch.context() as patch:
        patch.setattr(FolderStore, "put", copying_first(FolderStore.put))
        patch.setattr(FolderStore, "delete", copying_first(FolderStore.delete))
        change.run()
    states = [change.state(copy) for copy in copies]
    assert states == sorted(states, reverse=True) and set(states) == {"old", "new"}
    for copy in copies:
        change.resume(copy)


@pytest.mark.parametrize("change", ["build"], indirect=True)
def test_a_resumed_build_notices_changed_inputs_and_settings(change, tmp_path):
    stopped(change, "kill", "put", "manifest.json", 1)
    other = shutil.copytree(change.index, tmp_path / "other")
    report = build(change.reference, change.calls, other, batch_size=2, sample_rate=16)
    assert not any(task.reused for task in report.tasks)
    assert_tidy(other)
    change.people.genotypes["person005"][0] ^= {3}
    change.people.write_calls(change.calls)
    assert change.resume() == 2


@pytest.mark.parametrize("change", ["build"], indirect=True)
def test_ctrl_c_does_not_wait_for_the_running_task(change):
    done = stopped(change, "interrupt", "put", SHARD_DONE, 2)
    assert done.returncode in (130, -signal.SIGINT) and "Traceback" not in done.stderr
    assert change.state() == "old"
    assert change.resume() == 1


@pytest.mark.parametrize("change", ["force"], indirect=True)
def test_a_disk_that_takes_no_more(change):
    done = stopped(change, "fill", "put", SHARD_DONE, 2)
    assert done.returncode == 1
    assert "make room" in done.stderr and len(done.stderr.splitlines()) == 1
    assert change.state() == "old"
    assert change.resume() == 1


@pytest.mark.parametrize("change", ["build", "add"], indirect=True)
@pytest.mark.parametrize("victim", ["alive", "c.0", "manifest.json"])
def test_no_space_left(change, monkeypatch, victim):
    rename = os.replace

    def rename_or_fail(source, target):
        if str(target).endswith(victim):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space left"):
        patch.setattr(os, "replace", rename_or_fail)
        change.run()
    assert change.state() == "old"
    assert change.resume() == (3 if victim == "manifest.json" else 0)


@pytest.mark.parametrize("change", ["add"], indirect=True)
def test_of_two_writers_one_wins(change):
    command = interfered_with("pause", "put", SHARD_DONE, 2, *change.arguments)
    with started(command, text=True, **PIPES) as first:
        assert first.stdout.readline() == "paused\n"
        assert listening(first.pid) == {"127.0.0.1"}
        second = fmagap_command("remove", change.index, EVERYONE[0], status=1)
        assert "another process is writing" in second.stderr
        with pytest.raises(StoreError, match="another process is writing"):
            build(change.reference, change.calls, change.index, force=True)
        assert change.state() == "old"
        first.communicate("\n")
        assert first.returncode == 0
    assert change.state() == "new"
    assert_tidy(change.index)


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 4
    path.write_bytes(data)


def cut(path):
    path.write_bytes(path.read_bytes()[:-1])


def test_every_file_damaged_in_turn(inputs, index, client):
    build(*inputs, index, client=client, batch_size=3)
    whole = contents(index)
    assert verify(index).ok and len(whole) > 40
    for number, key in enumerate(whole):
        culprit = key.split("/")[1] if key.count("/") > 1 else key
        harms = [flip, cut, os.unlink]
        for harm in harms[number % 3 :] + harms[: number % 3]:  # the last is left to repair
            (index / key).write_bytes(whole[key])
            harm(index / key)
            (damage,) = verify(index).damage
            assert culprit in damage
            with pytest.raises(DamagedIndexError, match=culprit), fmagap.open(index) as opened:
                opened.count("A")
                opened.locate("ACG")
                opened.extract("person000#1#c0")
                opened.extract("person005#1#c0")
        report = build(*inputs, index, client=client, batch_size=3)
        rebuilt = [task.name for task in report.tasks if not task.reused]
        assert report.changed and rebuilt == ([culprit] if key.count("/") > 1 else [])
        if key == "manifest.json":  # its history starts again
            (index / key).write_bytes(whole[key])
        assert contents(index) == whole


def test_verify_lists_all_that_is_damaged(inputs, index, client):
    build(*inputs, index, client=client, batch_size=2)
    first, second, third = (shard.name for shard in manifest_of(index).shards)
    shutil.rmtree(index / "shards" / first)
    flip(index / "shards" / third / "letters" / "c.0")
    done = fmagap_command("verify", index, status=1)
    assert [name in done.stdout + done.stderr for name in (first, second, third)] == [1, 0, 1]


def test_verify_goes_on_past_a_file_that_cannot_be_read(inputs, index, client):
    build(*inputs, index, client=client, batch_size=3)
    for path in index.glob("shards/*/letters/c.0"):
        path.unlink()
        path.symlink_to(path)
    assert ["cannot read" in line for line in verify(index).damage] == [True, True]


def test_a_damaged_manifest_does_not_let_other_inputs_overwrite(people, inputs, index, client):
    build(*inputs, index, client=client)
    (index / "manifest.json").unlink()
    before = contents(index)
    with pytest.raises(StoreError, match="--force"):
        build(*inputs, index, client=client, samples=EVERYONE[:2])
    assert contents(index) == before


def test_an_update_refuses_a_damaged_shard(people, inputs, index, client):
    build(*inputs, index, client=client)
    name = manifest_of(index).shards[0].name
    flip(index / "shards" / name / "edit_steps" / "c.0")
    before = contents(index)
    with pytest.raises(DamagedIndexError, match=name):
        remove(index, "person000", client=client)
    assert contents(index) == before
