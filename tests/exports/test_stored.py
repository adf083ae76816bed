"""A solution that is read from Redis bit by bit gives what it gives in memory."""

import base64
import io
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lsq_core.dispatch.predict import predict
from lsq_core.spec.artifacts import ExportOptions, PlotOptions
from lsq_core.spec.prediction import PredictRequest
from lsq_core.spec.result_fields import to_json
from service.exports.export import export
from service.plots.plot import plot
from tests.harness import RedisServer
from tests.solutions import REQUESTS, solution, solved
from worker import lazy_array, outline, packing
from worker.settings import Settings
from worker.store import blobs, bundles
from worker.store.blobs import Blob
from worker.store.bundles import Bundle, BundleReader, write_bundle
from worker.store.connection import Connection
from worker.stored_result import StoredResult, pack_solution

FILES = [("mat", None), ("txt", None), ("csv", "points"), ("csv", "parameters"), ("csv", "history")]


class CountingReader(BundleReader):
    total = 0

    def read(self, *place):
        self.total += len(content := super().read(*place))
        return content


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    server = RedisServer(tmp_path_factory.mktemp("stored")).start()
    connection = Connection(Settings(redis_url=server.url))

    def reader_of(of):
        bundle, last_write = write_bundle(
            connection, of if isinstance(of, dict) else pack_solution(of)
        )
        last_write.execute()
        return CountingReader(connection, Bundle(bundle["id"], bundle["bytes"]))

    yield reader_of
    server.kill()


@pytest.fixture
def shrink(monkeypatch):
    """Then every array is long, and has many runs, blocks and chunks."""

    def sizes():
        monkeypatch.setattr(outline, "NUMBERS_IN_A_RUN", 2)
        monkeypatch.setattr(lazy_array, "BLOCK_BYTES", 56)
        monkeypatch.setattr(packing, "SHORT_ARRAY_BYTES", 137)
        for module in (blobs, bundles):
            monkeypatch.setattr(module, "CHUNK_BYTES", 100)

    return sizes


def opened_from(reader):
    return StoredResult(reader).solution()


def json_of(reader, name):
    return b"".join(StoredResult(reader).members(name, with_columns=True)) + b"}"


def file_of(of, file_format, table=None):
    return b"".join(export(of, file_format, ExportOptions(table=table)))


@pytest.mark.parametrize("name", REQUESTS)
def test_exports_do_not_depend_on_how_a_solution_is_cut(stored, shrink, name):
    whole = opened_from(stored(solution(name)))
    expected = [file_of(whole, *file) for file in FILES]
    archive = dict(np.load(io.BytesIO(file_of(whole, "npz"))))
    shrink()
    reader = stored(solution(name))
    fields = dict(vars(solution(name).result))
    assert json_of(reader, "history") == to_json(fields.pop("history"))
    assert json_of(reader, "result") == to_json(fields)
    assert [file_of(opened_from(reader), *file) for file in FILES] == expected
    in_pieces = np.load(io.BytesIO(file_of(opened_from(reader), "npz")))
    assert list(in_pieces) == list(archive)
    for member, array in archive.items():
        assert_array_equal(in_pieces[member], array, strict=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("errors in x", {}),
        ("levels", {}),
        ("stopped", {"kind": "path"}),
        ("vector", {"kind": "path"}),
        ("batch", {}),
        ("batch", {"kind": "history", "curve": "11"}),
        ("groups", {"curve": "B"}),
        ("two sides", {"kind": "fit"}),
        ("linear", {"column": "x"}),
    ],
)
def test_nor_do_plots(stored, shrink, name, options):
    expected = plot(solution(name), "svg", PlotOptions.parse(options))
    shrink()
    opened = opened_from(stored(solution(name)))
    assert plot(opened, "svg", PlotOptions.parse(options)) == expected


@pytest.mark.parametrize(("name", "curve"), [("fit", None), ("batch", 11), ("groups", "C")])
def test_nor_do_predictions(stored, shrink, name, curve):
    wanted = PredictRequest(data={"t": [0.5, 9]}, curve=curve)
    shrink()
    both = (solution(name), opened_from(stored(solution(name))))
    assert len({to_json(predict(each.result, each.arrays, wanted)) for each in both}) == 1


def test_one_curve_of_many_is_read_alone(stored):
    t, rates = np.linspace(0, 5, 20), np.linspace(0.5, 2, 50_000)
    data = {"t": t, "y": np.exp(-np.outer(rates, t))}
    reader = stored(solved({"model": "y = a*exp(-k*t)", "batch": True, "data": data}))
    of = opened_from(reader)
    prediction = predict(of.result, of.arrays, PredictRequest(data={"t": [1]}, curve=31_234))
    assert prediction.value == pytest.approx(np.exp(-rates[[31_234]]))
    assert b"Curve 31234, of 50,000" in plot(of, "svg", PlotOptions(curve="31234"))
    assert reader.total < sum(reader.sizes.values()) / 5


@pytest.mark.parametrize("file", ["outlined-result.json", "result-with-columns.json"])
def test_a_long_result_that_a_release_stored_still_opens(stored, file):
    """The files have a batch's blobs: wholly as JSON, and as columns beside the JSON `expected`."""
    recorded = json.loads((Path(__file__).parents[1] / "compatibility" / file).read_text())
    content = {name: base64.b64decode(text) for name, text in recorded.items()}
    whole = content.pop("expected", None) or content["result"]
    reader = stored({name: Blob.of(each) for name, each in content.items()})
    assert json_of(reader, "result") == whole
    opened, expected = opened_from(reader), json.loads(whole)
    assert isinstance(opened.result.curves.rss, lazy_array.LazyArray)
    assert opened.result.curves.rss.tolist() == expected["curves"]["rss"]
    for name, each in opened.result.params.items():
        assert np.asarray(each.ci95).tolist() == expected["params"][name]["ci95"]
    assert file_of(opened, "csv", "points").count(b"\n") == expected["n_points"] + 1
