"""Recognises a file's format by its content, whatever it is called."""

import re
from dataclasses import replace
from importlib import import_module

from lsq_core.readers.document import Contents, Document
from lsq_core.readers.gzipped import gunzip

_HEAD_BYTES = 4096
_MOST_GZIP_LAYERS = 2
_SAVE_AS_TABLE = "Save the data as CSV or .xlsx."

# Each module is imported when it is needed: h5py and pyarrow take a while to load.
_READERS = {
    rb"\x93NUMPY": "npy",
    rb"PK(\x03\x04|\x05\x06)": "zipped",
    rb"\xd0\xcf\x11\xe0": "workbook.xls",
    rb"PAR1[\0-\x1f]|ARROW1\0|\xff\xff\xff\xff..\0\0": "arrow",
    rb"(.{512})?\x89HDF\r\n\x1a\n": "mat.v73",
    rb".{124}(\x00\x01IM|\x01\x00MI)|MATLAB \d\.\d MAT-file": "mat.v5",
    # A type code below 2,000, two sizes, a flag of 0 or 1, and the short length of a name.
    rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[^\0]\0\0\0[A-Za-z_]": "mat.v4",
    rb"\0\0[\3\4]..{8}\0\0\0[\0\1]\0\0\0[^\0][A-Za-z_]": "mat.v4",
}
# Found below any other lines and in any encoding, since they would pass for tables otherwise.
_TEXT_READERS = {
    rb"(?i).*?%MatrixMarket": "matrix_market",
    rb".*?[#%] name: [^\r\n]*[\r\n]+[#%] type: [^\r\n]*"
    rb"(scalar|matrix|struct|string|cell|range|bool|handle|object|class|lazy_index)": "mat.octave",
}
_REFUSED = {
    rb"Octave-1-[LB]": "is in Octave's binary format. Save it with save -v7.",
    rb"\x80[\x02-\x05]": "is a Python pickle, which is never loaded. Save it with numpy.savez.",
    rb"FEA1\0|PARE[\0-\x1f]": "is Feather 1 or encrypted Parquet. Save it as plain Parquet.",
    rb"RD[XA][23]\n|X\n\0\0\0": "is in R's own format. Save the data with write.csv.",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": (
        "is an archive of a kind that is not read. Send the file in it, as it is or gzipped."
    ),
    rb"%PDF-|\x89PNG|\xff\xd8\xff|\{\\rtf": "is a document or a picture. " + _SAVE_AS_TABLE,
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": (
        "is a web page or XML, perhaps from a failed download. " + _SAVE_AS_TABLE
    ),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*"|\[\s*[-\d][^\]\n]*\]\s*[,\]])': (
        "is JSON. Send a request as the part 'spec', with its arrays in 'data'."
    ),
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the real file with git lfs pull.",
}


def read(document: Document, layers: int = 0) -> Contents:
    head = bytes(document.content[:_HEAD_BYTES])
    if not head:
        raise document.unreadable("is empty. Check that it was saved, and send it again.")
    if head.startswith(b"\x1f\x8b"):
        if layers == _MOST_GZIP_LAYERS:
            raise document.unreadable("is gzipped again and again. Gzip it once at most.")
        contents = read(replace(document, content=gunzip(document)), layers + 1)
        contents.report.gzipped = True
        return contents
    module = _recognised(_READERS, head)
    if module is None and (predicate := _recognised(_REFUSED, head)):
        raise document.unreadable(predicate)
    module = module or _recognised(_TEXT_READERS, head.replace(b"\0", b""))
    reader = import_module(f"lsq_core.readers.{module or 'text.reader'}")
    result: Contents = reader.read(document)
    return result


def _recognised(signatures: dict[bytes, str], head: bytes) -> str | None:
    found = (meaning for pattern, meaning in signatures.items() if re.match(pattern, head, re.S))
    return next(found, None)
