"""Seeded properties of the text reader."""

import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lsq_core.readers.text import clean, reader
from lsq_core.spec.errors import LsqError
from tests.readers.reading import assert_holds, read

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)
NUMBERS = st.one_of(
    st.floats(allow_nan=False),
    st.integers(-2000, 2000),
    st.floats(-9, 9).map(lambda v: round(v, 3)),
)
NAMES = st.sampled_from(["t", "y", "conc", "Time (s)", "τ", "Größe", "E_2", "rate, net", "V", "m"])
LABELS = st.sampled_from(["wet", "dry", "Run 1", "a, b", "a;b", 'say "c"', "é", "2024-01-31"])


@st.composite
def tables(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=5, unique=True))
    rows = draw(st.integers(2, 8))
    label_column = draw(st.integers(0, 2 * len(names)))
    return {
        name: draw(
            st.lists(LABELS if at == label_column else NUMBERS, min_size=rows, max_size=rows)
        )
        for at, name in enumerate(names)
    }


@seeded
@given(
    tables(),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(
        ["", "# a note\n", "Results of the second run in May\n\n", "Gain: 2\nSlit: 5\n"]
    ),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_tables_round_trip(table, dialect, line_end, encoding, preamble, quoting):
    separator, mark = dialect
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerow(table)
    for row in zip(*table.values(), strict=True):
        writer.writerow(c if isinstance(c, str) else repr(c).replace(".", mark) for c in row)
    try:
        assert_holds(read((preamble + file.getvalue()).encode(encoding)), **table)
    except LsqError as error:
        assert dialect == ("\t", ",") and "decimals or thousands" in error.detail


def outcome(content):
    """All that can be had from a file, errors included."""
    try:
        variables = read(content)
    except LsqError as error:
        return [error.detail]
    found = [variables.files[0].model_dump_json()]
    for name in filter(variables.__contains__, [*variables, "y", "col1", "col2", "col3"]):
        for use in (variables.numeric, variables.labels):
            try:
                found.append(repr(use(name, "model").tolist()))
            except LsqError as error:
                found.append(error.code if name == "data" else error.detail)
    return [*found, variables.warnings]


PIECES = [
    *'0123,,;;\t\t  \n\n\n\r""#%.-−e/|\'xy(\xa0\x0c\x1c٣:=',
    "NA",
    "1.5",
    "1,234",
    "Total",
    "inf",
]
FRAGMENTS = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)


@settings(seeded, max_examples=400)
@given(
    st.one_of(
        st.binary(), st.text().map(str.encode), FRAGMENTS, FRAGMENTS.map("t,v\n1,2\n".__add__)
    )
)
def test_any_input_gives_a_value_or_our_error(content):
    assert outcome(content)


CELLS = ["1", "2.5", "-3e2", "7", "4", "", "NA", "wet", " 6", '"8"', "1,234", "5.", "Total", "inf"]


@settings(seeded, max_examples=200)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=3), max_size=3),
    st.sampled_from([["1", "2.5", "3"], ["wet", "2", "3"], ["1", "2", "dry"], ["1", "", "3"]]),
    st.sampled_from(",;\t "),
    st.sampled_from(["", "t,u,v"]),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
)
def test_the_fast_way_agrees_with_the_ordinary_way(rows, usual, separator, header, end):
    lines = [header.split(","), usual, usual, *rows[1:], usual, *rows[:1]]
    text = "".join(separator.join(cells) + end for cells in lines)
    ordinary = outcome(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clean, "_FEWEST_BYTES", 1)
        assert outcome(text) == ordinary


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_a_large_clean_file_goes_the_fast_way_and_a_late_fault_is_found(separator, monkeypatch):
    t, v = np.random.default_rng(0).normal(size=(2, 5000))
    text = f"t{separator}v\n" + "".join(map(f"{{}}{separator}{{}}\n".format, t, v))
    with pytest.raises(LsqError, match="'oops' in line 5002"):
        read(f"{text}oops{separator}1\n{text[4:]}").numeric("t", "model")
    monkeypatch.delattr(reader, "find_tables")
    assert_holds(read(text), t=t, v=v)
