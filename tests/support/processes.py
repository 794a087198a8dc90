"""Real processes on loopback, for tests and benchmarks: the service, its workers, and a PostgreSQL cluster."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import httpx
import psycopg

FRAGILITY = [sys.executable, "-m", "masonry_fragility"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=90, pause=0.05):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not true after {seconds} s"
        time.sleep(pause)
    return value


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FRAGILITY_")}
    return inherited | {f"FRAGILITY_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    def __init__(self, arguments, log, command=FRAGILITY, **settings):
        self.log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [*command, *arguments], env=environment(**settings), stdout=output, stderr=output
            )

    def entries(self, message):
        lines = self.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"message":"{message}"' in line]

    def wait_for(self, message):
        def logged():
            assert self.process.poll() is None, self.log.read_text()
            return self.entries(message)

        return until(logged)[0]

    def peak_memory(self):
        """In MB, on Linux."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        return self.process.wait(30)


class Service(Process):
    def __init__(self, log, *arguments, **settings):
        super().__init__(["serve", "--port", "0", *arguments], log, **settings)
        self.url = self.wait_for("listening")["url"].removesuffix("/docs")
        self.api = self.client()
        until(self._answers)

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=f"{self.url}/v1", headers=headers, timeout=300, trust_env=False)

    def _answers(self):
        with suppress(httpx.ConnectError):
            return self.api.get(f"{self.url}/health").is_success

    def stop(self, how=signal.SIGKILL):
        self.api.close()
        return super().stop(how)


class Deployment:
    """Processes that share one database. All are killed when it is left."""

    def __init__(self, folder, database_url=None, command=FRAGILITY):
        self.folder, self.processes, self.command = Path(folder), [], command
        self.database_url = database_url or f"sqlite:///{self.folder / 'fragility.sqlite'}"
        self._logs = (self.folder / f"process-{number}.log" for number in count())

    def _shared(self):
        return {"database_url": self.database_url, "command": self.command}

    def serve(self, *arguments, **settings):
        self.processes.append(Service(next(self._logs), *arguments, **self._shared() | settings))
        return self.processes[-1]

    def start(self, *arguments, **settings):
        self.processes.append(Process(arguments, next(self._logs), **self._shared() | settings))
        return self.processes[-1]

    def workers(self, number, **settings):
        started = [self.start("worker", **settings) for _ in range(number)]
        for worker in started:
            worker.id = worker.wait_for("worker started")["worker"]
        return started

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.stop()


class Cluster:
    """A PostgreSQL of our own, which a test may stop and start."""

    def __init__(self):
        found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
        assert found, "PostgreSQL's pg_ctl was not found"
        self._control, self._names = Path(found), (f"fragility_{number}" for number in count())
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="fragility-pg-")), free_port()
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "-o", "--auth=trust --username=fragility --encoding=UTF8 --no-locale --no-sync")
        self.start()

    def _run(self, *arguments):
        command = [self._control, "--silent", "-D", self.folder / "data", *arguments]
        subprocess.run(command, check=True, user=self._user, cwd=self.folder, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder}"
        self._run("start", "--wait", "-l", self.folder / "log", "-o", options)

    def crash(self):
        self._run("stop", "--wait", "--mode=immediate")

    def new_database(self, password=""):
        name, server = next(self._names), f"postgresql://fragility{password and ':' + password}@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)
