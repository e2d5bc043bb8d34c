import logging
import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from populations import answers, assert_holds, assert_tidy, contents, population, windows
from programs import DaskProcesses, fmagap_command, free_port

import fmagap
from fmagap.errors import DamagedIndexError, FmagapError, IndexChangedError, StoreError
from fmagap_pipeline import add, build, cluster, connect, remote, remove, scheduling, tasks


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    processes = DaskProcesses(tmp_path_factory.mktemp("dask"))
    yield processes
    processes.close()


@pytest.fixture
def two_workers(processes):
    processes.add_workers(2 - len(processes.workers))
    return processes


def on_worker(client, function, address):
    """The workers cannot import this module, so only nested functions reach them."""
    return client.run(function, workers=[address])[address]


def test_commands_run_on_a_cluster_from_another_folder(people, inputs, tmp_path, two_workers):
    def run(*arguments):
        return fmagap_command(*arguments, "--scheduler", two_workers.address, cwd=tmp_path)

    first, rest = list(people.genotypes)[:4], list(people.genotypes)[4:]
    people.write_calls(tmp_path / "first.vcf", first)
    people.write_calls(tmp_path / "rest.vcf", rest)
    run("build", "ref.fa", "first.vcf", "-o", "index", "--batch-size", 2)
    run("add", "index", "rest.vcf")
    run("remove", "index", first[1])
    assert_holds(tmp_path / "index", people.sequences([first[0], *first[2:], *rest]))
    assert_tidy(tmp_path / "index")
    patterns = windows(people.sequences())
    for query in (["count"], ["locate", "-m", "1"]):
        local = fmagap_command(*query, tmp_path / "index", *patterns).stdout
        assert run(*query, "index", *patterns).stdout == local and local.count("\n") > 60


def test_a_worker_killed_in_mid_build_changes_nothing(inputs, tmp_path, two_workers, caplog):
    def die_in_the_first_shard():
        from fmagap.store.folder import FolderStore

        put = FolderStore.put

        def put_or_die(store, key, *rest, **options):
            if key.endswith("/samples/c.0"):
                os.kill(os.getpid(), signal.SIGKILL)
            put(store, key, *rest, **options)

        FolderStore.put = put_or_die

    victim = min(two_workers.workers)
    on_worker(two_workers.client, die_in_the_first_shard, victim)
    with caplog.at_level(logging.WARNING, "fmagap"):
        build(*inputs, tmp_path / "shaken", scheduler=two_workers.address, batch_size=1)
    assert two_workers.workers.pop(victim).wait(60) == -signal.SIGKILL
    build(*inputs, tmp_path / "calm", batch_size=1)
    assert contents(tmp_path / "shaken/shards") == contents(tmp_path / "calm/shards")
    assert_tidy(tmp_path / "shaken")


def test_shards_stay_loaded_and_move_when_a_worker_is_lost(people, inputs, index, two_workers):
    def count_loads():
        from fmagap.store.folder import FolderStore

        get, FolderStore.loads = FolderStore.get, []

        def counted(store, key):
            if key.endswith("/letters/c.0"):
                FolderStore.loads.append(key)
            return get(store, key)

        FolderStore.get = counted

    def loads():
        from fmagap.store.folder import FolderStore

        return FolderStore.loads

    def open_readers():
        return len(remote._caches)

    client, patterns = two_workers.client, windows(people.sequences())
    build(*inputs, index, batch_size=1)
    with fmagap.open(index) as local:
        expected = answers(local, patterns)
    client.run(count_loads)
    with connect(index, client) as searched, ThreadPoolExecutor(2) as pool:
        assert list(pool.map(answers, [searched] * 2, [patterns] * 2)) == [expected] * 2
        assert [len(keys) for keys in client.run(loads).values()] == [3, 3]
        two_workers.kill(min(two_workers.workers))
        assert answers(searched, patterns) == expected
        assert [len(keys) for keys in client.run(loads).values()] == [6]
    assert list(client.run(open_readers).values()) == [0]


