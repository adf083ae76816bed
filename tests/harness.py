"""The service as real processes on loopback, for tests and benchmarks.

`Served` is one `lsq serve`. `Cluster` is a Redis, an `lsq api` and `lsq worker`s, each of which can
be killed and started alone. Keyword arguments are settings: `store_mb=1` sets LSQ_STORE_MB.
"""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil
import redis

from service.hosting.own_redis import find_server

ROOT = Path(__file__).resolve().parent.parent
LSQ = (sys.executable, "-m", "service.cli")
COLD_START_SECONDS = 280


def until(condition, seconds=60, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**settings):
    """The caller's own service settings must not reach the processes under test."""
    kept = {k: v for k, v in os.environ.items() if k[:4] != "LSQ_" or k == "LSQ_KERNEL_CACHE"}
    given = {f"LSQ_{name.upper()}": str(value) for name, value in settings.items()}
    return {**kept, "PYTHONPATH": str(ROOT), **given}


class Process:
    def __init__(self, command, log_path, env=None):
        self.log_path = log_path
        with log_path.open("ab") as log:
            self.popen = subprocess.Popen(command, env=env, stdout=log, stderr=log)
        self.pid = self.popen.pid

    def children(self, recursive=False):
        with contextlib.suppress(psutil.NoSuchProcess):
            return psutil.Process(self.pid).children(recursive) if self.is_running() else []
        return []

    def is_running(self):
        return self.popen.poll() is None

    def signal_all(self, number):
        """To the process and all that it started."""
        family = self.children(recursive=True)
        self.popen.send_signal(number)
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def kill(self):
        self.signal_all(signal.SIGKILL)
        self.popen.wait()

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return self.popen.wait(60)

    def log(self):
        return self.log_path.read_text()

    def events(self, event, **fields):
        lines = [json.loads(line) for line in self.log().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if {"event": event, **fields}.items() <= line.items()]


class Api:
    """Shorthands for what most tests ask of the HTTP API."""

    def __init__(self, port):
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self.http = httpx.Client(base_url=self.url, timeout=150, trust_env=False)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()

    def answers(self, path):
        with contextlib.suppress(httpx.TransportError):
            return self.http.get(path, timeout=30).status_code == 200
        return False

    def submit(self, request=None, **options):
        response = self.http.post("/solve", json=request, **options)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def solve(self, request=None, **options):
        response = self.http.post("/solve?wait=120", json=request, **options)
        assert response.status_code == 200, response.text
        return response.json()

    def job(self, job_id, **query):
        response = self.http.get(f"/jobs/{job_id}", params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def ended(self, job_id):
        job = self.job(job_id, wait=120)
        assert job["finished_at"], job
        return job

    def under_way(self, job_id, attempts=1):
        """The job, once it shows progress in that attempt."""

        def progressing():
            job = self.job(job_id)
            assert not job["finished_at"], job
            shown = job["progress"] or {}
            moved = shown.get("iteration") or shown.get("done")
            return moved and job["attempts"] == attempts and job

        return until(progressing)

    def metric(self, name):
        lines = self.http.get("/metrics").text.splitlines()
        return float(next(line for line in lines if line.startswith(f"{name} ")).split()[-1])


class Served(Api):
    def __init__(self, folder, port=None, **settings):
        super().__init__(port or free_port())
        self.folder, self.settings = Path(folder), {"workers": 2, **settings}
        self.process = None

    def start(self):
        command = [*LSQ, "serve", "--port", str(self.port), "--data-dir", str(self.folder / "data")]
        self.process = Process(command, self.folder / "serve.log", environment(**self.settings))
        until(lambda: not self.process.is_running() or self.answers("/readyz"), COLD_START_SECONDS)
        assert self.process.is_running(), self.process.log()
        return self

    def part(self, name):
        return psutil.Process(self.part_pid(name))

    def part_pid(self, name):
        return self.process.events("part started", part=name)[-1]["part_pid"]

    def close(self):
        self.http.close()
        if self.process is not None:
            try:
                self.process.stop()
            finally:
                self.process.kill()


class RedisServer:
    def __init__(self, folder, *options, password=None):
        self.folder, self.port = Path(folder), free_port()
        self.options = [*options, *(["--requirepass", password] if password else [])]
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        self.process = None

    def start(self):
        command = [find_server(), "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        command += ["--dir", str(self.folder), "--appendonly", "yes", *self.options]
        self.process = Process(command, self.folder / "redis.log")
        until(self._answers)
        return self

    def _answers(self):
        with contextlib.suppress(OSError, redis.RedisError):
            socket.create_connection(("127.0.0.1", self.port)).close()
            return self.client.dbsize() >= 0
        return False

    def kill(self):
        if self.process is not None:
            self.process.kill()


class Cluster(Api):
    def __init__(self, folder, worker_count=1, redis=None, **settings):
        super().__init__(free_port())
        self.folder, self.worker_count = Path(folder), worker_count
        self.redis = redis or RedisServer(folder)
        self.settings = {"redis_url": self.redis.url, "workers": 1, **settings}
        self.api, self.workers = None, []

    def start(self):
        self.redis.start()
        workers = [self.start_worker(wait=False) for _ in range(self.worker_count)]
        self.start_api()
        for worker in workers:
            self.await_worker(worker)
        return self

    def _run(self, log_name, *arguments, **settings):
        env = environment(**self.settings | settings)
        return Process([*LSQ, *arguments], self.folder / f"{log_name}.log", env)

    def start_api(self, **settings):
        self.api = self._run("api", "api", "--port", str(self.port), **settings)
        until(lambda: not self.api.is_running() or self.answers("/healthz"))
        assert self.api.is_running(), self.api.log()

    def start_worker(self, wait=True, **settings):
        self.workers.append(self._run(f"worker-{len(self.workers)}", "worker", **settings))
        return self.await_worker(self.workers[-1]) if wait else self.workers[-1]

    def await_worker(self, worker):
        def is_listed():
            entries = self.redis.client.zrange("lsq:workers", 0, -1)
            return any(json.loads(entry)["pid"] == worker.pid for entry in entries)

        until(lambda: not worker.is_running() or is_listed(), COLD_START_SECONDS)
        assert worker.is_running(), worker.log()
        return worker

    def live_workers(self):
        return [worker for worker in self.workers if worker.is_running()]

    def starts(self, job_id):
        """(worker, its log's line) for each start of one of the job's tasks, in order of time."""
        found = [(w, line) for w in self.workers for line in w.events("task started", job=job_id)]
        return sorted(found, key=lambda start: start[1]["time"])

    def close(self):
        self.http.close()
        for process in filter(None, [self.api, *self.workers]):
            process.kill()
        self.redis.kill()
