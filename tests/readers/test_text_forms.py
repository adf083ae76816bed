"""Each way of writing one table gives exactly the clean file's numbers, and no warning."""

import gzip
import re

import pytest

from tests.readers.reading import assert_holds, guesses, read

CLEAN = "t,v,n\n0.5,-12.25,1234.5\n1.5,8,22345.25\n2.5,3.125,456\n4,-0.5,1000000\n"
COLUMNS = {
    "t": [0.5, 1.5, 2.5, 4],
    "v": [-12.25, 8, 3.125, -0.5],
    "n": [1234.5, 22345.25, 456, 1e6],
}
HEADER, *LINES = CLEAN.splitlines()
BODY = "\n".join(LINES) + "\n"


def written(separator=",", number=str, header=None):
    rows = [[number(cell) for cell in line.split(",")] for line in LINES]
    first = separator.join(COLUMNS) if header is None else header
    return "\n".join([first, *(separator.join(row) for row in rows)]) + "\n"


def grouped(between, mark):
    return lambda cell: f"{float(cell):,}".translate(str.maketrans({",": between, ".": mark}))


def decimal_comma(cell):
    return cell.replace(".", ",")


def with_line(index, line, text=CLEAN):
    lines = text.splitlines()
    return "\n".join([*lines[:index], line, *lines[index:]]) + "\n"


FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    # Separators
    "semicolons": written(";"),
    "tabs": written("\t"),
    "bars": written("|"),
    "spaces": written(" "),
    "space after comma": written(", "),
    "spaces around comma": written(" , "),
    "comma and tab": written(",\t"),
    "padded tabs": written(" \t "),
    "double tabs": written("\t\t", header="t\tv\tn"),
    "aligned": written("", lambda cell: f"{cell:>12}", "    t     v    n"),
    "mixed blanks": "t v\tn\n0.5\t-12.25  1234.5\n 1.5 \t8\t\t22345.25\n"
    "2.5 3.125 456\n\t4\t-0.5\t1e6\n",
    "no-break spaces": written("\xa0\xa0"),
    "declared separator": "sep=;\n" + written(";"),
    "header with other separator": written("\t", header="t, v, n"),
    "rows that end as in MATLAB": re.sub(r"(?<=\d)\n", ";\n", written(" ")),
    # Numbers
    "decimal comma, semicolons": written(";", decimal_comma),
    "decimal comma, tabs": written("\t", decimal_comma),
    "decimal comma, spaces": written(" ", decimal_comma),
    "decimal comma, quoted": written(",", lambda cell: f'"{decimal_comma(cell)}"'),
    "quoted thousands": written(",", lambda cell: f'"{float(cell):,}"'),
    "thousands, tabs": written("\t", grouped(",", ".")),
    "thousands points": written(";", grouped(".", ",")),
    "thousands spaces": written(";", grouped(" ", ",")),
    "thousands narrow spaces": written("\t", grouped("\u202f", ",")),
    "thousands apostrophes": written(";", grouped("’", ".")),
    "exponents": written(",", lambda cell: f"{float(cell):+.8E}"),
    "exponents with decimal comma": written(";", lambda cell: decimal_comma(f"{float(cell):.8e}")),
    "fortran": written("  ", lambda cell: f"{float(cell):.8E}".replace("E", "D")),
    "fortran, lower case": written(",", lambda cell: f"{float(cell):.8e}".replace("e", "d")),
    "no leading zero": CLEAN.replace("0.5", ".5"),
    "unicode minus": CLEAN.replace("-", "−"),
    "unicode minus in exponents": written(" ", lambda c: f"{float(c):.8e}".replace("-", "−")),
    "full-width digits": CLEAN.replace("456", "４５６"),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted after a space": re.sub(r"[^,\n]+", r' "\g<0>"', CLEAN),
    # Encodings and line ends
    **{name: f"Größe in µm\n{CLEAN}".encode(name) for name in ("utf-8-sig", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "utf-16-be with mark": f"\ufeff{CLEAN}".encode("utf-16-be"),
    "byte-order mark before name": CLEAN.encode("utf-8-sig"),
    "gbk": f"实验数据\n{CLEAN}".encode("gbk"),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\u2028")},
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2).replace("\n2.5", "\r2.5"),
    "no last line end": CLEAN.rstrip(),
    "end of file mark": CLEAN + "\x1a",
    # Comments
    **{f"{sign} above": f"{sign} run 3, 20 C\n{CLEAN}" for sign in ("#", "%", "!", "//", ";")},
    "comment between": with_line(3, "# 2.0,7,8"),
    "comment below header": with_line(1, "# first run"),
    "comment below": CLEAN + "# 4 rows\n",
    "comment after a row": CLEAN.replace("456", "456 # doubtful, check 2"),
    "comment after blanks": written(" ").replace("456", "456  % doubtful 2"),
    "header as comment": "# an experiment\n#------\n# t v n\n\n" + BODY.replace(",", "\t"),
    "header as comment with commas": "# t,v,n\n" + BODY.replace(",", " "),
    "header as comment with blanks": "% t v n\n" + BODY,
    "header as comment above a rule": "# t v n\n# -----\n" + BODY,
    "header as comment above units": "# t v n\n# (s) (V) (1)\n" + BODY,
    "header as comment with a label": "# Columns: t v n\n" + BODY,
    "header as comment above a row left out": "# t v n\n# 0 1 2\n" + BODY,
    "code fence": f"```csv\n{CLEAN}```\n",
    # Above the data
    "title above a header as comment": "Run 3, by day, again\n# t,v,n\n" + BODY,
    "units, some in brackets": with_line(1, "s (au) nm", written(" ")),
    "title": "Decay of sample 7\n" + CLEAN,
    "title and empty row": "Decay, second run, by day\n\n" + CLEAN,
    "padded title": "Decay,,\n,,\n" + CLEAN,
    "title above blanks": "Decay of silver\n" + written(" "),
    "settings": "Operator,Ann\nGain,2\nRange,0,10\nPoints,4\n" + CLEAN,
    "more settings than data": "".join(f"Key {n}\t{n}\n" for n in range(30)) + CLEAN,
    "long preamble": "".join(f"# note {n}\n" for n in range(5000)) + CLEAN,
    "groups above names": "Input,Output,\n" + CLEAN,
    "units": with_line(1, "s,mV,counts"),
    "units in brackets": with_line(1, "[s] [furlong] [1]", written(" ")),
    "units with gaps": with_line(1, "s,,mol/L"),
    "units and a one": with_line(1, "s,V,1"),
    "units and comments": with_line(1, "s\tV\tnm\n\tsample\t", written("\t")),
    "rule below header": with_line(1, "--- --- ---", written(" ")),
    # Names
    "padded names": written(header="  t , v ,n  "),
    "names in single quotes": written(header="'t','v','n'"),
    "unnamed index": "," + "\n".join([HEADER, *(f"{i},{x}" for i, x in enumerate(LINES))]),
    # Empty rows and separators
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n"),
    "row of blanks": with_line(3, " \t "),
    "rows of separators": with_line(3, ",,") + ",,\n,,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "trailing separator on header": written(header="t,v,n,"),
    "trailing separators on one row": CLEAN.replace("456", "456,,"),
    "trailing tabs": written("\t").replace("\n", "\t\t\n"),
    "leading separator": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "note beside a row": CLEAN.replace("456", "456,doubtful"),
    "footer": CLEAN + "\nEnd of data\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_answer(form):
    variables = read(FORMS[form])
    assert_holds(variables, **COLUMNS)
    assert_holds(variables, x=COLUMNS["t"], y=COLUMNS["v"], dy=COLUMNS["n"])
    assert guesses(variables) == ""


HEADERLESS = {
    "commas": BODY,
    "semicolons": written(";", decimal_comma, ""),
    "tabs": written("\t", decimal_comma, ""),
    "spaces": written(" ", decimal_comma, ""),
    "double tabs": written("\t\t", header=""),
    "title": "Decay of sample 7\n" + BODY,
    "padded title": "Decay,,\n" + BODY,
    "title with a comma": "Kinetics at 25 C, pH 7.4\n" + BODY,
    "settings": "Gain;2\nOperator;Ann\n\n" + written(";", header=""),
    "comment of another length": "# a decay of silver\n" + BODY,
    "comment of prose": "# y vs x\n" + BODY,
    "marker below settings": "Title,Decay\nPoints,4\nXYDATA\n" + BODY,
    "repeated names": "a,a,a\n" + BODY,
    "absent name": "t,,n\n" + BODY,
}


@pytest.mark.parametrize("form", HEADERLESS)
def test_columns_answer_to_their_positions(form):
    variables = read(HEADERLESS[form])
    t, v, n = COLUMNS.values()
    assert_holds(variables, col1=t, col2=v, col3=n, x=t, y=v, dy=n)
    assert guesses(variables) == ""


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize(
    "gap", ["", "NA", "#N/A", "NaN", "n/a", "null", "--", "#DIV/0!", "1.#QNAN"]
)
def test_missing_cells_keep_their_rows(gap, row, separator):
    for column in range(2):
        rows = [["1", "2.5"], ["3", "4.5"], ["5", "6.5"]]
        rows[row][column] = gap or ('""' if separator == " " else "")
        expected = [[1, 3, 5], [2.5, 4.5, 6.5]]
        expected[column][row] = float("nan")
        text = "".join(separator.join(cells) + "\n" for cells in [["t", "v"], *rows])
        assert_holds(read(text), t=expected[0], v=expected[1])


@pytest.mark.parametrize(
    ("encoding", "names", "label", "reported"),
    [
        ("utf-8", ("τ", "Größe (µm)"), "été", "utf-8"),
        ("utf-16", ("τ", "时间"), "été", "utf-16-le"),
        ("cp1252", ("T (°C)", "Größe (µm)"), "été", "windows-1252"),
        ("gbk", ("时间", "浓度"), "对照", "gbk"),
    ],
)
def test_names_and_labels_survive_their_encoding(encoding, names, label, reported):
    variables = read(f"{','.join(names)},g\n1,2,{label}\n3,4,b\n".encode(encoding))
    assert_holds(variables, **{names[0]: [1, 3], names[1]: [2, 4]}, g=[label, "b"])
    assert variables.files[0].encoding == reported


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("g,v\n wet ,1\nNA,2\nNone,3\n", ["wet", "", "None"]),
        ('g,v\n"a, b",1\n"say ""c""",2\n"two\nlines",3\n', ["a, b", 'say "c"', "two\nlines"]),
        ('g v\n"Run 1" 1\nb 2\nc 3\n', ["Run 1", "b", "c"]),
        ("g\tv\nRun 1\t1\nRun 2\t2\nRun 3\t3\n", ["Run 1", "Run 2", "Run 3"]),
        ("g,v\n1 Jan 2024,1\n2 Jan 2024,2\n3 Jan 2024,3\n", [f"{n} Jan 2024" for n in (1, 2, 3)]),
        ("g,v\n#1,1\n#2,2\n#3,3\n", ["#1", "#2", "#3"]),
        ("v,g\n1,Plate 1 #a\n2,5 %\n3,a;b\n", ["Plate 1 #a", "5 %", "a;b"]),
        ('v,g\n1,"\n2,"\n3,5" pipe\n', ['"', '"', '5" pipe']),
        ("g,v\nblank,1\n5,2\n10,3\n", ["blank", "5", "10"]),
        ("g,v\ne\u0301,1\n\xe9,2\ne,3\n", ["é", "é", "e"]),
        (
            "g,v\n" + "".join(f"{2**60 + n},{n}\n" for n in (1, 2, 3)),
            [str(2**60 + n) for n in (1, 2, 3)],
        ),
    ],
)
def test_text_columns(text, labels):
    assert_holds(read(text), g=labels, v=[1, 2, 3])


def test_the_report_says_how_the_file_was_read():
    text = "Decay\n\n" + with_line(1, "s;V;Hz", written(";", decimal_comma))
    assert read(gzip.compress(text.encode("utf-16")), "run.csv.gz").files[0].model_dump() == {
        "name": "run.csv.gz",
        "format": "text",
        "version": None,
        "gzipped": True,
        "encoding": "utf-16-le",
        "separator": ";",
        "decimal_mark": ",",
        "sheet": None,
        "sheets": [],
        "header": ["t", "v", "n"],
        "units": ["s", "V", "Hz"],
        "first_line": 5,
        "last_line": 8,
        "rows": 4,
        "tables": [],
        "variables": {"t": [4], "v": [4], "n": [4]},
        "unusable": {},
        "columns": {},
    }
