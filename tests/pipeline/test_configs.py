import os
import shlex
import signal
import sys
from pathlib import Path

import dask
import psutil
import pytest
from populations import assert_holds, manifest_of

from fmagap.errors import FmagapError, InputError
from fmagap_pipeline import build
from fmagap_pipeline.settings import load_config, resolve
from fmagap_pipeline.slurm import slurm_cluster

CONFIGS = Path(__file__).parents[2] / "configs"
LOOPBACK = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))


@pytest.mark.parametrize("name", ["laptop", "server"])
def test_the_configs_for_one_machine_build(people, inputs, index, name):
    build(*inputs, index, config=CONFIGS / f"{name}.toml")
    assert_holds(index, people.sequences())


def test_every_config_is_tested():
    assert {path.stem for path in CONFIGS.iterdir()} == {"laptop", "server", "slurm"}


@pytest.fixture
def slurm():
    return {**load_config(CONFIGS / "slurm.toml")["slurm"], "interface": LOOPBACK}


def test_the_slurm_job_script(slurm):
    with slurm_cluster(slurm) as cluster:
        *header, command = cluster.job_script().strip().splitlines()
        for directive in ("-J fmagap", "-n 1", "--cpus-per-task=1", "--mem=12G", "-t 04:00:00"):
            assert f"#SBATCH {directive}" in header
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        assert shlex.split(command)[:4] == worker
        assert "--nthreads 1" in command and "--memory-limit 12.00GiB" in command


@pytest.fixture
def commands(tmp_path, monkeypatch):
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    return install


def test_slurm_jobs_are_replaced_and_cancelled(people, inputs, index, slurm, commands, monkeypatch):
    """Stand-ins for sbatch and scancel run the real job script's worker on this machine."""
    submitted, cancelled = index.with_name("submitted"), index.with_name("cancelled")
    run_script = 'sh -c "exec $(grep dask_worker "$1")" >/dev/null 2>&1 </dev/null &'
    commands("sbatch", f"{run_script}\necho $! >> {submitted}\necho Submitted batch job $!")
    commands("scancel", f"echo $1 >> {cancelled}\nkill $1")

    def preempt(stage, done, total):
        if (stage, done) == ("planning", 0):
            os.kill(int(submitted.read_text()), signal.SIGKILL)

    monkeypatch.setattr("fmagap_pipeline.slurm._RESUBMIT_SECONDS", 0.1)
    options = {"slurm": {**slurm, "nanny": False}, "workers": 1, "worker_timeout": 120}
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "0.1s"}):
        build(*inputs, index, config=CONFIGS / "slurm.toml", progress=preempt, **options)
    assert_holds(index, people.sequences())
    jobs = submitted.read_text().split()
    assert len(jobs) == 2 and set(cancelled.read_text().split()) == set(jobs)


def test_a_refused_slurm_job_is_reported(inputs, index, slurm, commands):
    commands("sbatch", "echo 'sbatch: error: invalid partition' >&2; exit 1")
    with pytest.raises(FmagapError, match=r"cannot submit SLURM jobs: .*invalid partition"):
        build(*inputs, index, slurm=slurm)
    assert not index.exists()


def test_slurm_listens_nowhere_by_default(slurm):
    del slurm["interface"]
    with pytest.raises(InputError, match="set interface"):
        slurm_cluster(slurm)


def test_an_unknown_slurm_key_is_an_error(slurm):
    with pytest.raises(InputError, match="wall_time"):
        slurm_cluster({**slurm, "wall_time": "1:00"})


def test_keywords_override_the_file(inputs, index, tmp_path, client):
    (tmp_path / "c.toml").write_text("[build]\nsample_rate = 8\nbatch_size = 2\n")
    build(*inputs, index, client=client, config=tmp_path / "c.toml", batch_size=3, sample_rate=None)
    assert manifest_of(index).settings["sample_rate"] == 8
    assert len(manifest_of(index).batches) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_may_be_saved_on_windows(tmp_path, encoding):
    text = '[build]\r\nploidy = "sexes.tsv"\r\n[cluster]\r\nmemory_limit = "2 GiB"'
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    settings = resolve(tmp_path / "c.toml", {})
    assert (settings.ploidy, settings.memory_limit) == (tmp_path / "sexes.tsv", 2**31)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[cluster]\nworker = 2", "no key 'worker'; did you mean 'workers'"),
        ("workers = 2", r"'workers' belongs under \[cluster\]"),
        ("[build]\nworkers = 2", r"'workers' belongs under \[cluster\]"),
        ("[clusters]", "unknown key 'clusters'"),
        ("[cluster]\nworkers = 0", "workers must be a number from 1"),
        ("[cluster]\nworkers = true", "workers must be a number from 1"),
        ("[cluster]\nmemory_limit = 'lots'", "'lots' is not a size"),
        ("[build]\nstrict = 'no'", "strict must be true or false"),
        ("[build]\ncontigs = [1, 2]", "contigs must be a list of names"),
        ("workers: 2", "is not valid TOML"),
    ],
)
def test_a_bad_config_names_the_file_and_the_key(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=rf"c\.toml.*{message}"):
        load_config(tmp_path / "c.toml")


def test_an_unknown_keyword_is_an_error(inputs, index):
    with pytest.raises(InputError, match="did you mean 'sample_rate'"):
        build(*inputs, index, samplerate=8)
