"""Damaged and hostile files are refused clearly, at once, and without taking memory."""

import gzip
import io
import json
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy_format
from scipy.io import savemat

from lsq_core.spec.errors import LsqError
from tests.readers.reading import array, read, refusal, saved, workbook
from tests.reference import ROOT

A = np.arange(1.5, 61).reshape(20, 3)
FILES = Path(__file__).parent / "files"


def mat73(fill):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as hdf:
        fill(hdf)
    return b"MATLAB 7.3 MAT-file" + file.getvalue()[19:]


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def with_member(content, name, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    return zipped(members | {name: change(members.get(name))})


def npy_header(*shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(npy_format.write_array_header_1_0, header)


WHOLE = {
    "mat 4": saved(savemat, {"A": A}, format="4"),
    "mat 6": saved(savemat, {"A": A}),
    "mat 7": saved(savemat, {"A": A}, do_compression=True),
    "mat 7.3": mat73(lambda hdf: hdf.create_dataset("A", data=A.T)),
    "octave": b"# name: A\n# type: matrix\n# rows: 20\n# columns: 3\n" + saved(np.savetxt, A),
    "npy": saved(np.save, A),
    "npz": saved(np.savez_compressed, A=A),
    "mtx": b"%%MatrixMarket matrix array real general\n20 3\n" + saved(np.savetxt, A.T.ravel()),
    "xlsx": workbook(Data=A.tolist()),
    "gzip": gzip.compress(saved(np.savetxt, A)),
}


@pytest.mark.parametrize("format", WHOLE)
def test_truncated_files(format):
    content = WHOLE[format]
    np.testing.assert_array_equal(array(read(content, "A.dat"), "A"), A)
    for length in [0, *np.linspace(20, len(content) - 30, 25, dtype=int)]:
        assert refusal(content[:length], "A", filename="A.dat").code == "unreadable_file", length


@pytest.mark.parametrize("format", [*WHOLE, "workspace.txt", "workspace_v7.mat"])
def test_damaged_files_give_a_value_or_our_error(format):
    content = WHOLE.get(format) or (FILES / format).read_bytes()
    random, refused = np.random.default_rng(0), 0
    for _ in range(60):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(len(content), size=3)] = random.integers(256, size=3)
        try:
            variables = read(damaged.tobytes())
            for name in variables:
                with suppress(LsqError):
                    array(variables, name)
        except LsqError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (pickle.dumps(A), "pickle"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), ".xls workbook"),
        (b"<!DOCTYPE html><p>404</p>", "web page"),
        (b'{"A": [[1, 2]]}', "'spec'"),
        (zipped({"a.csv": "1,2"}), "zip archive of 'a.csv'"),
        (bytes(range(256)), "format that is not read"),
        (gzip.compress(b""), "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(content, said):
    assert said in refusal(content).detail


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_never_reads_another_file(way, tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as hdf:
        hdf["A"] = A

    def fill(hdf):
        hdf["b"] = A
        if way == "link":
            hdf["P/A"] = h5py.ExternalLink(other, "A")
        elif way == "storage":
            hdf.create_dataset("A", (4,), "f8", external=[(other, 0, 32)])
        else:
            layout = h5py.VirtualLayout(A.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "A", A.shape)
            hdf.create_virtual_dataset("A", layout)

    with h5py.File(tmp_path / "linked.mat", "w", userblock_size=512) as hdf:
        fill(hdf)
    content = b"MATLAB" + (tmp_path / "linked.mat").read_bytes()[6:]
    assert "links to another file" in refusal(content).detail


def huge_files():
    """Each declares, or unpacks to, far more than the 64 MiB that the test allows."""
    side, zeros = 1_000_000, bytes(1 << 20)
    v6 = WHOLE["mat 6"].replace(struct.pack("<2i", *A.shape), struct.pack("<2i", side, side), 1)
    packed = zlib.compress(v6[128:])
    sheet, texts = "xl/worksheets/sheet1.xml", workbook(Data=[["a", 1]] * 300)
    unplaced = b'<row r="1000000">' + b"<c><v>1</v></c>" * 1000 + b"</row>"
    return {
        "mat 4": struct.pack("<5I", 0, side, side, 0, 2) + b"A\0" + bytes(64),
        "mat 6": v6,
        "mat 7": v6[:128] + struct.pack("<2I", 15, len(packed)) + packed,
        "mat 7.3": mat73(lambda hdf: hdf.create_dataset("A", (side, side), "f8", chunks=(9, 9))),
        "octave": f"# name: A\n# type: matrix\n# rows: {side}\n# columns: {side}\n1\n".encode(),
        "octave range": b"# name: A\n# type: range\n# base, limit, increment\n1 1e12 1\n",
        "npy": npy_header(side, side),
        "npz": zipped({"A.npy": npy_header(side, side) + zeros}),
        "mtx, dense": f"%%MatrixMarket matrix array real general\n{side} {side}\n1\n".encode(),
        "mtx, entries": b"%%MatrixMarket matrix coordinate real general\n9 9 99999999999\n1 1 1\n",
        "mtx, shape": b"%%MatrixMarket matrix coordinate real general\n99999999999 9 1\n1 1 1\n",
        "gzip": gzip.compress(zeros) * 4096,
        "gzip twice": gzip.compress(gzip.compress(zeros) * 4096),
        "text of gaps": gzip.compress((b"1," * 9999 + b"1\n") * 8 + b"1,2.5\n" * 50_000),
        "text of empty lines": gzip.compress(b"\n" * 40_000_000, 1),
        "text of one line": gzip.compress(b"1," * 20_000_000, 1),
        "text of many rows": gzip.compress(b"1,1,1,1\n" * 4_000_000, 1),
        "xlsx, far cell": workbook(lambda book: book["Data"].cell(side, 16_384, 1), Data=[[1]]),
        "xlsx, cells without places": with_member(
            texts, sheet, lambda xml: xml.replace(b"</sheetData>", unplaced + b"</sheetData>")
        ),
        "xlsx, unpacked": with_member(texts, sheet, lambda xml: xml + b" " * (80 << 20)),
        "xlsx, repeated text": with_member(
            with_member(texts, sheet, lambda xml: xml.replace(b't="inlineStr"', b't="s"')),
            "xl/sharedStrings.xml",
            lambda _: b"<sst><si><t>" + b"a" * (4 << 20) + b"</t></si></sst>",
        ),
    }


def test_a_gzip_bomb_is_refused_long_before_it_reaches_the_limit():
    assert "At the rate of its start" in refusal(gzip.compress(bytes(1 << 20)) * 8192).detail


READ_ALL = """
import json, pathlib, resource, sys, time
from lsq_core.problem.building.sources import gather_variables
from lsq_core.spec.uploads import uploads_from
from lsq_core.spec.errors import LsqError
from lsq_core.spec.validation import parse_request

outcomes = {}
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
for path in pathlib.Path(sys.argv[1]).iterdir():
    started = time.process_time()
    try:
        gather_variables(parse_request({}), uploads_from({"A": path})).numeric("A", "A")
    except LsqError as error:
        outcomes[path.name] = [error.code, error.detail, time.process_time() - started]
status = pathlib.Path("/proc/self/status").read_text()
print(json.dumps([outcomes, int(status.split("VmHWM:")[1].split()[0]) >> 10]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_small_files_that_would_be_huge(tmp_path, monkeypatch):
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "64")
    files = huge_files()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", READ_ALL, tmp_path]
    output = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    outcomes, peak_mebibytes = json.loads(output)
    assert outcomes.keys() == files.keys()
    for name, (code, detail, processor_seconds) in outcomes.items():
        assert code == ("unreadable_file" if name == "mat 4" else "limit_exceeded"), name
        assert name == "mat 4" or "LSQ_MAX_ARRAY_MB = 64" in detail
        assert processor_seconds < 10, name
    assert peak_mebibytes < 500
