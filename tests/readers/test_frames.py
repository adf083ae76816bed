"""Parquet, Arrow and data frames are read like any table."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from lsq_client import Client
from lsq_core import LsqError, solve
from tests.readers.reading import assert_holds, guesses, read, refusal, saved

DAYS = [datetime(2024, 1, 2), datetime(2024, 1, 1), datetime(2024, 1, 4)]
TABLE = pa.table(
    {
        "v": pa.array([1.5, None, 3], pa.float32()),
        "n": [2**60, 2**60 + 1, 2**60 + 2],
        "price": [Decimal("1.25"), Decimal("2.50"), None],
        "on": [True, False, True],
        "g": pa.array(["007", None, "NA"]).dictionary_encode(),
        "t": pa.array(DAYS, pa.timestamp("ns", "Europe/Paris")),
        "day": [each.date() for each in DAYS],
        "clock": pa.array([time(0, 7, 15), time(1), None], pa.time32("s")),
        "run": [timedelta(days=1), timedelta(milliseconds=-1500), None],
        "text": ["58%", "60%", None],
        "nested.v": [7, 8, 9],
        "nested": [{"v": [1]}, None, {"v": []}],
    }
)


def stream(table, file):
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table, max_chunksize=2)


WRITERS = {
    "parquet": lambda table, file: parquet.write_table(table, file, row_group_size=2),
    "feather": feather.write_feather,
    "stream": stream,
}


@pytest.mark.parametrize("format", WRITERS)
def test_each_type_of_column(format):
    content = saved(lambda file: WRITERS[format](TABLE, file))
    variables = read(content)
    assert_holds(variables, v=[1.5, np.nan, 3], price=[1.25, 2.5, np.nan], on=[1, 0, 1])
    assert_holds(variables, t=[86_400, 0, 259_200], clock=[435, 3600, np.nan], col11=[7, 8, 9])
    assert_holds(variables, run=[86_400, -1.5, np.nan], g=["007", "", "NA"])
    assert_holds(variables, n=[str(2**60 + n) for n in range(3)])
    assert_holds(variables, day=["2024-01-02", "2024-01-01", "2024-01-04"])
    assert variables.origins == {"t": "2024-01-01T01:00:00+01:00"}
    assert guesses(variables) == ""
    assert_holds(variables, text=[0.58, 0.6, np.nan])
    assert "read as 0.58" in guesses(variables)
    assert "a column of struct" in refusal(content, "nested").detail
    assert refusal(content[: len(content) // 2 + 1], "v").code == "unreadable_file"


def test_parquet_from_pandas_is_a_matrix_and_has_axes():
    frame = pd.DataFrame({"t": [1.0, 2.0], "v": [3, 4]}, index=["a", "b"])
    assert_holds(read(frame.to_parquet()), x=[1, 2], y=[3, 4])
    assert_holds(read(frame.to_parquet(), name="A"), A=[[1, 3], [2, 4]], **{"A.v": [3, 4]})
    months = pd.DataFrame({"t": pd.period_range("2024-01", periods=2, freq="M")}).to_parquet()
    assert refusal(months, "t").code == "unusable_variable"


def test_a_column_that_unpacks_beyond_the_limit_is_refused(monkeypatch):
    text = pa.DictionaryArray.from_arrays(np.zeros(3000, np.int32), ["x" * 3000])
    content = saved(lambda file: parquet.write_table(pa.table({"g": text, "v": range(3000)}), file))
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "2")
    assert refusal(content, "g").code == "limit_exceeded"
    assert_holds(read(content), v=range(3000))


COLUMNS = {"t": [*DAYS, datetime(2024, 1, 6)], "v": [3, 1, 7, 11], "g": list("aabb")}
DATA = {
    "pandas": pd.DataFrame(COLUMNS).assign(
        g=lambda frame: frame.g.astype("category"),
        mixed=[1, "a", None, object()],
        z=1j,
        bins=pd.cut([1, 2, 3, 4], 2),
    ),
    "pandas, by its index": pd.DataFrame(COLUMNS).set_index("t"),
    "pandas, dates as text": pd.DataFrame(COLUMNS).astype({"t": str, "v": "Int64"}),
    "polars": pl.DataFrame(COLUMNS).with_columns(
        pl.col("g").cast(pl.Categorical),
        lists=pl.Series([[1], [], [2], None]),
        things=pl.Series([object()] * 4, dtype=pl.Object),
    ),
    "arrow": pa.table(COLUMNS),
    "series": dict(pd.DataFrame(COLUMNS).items()),
    "polars series": pl.DataFrame(COLUMNS).to_dict(),
    "numpy": COLUMNS | {"t": np.array(COLUMNS["t"], "datetime64[h]")},
    "lists": COLUMNS,
    "json": COLUMNS | {"t": [each.isoformat() for each in COLUMNS["t"]]},
}


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.mark.parametrize("kind", DATA)
def test_data_with_dates_here_and_on_a_service(kind, client):
    request = {"model": "v = a*days(t) + b", "data": DATA[kind], "group_by": "g"}
    job = client.submit(request)
    for result in (solve(request), job.result()):
        np.testing.assert_allclose(result.params["a"].value, [2, 2])
        assert result.curves.group.tolist() == ["a", "b"]
        assert result.origins == {"t": "2024-01-01T00:00:00"}
    np.testing.assert_allclose(job.predict(DATA[kind], curve="a").value, COLUMNS["v"])


def test_a_prediction_counts_from_the_origin_of_the_fit(client):
    job = client.submit({"model": "v = a*days(t) + b", "data": COLUMNS})
    for when in (date(2024, 1, 11), ["2024-01-11"], np.datetime64("2024-01-11"), [864_000]):
        np.testing.assert_allclose(job.predict({"t": when}).value, [21])
    with pytest.raises(LsqError, match="without a time zone"):
        job.predict({"t": ["2024-01-11T00:00Z"]})


def test_x_and_y_stay_parameters_beside_a_frame():
    frame = pd.DataFrame({"t": [0, 1, 2], "v": [1, 3, 5]})
    assert solve({"model": "v = x*t + y", "data": frame}).params["x"].value == pytest.approx(2)
