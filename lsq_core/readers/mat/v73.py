"""MAT-files of version 7.3: HDF5 with every array transposed, and its class in an attribute."""

from collections.abc import Iterator
from math import prod
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from lsq_core.arrays import AnyArray, Sparse
from lsq_core.readers.budget import sparse_size
from lsq_core.readers.document import Contents, Document
from lsq_core.readers.mat.common import MOST_NESTING, cell_array, char_rows, is_labels, not_an_array
from lsq_core.readers.values import Deferred, from_parts
from lsq_core.variables import Value

_NUMERIC_CLASSES = {"double", "single", "logical", "canonical empty", ""} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_PARTS = ("real", "imag")
_MOST_LABELS = 100_000


def read(document: Document) -> Contents:
    with document.decoding():
        file = h5py.File(document.stream(), "r")
        _refuse_other_files(document, file)
        if bytes(document.content[:6]) != b"MATLAB":
            raise document.unreadable(
                "is HDF5 but not a MAT-file, so it does not say which way its matrices lie. "
                "Save it with save -v7, or with numpy.savez."
            )
        named = dict(_Walk(document, file).fields(file, "", 0))
    return Contents(document.report("mat", version="7.3"), named)


def _refuse_other_files(document: Document, file: Any) -> None:
    """HDF5 has three ways to read from elsewhere on the disk. None is followed, even to look."""

    def leads_outside(path: bytes, link: Any) -> bytes | None:
        if link.type != h5py.h5l.TYPE_HARD:
            return None if link.type == h5py.h5l.TYPE_SOFT else path
        node = h5py.h5o.open(file.id, path)
        if not isinstance(node, h5py.h5d.DatasetID):
            return None
        storage = node.get_create_plist()
        is_virtual = storage.get_layout() == h5py.h5d.VIRTUAL
        return path if is_virtual or storage.get_external_count() else None

    if path := file.id.links.visit(leads_outside, info=True):
        raise document.unreadable(
            f"links to another file at '{path.decode(errors='replace')}'. External links, external "
            "storage and virtual datasets are refused: save the data in the file itself."
        )


class _Walk:
    def __init__(self, document: Document, file: Any) -> None:
        self._document = document
        self._file = file
        self._seen = {file.id}

    def fields(self, group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Value]]:
        for name in group:
            # '#refs#' and '#subsystem#' hold the insides of cells and objects.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            node = group[name]
            if _is_scalar_struct(node) and depth < MOST_NESTING and node.id not in self._seen:
                self._seen.add(node.id)
                yield from self.fields(node, f"{prefix}{name}.", depth + 1)
            else:
                yield prefix + name, self._value(node)

    def _value(self, node: Any) -> Value:
        kind = _class_of(node)
        if "MATLAB_sparse" in node.attrs:
            return self._sparse(node)
        if kind == "struct":
            return not_an_array("a struct array")
        if not isinstance(node, h5py.Dataset) or kind not in {*_NUMERIC_CLASSES, "char", "cell"}:
            return not_an_array(f"a MATLAB {kind} object")
        if node.attrs.get("MATLAB_empty"):
            empty = tuple(self._load(node).ravel().tolist())  # it holds its shape
            return Deferred(self._document, empty, lambda: np.empty(0).reshape(empty))
        shape = node.shape[::-1]
        if kind == "char":
            if not is_labels(shape):
                return not_an_array("text", shape)
            return char_rows(self._document, self._load(node).T)
        if kind == "cell":
            return self._cells(node)
        if node.dtype.kind not in "biuf" and not _is_complex(node):
            return not_an_array("not an array of numbers", shape)
        return Deferred(
            self._document, shape, lambda: self._load(node).T, is_complex=_is_complex(node)
        )

    def _cells(self, node: Any) -> Value:
        cells = []
        for reference in self._load(node).flat if node.size <= _MOST_LABELS else ():
            cell = self._file[reference]
            if _class_of(cell) != "char" and not cell.attrs.get("MATLAB_empty"):
                return not_an_array("a cell array", node.shape[::-1])
            cells.append(self._value(cell))
        return cell_array(self._document, node.shape[::-1], cells)

    def _sparse(self, group: Any) -> Value:
        shape = (int(group.attrs["MATLAB_sparse"]), group["jc"].size - 1)
        if "data" not in group:
            empty = sparse_size(shape, 0)
            return Deferred(self._document, shape, lambda: sparse.csr_array(shape), empty)
        is_complex = _is_complex(group["data"])
        if group["data"].dtype.kind not in "biuf" and not is_complex:
            return not_an_array("not an array of numbers", shape)

        def load() -> Sparse:
            values = self._load(group["data"]).ravel()
            rows, starts = (self._load(group[key]).ravel().astype(np.int64) for key in ("ir", "jc"))
            return sparse.csc_array(
                (values.astype(complex if is_complex else float), rows, starts), shape
            )

        size = sparse_size(shape, group["data"].size)
        return Deferred(self._document, shape, load, size, is_complex=is_complex)

    def _load(self, dataset: Any) -> AnyArray:
        # HDF5 unpacks a whole chunk at a time, and a chunk may be larger than its array.
        size = max(dataset.size, prod(dataset.chunks or ())) * dataset.dtype.itemsize
        self._document.budget.unpacked.check(size, f"Unpacked, {self._document.filename}")
        values = np.asarray(dataset[()])
        return (
            from_parts(values["real"], values["imag"]) if values.dtype.names == _PARTS else values
        )


def _is_complex(dataset: Any) -> bool:
    return bool(dataset.dtype.kind == "c" or dataset.dtype.names == _PARTS)


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _is_scalar_struct(node: Any) -> bool:
    """A struct array's fields are references without a class of their own."""
    return (
        isinstance(node, h5py.Group)
        and _class_of(node) in ("struct", "")
        and "MATLAB_sparse" not in node.attrs
        and not any(
            isinstance(field, h5py.Dataset) and field.dtype.kind == "O" and not _class_of(field)
            for field in node.values()
        )
    )
