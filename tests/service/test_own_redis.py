"""The Redis of `lsq serve`, when its file is torn or its disk is full."""

import contextlib
import os
import shutil
import signal
import subprocess

import psutil
import pytest

from service.hosting.append_only import repair_torn_end
from tests.harness import LSQ, Cluster, RedisServer, Served, environment, until
from tests.workloads import LINE, LINE_X, lasting

MIB = 1 << 20
DISK_MIB = 64


def encoded(*commands):
    def strings(words):
        return b"".join(b"$%d\r\n%b\r\n" % (len(word), word) for word in words)

    return b"".join(b"*%d\r\n%b" % (len(words), strings(words)) for words in commands)


LOOKS_LIKE_AN_END = encoded([b"EXEC"])
FIRST = encoded([b"SELECT", b"0"], [b"MULTI"], [b"SET", b"a", b"1"], [b"EXEC"], [b"DEL", b"a"])
SECOND = encoded([b"MULTI"], [b"SET", b"b", LOOKS_LIKE_AN_END], [b"SET", b"c", b""], [b"EXEC"])


def repaired(folder, content):
    files = folder / "appendonlydir"
    files.mkdir(exist_ok=True)
    (files / "a.manifest").write_text("file old seq 1 type i\nfile last seq 2 type i\n")
    (files / "old").write_bytes(FIRST)
    (files / "last").write_bytes(content)
    repair_torn_end(folder)
    return (files / "last").read_bytes()


@pytest.mark.parametrize("zeros", [0, 100])
def test_a_file_cut_at_any_byte_ends_after_a_whole_transaction(tmp_path, zeros):
    for kept in range(len(SECOND)):
        assert repaired(tmp_path, FIRST + SECOND[:kept] + bytes(zeros)) == FIRST
    assert repaired(tmp_path, FIRST + SECOND + bytes(zeros)) == FIRST + SECOND


def test_a_file_that_goes_on_after_its_damage_is_not_cut(tmp_path):
    content = FIRST + SECOND[:20] + bytes(100) + SECOND
    assert repaired(tmp_path, content) == content


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    """A small file system in memory, or None where one cannot be mounted."""
    path = tmp_path_factory.mktemp("disk") / "data"
    path.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={DISK_MIB}m", "tmpfs", path]
    is_mounted = subprocess.run(mount, capture_output=True).returncode == 0
    yield path, is_mounted
    if is_mounted:
        subprocess.run(["umount", "--lazy", path], check=True)


@pytest.fixture(scope="module")
def served(disk):
    with Served(disk[0].parent, workers=1, redis_timeout_seconds=20) as served:
        yield served


@pytest.fixture
def small_disk(disk):
    if not disk[1]:
        pytest.skip("Only root on Linux can mount a small disk.")
    assert shutil.disk_usage(disk[0]).total == DISK_MIB * MIB
    return disk[0]


def test_a_transaction_that_is_torn_inside_an_argument_is_never_replayed(served, disk):
    def restart_redis(torn=b""):
        supervisor, redis = served.process.popen, served.part("redis")
        supervisor.send_signal(signal.SIGSTOP)
        redis.kill()
        until(lambda: redis.status() == psutil.STATUS_ZOMBIE)
        with max(disk[0].glob("appendonlydir/*.incr.aof")).open("ab") as file:
            file.write(torn)
        supervisor.send_signal(signal.SIGCONT)
        until(lambda: served.part_pid("redis") != redis.pid and served.answers("/jobs"))

    before = served.solve(LINE)
    key = f"lsq:job:{before['id']}".encode()
    restart_redis(encoded([b"MULTI"], [b"DEL", key], [b"SET", b"x", b"long" * 9])[:-20])
    between = served.solve(LINE)
    restart_redis()
    assert [served.job(job["id"]) for job in (before, between)] == [before, between]
    assert len(served.process.events("torn file repaired")) == 1


def upload(served, mebibytes):
    """A job that waits, with bytes that Redis cannot compress."""
    options = {"data": {"options.max_iter": "1000000"}}
    files = {"file": ("noise", os.urandom(int(mebibytes * MIB)))}
    return served.http.post("/solve", files=files, **options)


def assert_blames_the_disk(response):
    assert (response.status_code, response.json()["code"]) == (503, "store_full")
    assert "Redis's disk" in response.json()["detail"]


