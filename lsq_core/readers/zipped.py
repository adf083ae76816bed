"""Tells apart the formats that are zip archives."""

from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from lsq_core.readers import npz
from lsq_core.readers.document import Contents, Document
from lsq_core.spec.phrases import quoted


def read(document: Document) -> Contents:
    with document.decoding():
        archive = ZipFile(document.stream())
    # Python unpacks the other methods without regard to the declared size.
    if any(each.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for each in archive.infolist()):
        raise document.unreadable("is packed by an unusual method. Save it again, or unpack it.")
    members = archive.namelist()
    if "xl/workbook.xml" in members:
        from lsq_core.readers.workbook import xlsx

        return xlsx.read(document, archive)
    if all(member.endswith(".npy") for member in members):
        return npz.read(document, archive)
    if "content.xml" in members:
        from lsq_core.readers.workbook import ods

        return ods.read(document, archive)
    if "xl/workbook.bin" in members:
        raise document.unreadable("is an .xlsb workbook. Save it as .xlsx or CSV.")
    raise document.unreadable(
        f"is a zip archive of {quoted(members)}, not .npz or a workbook. Send the files in it."
    )
