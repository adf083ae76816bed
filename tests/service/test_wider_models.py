"""Each kind of model through a real service, and divided into parts as its workers do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsq_client import Client
from lsq_core import solve
from lsq_core.dispatch import parts
from lsq_core.runtime.control import Control
from tests.batch.test_parts import divided, sent
from tests.fitting.kinds import KINDS, X


@pytest.mark.parametrize("name", KINDS)
def test_result_prediction_and_files_come_from_the_store(service, name, tmp_path):
    kind = KINDS[name]
    responses = kind.responses or kind.columns
    sigma = np.full(kind.measured()[0].shape, 0.01)
    request = kind.request(
        kind.measured(), params=kind.truth, sigma=dict.fromkeys(responses, sigma)
    )
    with Client(service.url) as client:
        job = client.submit(request)
        result = job.result()
        assert result.rss == pytest.approx(solve(request).rss, rel=1e-9)
        new = {key: each.ravel() for key, each in kind.inputs.items()}
        values = [each.value for each in result.params.values()]
        assert_allclose(job.predict(new, response=responses[-1]).value, kind.exact(values, new)[-1])
        job.export(tmp_path / "points.csv")
        job.plot(tmp_path / "fit.svg", response=responses[0], title="Day 3", xlabel="place")
    assert len((tmp_path / "points.csv").read_text().splitlines()) == 1 + kind.measured().size
    assert all(f">{text}<" in (tmp_path / "fit.svg").read_text() for text in ("Day 3", "place"))


def test_complex_variable_by_the_client(service):
    request = {
        "model": ["w := 2*x", "Z = r/(1 + 1j*w*tau)"],
        "data": {"x": X, "Z": 3 / (1 + 1j * X)},
    }
    with Client(service.url) as client:
        result = client.solve(request)
    assert [each.value for each in result.params.values()] == pytest.approx([3, 0.5])


@pytest.mark.parametrize("name", KINDS)
def test_parts_give_the_result_of_the_whole(name, monkeypatch):
    monkeypatch.setattr(parts, "_SECONDS_OF_SMALLEST_PART", 1e-9)
    kind, dose = KINDS[name], np.arange(1.0, 5.0)
    curves = np.moveaxis([kind.measured(seed) for seed in range(4)], 1, 0)
    derived = {"scaled": f"dose*{next(iter(kind.truth))}"}
    request = kind.request(curves, {"dose": dose}, batch=True, params=kind.truth, derived=derived)
    split, whole = divided(request, 3), solve(request)
    solved = [sent(parts.solve_part(sent(part), Control())) for part in split.parts]
    joined = parts.join_parts(sent(split.plan), solved).result
    assert joined.responses == whole.responses
    assert_allclose(joined.derived["scaled"].value, dose * next(iter(whole.params.values())).value)