def test_a_remote_search_reports_change_and_damage(inputs, index, client):
    build(*inputs, index, client=client)
    with connect(index, client) as searched:
        remove(index, "person000", client=client)
        with pytest.raises(IndexChangedError):
            searched.count("ACGT")
    next(index.glob("shards/*/letters/c.0")).unlink()
    with connect(index, client) as searched, pytest.raises(DamagedIndexError, match="shard"):
        searched.count("ACGT")


@pytest.mark.parametrize(
    ("blind_to", "message"),
    [
        ("version", r"runs fmagap 0\.0\.1, not"),
        ("package", "lacks fmagap"),
        ("input", r"cannot read .*calls\.vcf"),
        ("store", "cannot use the index at"),
    ],
)
def test_an_unfit_worker_is_reported_before_the_work(inputs, index, two_workers, blind_to, message):
    """One worker is made to see what it would on a machine that is set up wrongly."""

    def spoil():
        import sys
        from unittest import mock

        from fmagap.store.folder import FolderStore

        {
            "version": mock.patch("fmagap.version.VERSION", "0.0.1"),
            "package": mock.patch.dict(sys.modules, {"fmagap.version": None}),
            "input": mock.patch("os.access", lambda path, mode: not path.endswith(".vcf")),
            "store": mock.patch.object(FolderStore, "get", lambda store, key: None),
        }[blind_to].start()

    def mend():
        from unittest import mock

        mock.patch.stopall()

    address, stages = max(two_workers.workers), []
    on_worker(two_workers.client, spoil, address)
    try:
        with pytest.raises(FmagapError, match=f"the worker {address} {message}"):
            build(*inputs, index, client=two_workers.client, progress=lambda *a: stages.append(a))
    finally:
        on_worker(two_workers.client, mend, address)
    assert not stages and not index.exists()


def test_a_task_is_sized_to_its_worker(two_workers):
    settings = cluster.Settings()
    assert scheduling.Scheduler(two_workers.client, settings, None).memory == 1_500_000_000


def test_only_small_values_pass_through_the_scheduler(tmp_path, index, client, monkeypatch):
    sizes, call = [], scheduling._Guarded.__call__

    def measured(task):
        result = call(task)
        sizes.extend(len(pickle.dumps(value)) for value in (task, result))
        return result

    monkeypatch.setattr(scheduling._Guarded, "__call__", measured)
    people = population(seed=5, people=4, lengths=[300_000], spacing=200)
    build(*people.write(tmp_path, list(people.genotypes)[:3]), index, client=client)
    add(index, people.write_calls(tmp_path / "new.vcf", ["person003"]), client=client)
    assert len(sizes) == 12 and max(sizes) < 5000


def test_workers_unpickle_only_what_their_client_wrote(inputs, index, client, monkeypatch):
    post = tasks.Ticket.post

    def post_then_alter(job):
        ticket = post(job)
        job.work.put("job", pickle.dumps("something else"))
        return ticket

    monkeypatch.setattr(tasks.Ticket, "post", post_then_alter)
    with pytest.raises(StoreError, match="temporary files were altered"):
        build(*inputs, index, client=client)


def test_no_scheduler_no_worker_and_a_lost_scheduler(inputs, index, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(FmagapError, match="cannot reach"):
        patch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
        build(*inputs, index, scheduler=f"tcp://127.0.0.1:{free_port()}")
    processes = DaskProcesses(tmp_path)
    try:
        with pytest.raises(FmagapError, match="has had no worker for 1 s"):
            build(*inputs, index, scheduler=processes.address, worker_timeout=1)
        assert not index.exists()
        processes.add_workers()
        processes.client.close()

        def kill_scheduler(stage, done, total):
            if stage == "planning":
                processes.scheduler.kill()

        with pytest.raises(FmagapError, match="lost the connection to the Dask scheduler"):
            build(*inputs, index, scheduler=processes.address, progress=kill_scheduler)
    finally:
        processes.close()
