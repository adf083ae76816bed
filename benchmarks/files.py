"""Reading text: a clean 100 MB CSV against pyarrow alone, and growth at ten times the size."""

import codecs
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv

from benchmarks.measure import Report, fastest
from lsq_core.problem.building.sources import gather_variables
from lsq_core.spec.uploads import Upload
from lsq_core.spec.validation import parse_request

NAMES = ["t", "u", "v", "w", "z"]
ROWS_IN_100_MB = 1_020_000


def clean_csv(rows):
    numbers = np.random.default_rng(0).normal(size=(len(NAMES), rows))
    sink = pa.BufferOutputStream()
    csv.write_csv(pa.table(list(numbers), NAMES), sink)
    return sink.getvalue().to_pybytes(), numbers


def messy(text):
    """Semicolons, decimal commas, a title, Windows line ends, and a comment among the rows."""
    text = text.replace(b",", b";").replace(b".", b",").replace(b"\n", b"\r\n")
    middle = text.index(b"\n", len(text) // 2) + 1
    return b"A title\r\n\r\n" + text[:middle] + b"# refilled\r\n" + text[middle:]


def with_lsq(text):
    variables = gather_variables(parse_request({}), [Upload("data.csv", text)])
    return [variables.numeric(name, "model") for name in NAMES]


def with_pyarrow(text):
    return csv.read_csv(pa.BufferReader(text))


def peak_growth(path):
    """Arrow's memory is hidden from tracemalloc, so a new process reports its own."""
    command = [sys.executable, "-m", "benchmarks.files", str(path)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def print_peak_growth(path):
    text = Path(path).read_bytes()
    with_lsq(text[: text.index(b"\n", 100_000)])
    before = psutil.Process().memory_info().rss
    with_lsq(text)
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(1024 * int(peak) - before)


def measure_growth(report, name, megabytes, rewrite=bytes):
    rows = ROWS_IN_100_MB * megabytes // 100
    small, _ = clean_csv(rows // 10)
    large, numbers = clean_csv(rows)
    small, large = rewrite(small), rewrite(large)
    sizes = f"at {megabytes} MB / at {megabytes // 10} MB"
    (short, _), (long, found) = fastest(lambda: with_lsq(small), lambda: with_lsq(large), repeats=2)
    np.testing.assert_array_equal(found, numbers)
    note = f"{short:.3f} s, {long:.3f} s"
    report.figure(f"{name}: time {sizes}", long / short, at_most=15, note=note)
    with tempfile.NamedTemporaryFile() as file:
        peaks = []
        for text in (small, large):
            Path(file.name).write_bytes(text)
            peaks.append(peak_growth(file.name))
    note = ", ".join(f"{peak / 1e6:.0f} MB" for peak in peaks)
    report.figure(f"{name}: memory {sizes}", peaks[1] / peaks[0], at_most=15, note=note)


def main():
    report = Report()
    large, numbers = clean_csv(ROWS_IN_100_MB)
    from_excel = codecs.BOM_UTF8 + large.replace(b"\n", b"\r\n")
    for name, text in (("LF", large), ("BOM and CRLF", from_excel)):
        contenders = (lambda text=text: with_lsq(text), lambda text=text: with_pyarrow(text))
        (ours, found), (theirs, _) = fastest(*contenders, repeats=5)
        np.testing.assert_array_equal(found, numbers)
        note = f"{len(text) / 1e6:.0f} MB: {ours:.3f} s, {theirs:.3f} s"
        report.figure(f"Clean CSV, {name}: time / pyarrow's", ours / theirs, at_most=2, note=note)
    measure_growth(report, "Clean CSV", 100)
    measure_growth(report, "Messy CSV", 40, messy)
    report.finish()


if __name__ == "__main__":
    print_peak_growth(sys.argv[1]) if sys.argv[1:] else main()