def fill_up(disk, name):
    with contextlib.suppress(OSError), (disk / name).open("wb", buffering=0) as file:
        for _ in range(DISK_MIB + 1):
            file.write(bytes(MIB))


def test_a_disk_that_another_program_fills_loses_no_job(served, small_disk):
    deaths = len(served.process.events("part died"))
    kept, unwanted = served.solve(LINE), served.solve(LINE)
    running = served.submit(lasting(250))
    served.under_way(running)
    waiting = served.submit({**LINE, "options": {"max_iter": 10**6}})

    fill_up(small_disk, "foreign")
    until(lambda: served.process.events("spare room given up") and served.answers("/jobs"))
    assert_blames_the_disk(served.http.post("/solve", json=LINE))
    assert served.http.delete(f"/jobs/{unwanted['id']}").status_code == 204

    fill_up(small_disk, "foreign too")  # It takes the spare room as well.
    until(lambda: "disk" in served.http.get("/readyz").text and served.answers("/jobs"))
    assert_blames_the_disk(served.http.post("/solve", json=LINE))
    assert served.job(kept["id"]) == kept

    for path in small_disk.glob("foreign*"):
        path.unlink()
    until(lambda: served.answers("/readyz"))
    served.under_way(running, attempts=1)
    served.http.delete(f"/jobs/{running}")
    assert served.ended(waiting)["result"]["x"] == pytest.approx(LINE_X)
    until((small_disk / "spare").exists)
    # Only a write that is under way as the disk fills can end Redis.
    assert len(served.process.events("part died")) <= deaths + 2


def test_a_result_waits_for_room_on_the_disk(served, small_disk):
    (small_disk / "foreign").write_bytes(bytes(shutil.disk_usage(small_disk).free - 6 * MIB))
    wide = {"shape": [1, 4_000_000], "row": [0], "col": [0], "value": [1]}
    job_id = served.submit({"A": wide, "b": [1]})
    until(lambda: served.process.events("result waits for room", job=job_id))
    (small_disk / "foreign").unlink()
    assert served.job(job_id, wait=100, result=False)["status"] == "succeeded"
    served.http.delete(f"/jobs/{job_id}")


def test_jobs_are_refused_before_they_fill_the_disk_and_deleting_frees_it(served, small_disk):
    blocker, redis = served.submit(lasting(250)), served.part_pid("redis")
    served.under_way(blocker)
    sent = 0
    while sent <= DISK_MIB:
        accepted = []
        while (response := upload(served, 2)).status_code == 202:
            accepted.append(response.json()["id"])
        assert_blames_the_disk(response)
        assert len(accepted) >= 4
        sent += 2 * len(accepted)
        for job_id in accepted:
            assert served.http.delete(f"/jobs/{job_id}").status_code == 204
        until(lambda: shutil.disk_usage(small_disk).used < DISK_MIB * MIB / 3)
    served.http.delete(f"/jobs/{blocker}")
    assert served.part_pid("redis") == redis


def test_a_first_start_on_a_full_disk_says_so(served, small_disk):
    served.process.stop()
    (small_disk / "another").mkdir()
    fill_up(small_disk, "foreign")
    command = [*LSQ, "serve", "--port", "0", "--data-dir", small_disk / "another"]
    ended = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)
    assert (ended.returncode, "is full. Free space" in ended.stderr) == (2, True)


def test_a_redis_whose_disk_cannot_be_seen_says_when_it_is_full(small_disk, tmp_path):
    (small_disk / "foreign").unlink(missing_ok=True)
    (small_disk / "theirs").mkdir()
    redis = RedisServer(tmp_path, "--dir", small_disk / "theirs", "--appendfsync", "everysec")
    with Cluster(tmp_path, 0, redis, redis_timeout_seconds=20) as cluster:
        job_id = cluster.submit(LINE)
        fill_up(small_disk, "foreign")
        until(lambda: upload(cluster, 0.05).status_code != 202)
        refused = upload(cluster, 0.05)
        assert (refused.status_code, refused.json()["code"]) == (503, "store_full")
        assert "cannot write to its disk" in refused.json()["detail"]
        assert cluster.job(job_id)["status"] == "queued"
