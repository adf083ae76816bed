"""The client against a real service."""

import asyncio

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import loadmat

import lsq_core
from lsq_client import AsyncClient, Client, JobFailed, LsqError, RequestRefused
from tests.solutions import ENDLESS, MESSY_CSV, MESSY_MODEL, REQUESTS, solution


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


@pytest.mark.parametrize("name", REQUESTS)
def test_the_result_is_the_one_found_in_process(client, name):
    remote, local = client.solve(REQUESTS[name]), solution(name).result
    assert type(remote) is type(local)
    assert remote.rss == pytest.approx(local.rss, rel=1e-9, abs=1e-20)
    assert remote.history.keys() == local.history.keys()
    assert [each.code for each in remote.warnings] == [each.code for each in local.warnings]
    assert remote.method in str(remote)


def test_sparse_and_strided_arrays_and_open_bounds_travel(client):
    A = sparse.random_array((60, 8), density=0.5, rng=1, format="csc")
    b = np.arange(120.0)[::2] - 50
    request = {"A": A, "b": b, "bounds": {"min": np.r_[0.0, np.full(7, -np.inf)], "max": np.inf}}
    assert_allclose(client.solve(request).x, lsq_core.solve(request).x, atol=1e-9)


@pytest.mark.parametrize("name", ["file", "spec", "sigma", "Time (s)", 'a"b', "τ", "a.b"])
def test_a_variable_may_have_any_name(client, name):
    data = {name: np.array([1.0, 2, 3]), "y": np.array([2.0, 4, 6])}
    result = client.solve({"model": f"y = k*`{name}`", "data": data, "sigma": np.full(3, 0.5)})
    assert result.params["k"].value == pytest.approx(2)


def test_a_messy_file_becomes_a_plotted_fit(client, tmp_path):
    (tmp_path / "run 7.csv").write_text(MESSY_CSV)
    job = client.submit({"model": MESSY_MODEL}, files=tmp_path / "run 7.csv")
    job.plot(tmp_path / "fit.png")
    job.plot(tmp_path / "steps.svg", kind="history", from_=0)
    job.export(tmp_path / "fit.mat")
    assert job.result().params["tau"].value == pytest.approx(3, abs=0.02)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    saved = loadmat(tmp_path / "fit.mat", simplify_cells=True)
    assert_allclose(job.predict({"Time (s)": saved["data"]["Time_s"]}).value, saved["fitted"])


def test_a_job_can_be_followed_cancelled_and_deleted(client):
    job = client.submit(ENDLESS)
    with pytest.raises(TimeoutError):
        job.result(timeout=0.05)
    for state in job.follow():
        if state.progress and state.progress.iteration:
            job.cancel()
    assert state.status == "cancelled"
    assert client.job(job.id).result().stop_reason == "cancelled"
    assert job.id in [each.id for each in client.jobs(status="cancelled")]
    job.delete()
    with pytest.raises(RequestRefused) as raised:
        job.poll()
    assert raised.value.status == 404


def test_interrupting_a_solve_cancels_its_job(client):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.solve(ENDLESS, monitor=interrupt)
    assert client.job(client.jobs(limit=1)[0].id).wait(60).status == "cancelled"


def test_a_key_of_ones_own_finds_the_same_job(client, tmp_path):
    ids = {client.submit(REQUESTS["fit"], idempotency_key=tmp_path.name).id for _ in range(2)}
    assert len(ids) == 1


def test_errors_are_typed(client):
    with pytest.raises(RequestRefused, match="Did you mean 'model'"):
        client.solve({"modle": "y = a*x"})
    with pytest.raises(JobFailed) as failed:
        client.solve({"model": "z = a*x"}, files={"a.csv": b"x,y\n1,2\n3,4\n"})
    assert client.job(failed.value.job_id).poll().error.code == failed.value.code
    with pytest.raises(LsqError, match="complex"):
        client.solve(
            {"model": "y = a*x", "data": {"x": [1, 2], "y": [1, 2]}, "sigma": np.ones(2) * 1j}
        )


def test_the_asynchronous_client_solves_many_at_once(service):
    async def solve_all():
        async with AsyncClient(service.url) as client:
            job = await client.submit({"A": [[1.0]], "b": [0.0]})
            assert [state.status async for state in job.follow()][-1] == "succeeded"
            return await asyncio.gather(*(client.solve({"A": [[2]], "b": [k]}) for k in range(6)))

    assert_array_equal([result.x[0] for result in asyncio.run(solve_all())], np.arange(6) / 2)
