"""The Dockerfile and the compose file, as far as they can be run without a Docker engine.

The image's install step runs on just the files that it copies. Then the compose file's own
commands, environment and health checks run as local processes, on loopback.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
import yaml
from dotenv import dotenv_values

from service.hosting.own_redis import find_server
from tests.harness import COLD_START_SECONDS, ROOT, Api, Process, environment, free_port, until

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


@pytest.fixture
def image(tmp_path):
    """A folder with the project as the image installs it; the dependencies are this Python's."""
    source, target = tmp_path / "src", tmp_path / "image"
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    for line in re.findall(r"^COPY (?!--from)(.*)", DOCKERFILE, re.M):
        *names, destination = line.split()
        for name in names:
            assert name in allowed
            (source / destination).mkdir(parents=True, exist_ok=True)
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / destination, dirs_exist_ok=True)
            else:
                shutil.copy(ROOT / name, source / destination)
    step = shlex.split(re.search(r"^RUN (pip install .*)", DOCKERFILE, re.M)[1])
    offline = ["--no-build-isolation", "--no-index", "--quiet", "--target", target]
    subprocess.run([sys.executable, "-m", *step, *offline], cwd=source, check=True)
    return target


def test_compose_runs_a_job(image, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    redis_port = free_port()
    with ExitStack() as stack:
        api = Api(free_port())
        stack.callback(api.http.close)
        local = {"6379": str(redis_port), "8000": str(api.port), "0.0.0.0": "127.0.0.1"}
        local |= {"//redis:": "//127.0.0.1:", "redis-server": find_server()}
        local[SERVICES["api"]["volumes"][0].split(":")[1]] = str(tmp_path)
        local[SERVICES["worker"]["volumes"][1].split(":")[1]] = str(tmp_path / "datasets")

        def localised(text):
            return re.sub("|".join(map(re.escape, local)), lambda match: local[match[0]], text)

        path = [image / "bin", os.path.dirname(sys.executable), os.environ["PATH"]]  # noqa: PTH120
        env = environment(workers=1, redis_timeout_seconds=20)
        env |= {"PYTHONPATH": str(image), "PATH": os.pathsep.join(map(str, path))}
        defaults = dotenv_values(ROOT / SERVICES["api"]["env_file"][0]["path"])
        env |= {name: localised(text) for name, text in defaults.items()}

        def is_healthy(name):
            kind, *words = map(localised, SERVICES[name]["healthcheck"]["test"])
            command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
            return subprocess.run(command, env=env, capture_output=True).returncode == 0

        for name in ("redis", "api", "worker"):
            assert not is_healthy(name)
            command = [localised(word) for word in SERVICES[name]["command"]]
            if name == "redis":
                command += ["--bind", "127.0.0.1", "--port", str(redis_port)]
            process = Process(command, tmp_path / f"{name}.log", env)
            stack.callback(process.kill)
            if name != "redis" or shutil.which("redis-cli"):
                until(lambda name=name: is_healthy(name), COLD_START_SECONDS, pause=0.5)

        job = api.solve(files={"file": (ROOT / "examples" / "problem.mat").read_bytes()})
        assert job["result"]["converged"]
        assert all(api.answers(path) for path in ("/", "/docs", f"/jobs/{job['id']}/plot.png"))
        assert api.http.post("/datasets?wait=60", json={"data": {"x": [1, 2]}}).json()["rows"] == 2
        assert list((tmp_path / "datasets").iterdir())


@pytest.mark.parametrize("name", ["api", "worker"])
def test_the_writers_see_the_disk_of_redis(name):
    volume = SERVICES["redis"]["volumes"][0].split(":")[0]
    folder = dotenv_values(ROOT / "compose.env")["LSQ_REDIS_DIR"]
    assert SERVICES[name]["volumes"][0] == f"{volume}:{folder}:ro"


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: each["ports"] for name, each in SERVICES.items() if "ports" in each}
    assert published == {"api": ["127.0.0.1:8000:8000"]}


@pytest.mark.parametrize("name", ["api", "worker"])
def test_nothing_overrides_the_users_settings(name):
    """In Compose the last file wins, but `environment` wins over all."""
    assert SERVICES[name]["env_file"][-1]["path"] == ".env"
    assert "environment" not in SERVICES[name]


def test_image_does_not_run_as_root():
    assert int(re.findall(r"^USER (.*)", DOCKERFILE, re.M)[-1]) > 0
