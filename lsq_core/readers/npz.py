"""NumPy's .npz: arrays by name, or the one matrix of `scipy.sparse.save_npz`."""

from functools import partial
from math import prod
from zipfile import ZipFile

from scipy import sparse

from lsq_core.arrays import Sparse
from lsq_core.readers.budget import sparse_size
from lsq_core.readers.document import Contents, Document
from lsq_core.readers.npy import HEADER_BYTES, Header, values_of
from lsq_core.readers.values import Deferred
from lsq_core.variables import Value

_SPARSE_MEMBERS = {"format", "shape", "data"}
_UNNAMED = "arr_0"


def read(document: Document, archive: ZipFile) -> Contents:
    contents = Contents(document.report("npz"))
    with document.decoding():
        headers = {name.removesuffix(".npy"): _header(archive, name) for name in archive.namelist()}
        if headers.keys() > _SPARSE_MEMBERS and headers["format"].dtype.kind in "SU":
            contents.whole = _sparse_matrix(document, archive, headers)
            return contents
        for name, header in headers.items():
            values = values_of(document, header, partial(_unpack, document, archive, name, header))
            for field, value in values.items():
                contents.named[f"{name}.{field}" if field else name] = value
    if contents.named.keys() == {_UNNAMED}:
        contents.whole = contents.named.pop(_UNNAMED)
        contents.other_names.append((_UNNAMED, contents.whole, None))
    return contents


def _header(archive: ZipFile, member: str) -> Header:
    with archive.open(member) as stream:
        return Header.parse(stream.read(HEADER_BYTES))


def _unpack(document: Document, archive: ZipFile, name: str, header: Header) -> bytes:
    size = header.length + header.size
    document.budget.unpacked.spend(size, f"Unpacked, '{name}' in {document.filename}")
    with archive.open(f"{name}.npy") as stream:
        return stream.read(size)


def _sparse_matrix(document: Document, archive: ZipFile, headers: dict[str, Header]) -> Value:
    shape = tuple(headers["shape"].array(_unpack(document, archive, "shape", headers["shape"])))

    def load() -> Sparse:
        size = sum(header.size for header in headers.values())
        document.budget.unpacked.check(size, f"Unpacked, {document.filename}")
        matrix = sparse.load_npz(document.stream())
        return matrix.toarray() if matrix.ndim != 2 else matrix

    entries = prod(headers["data"].shape)
    size = sparse_size(tuple(map(int, shape)), entries) if len(shape) == 2 else None
    return Deferred(document, shape, load, size, is_complex=headers["data"].dtype.kind == "c")
