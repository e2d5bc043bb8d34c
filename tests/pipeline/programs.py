"""The real programs, as processes on loopback."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
from distributed import Client

FMAGAP = [sys.executable, "-m", "fmagap_pipeline"]
HERE = Path(__file__).parent


def fmagap_command(*arguments, status=0, **options):
    command = [*FMAGAP, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def started(command, **options):
    process = subprocess.Popen(list(map(str, command)), **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def interfered_with(action, operation, pattern, nth, *arguments):
    """The command line of an fmagap that `interfere.py` stops at one operation on its store."""
    return [sys.executable, HERE / "interfere.py", action, operation, pattern, nth, *arguments]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(pid):
    connections = psutil.Process(pid).net_connections()
    return {c.laddr.ip for c in connections if c.status == psutil.CONN_LISTEN}


class DaskProcesses:
    """`dask scheduler` and `dask worker`, each in a working folder of its own."""

    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], {}
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", port)
        self.client = Client(self.address, timeout=120, set_as_default=False)

    def add_workers(self, count=1, memory="2GB"):
        options = ["--no-nanny", "--nthreads", 1, "--memory-limit", memory]
        names = [f"worker{len(self.processes) + number}" for number in range(count)]
        new = {
            name: self._start("worker", self.address, "--name", name, *options) for name in names
        }
        wait_for(lambda: set(names) <= self._addresses().keys())
        self.workers |= {self._addresses()[name]: process for name, process in new.items()}
        return [self._addresses()[name] for name in names]

    def kill(self, address):
        process = self.workers.pop(address)
        process.kill()
        process.wait()
        wait_for(lambda: address not in self._addresses().values())

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()

    def _addresses(self):
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        return {worker["name"]: address for address, worker in workers.items()}

    def _start(self, *arguments):
        folder = self.folder / f"process{len(self.processes)}"
        folder.mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *map(str, arguments), *loopback]
        with open(folder / "log", "w") as log:
            process = subprocess.Popen(command, cwd=folder, stderr=log)
        self.processes.append(process)
        return process
