"""Chooses the writer of each format."""

from collections.abc import Iterator

from lsq_core.spec.artifacts import ExportOptions
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.report import report
from lsq_core.spec.solution import Solution
from service.exports.csv_file import csv_file
from service.exports.mat_file import mat_file
from service.exports.npz_file import npz_file
from service.exports.tables import table_of


def export(solution: Solution, file_format: str, options: ExportOptions) -> Iterator[bytes]:
    """The file in pieces, each made when it is asked for. A refusal comes before the first."""
    if file_format == "csv":
        return csv_file(table_of(solution, options.table))
    if options.table is not None:
        detail = f"'table' chooses what a .csv file holds. Leave it out for .{file_format}."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "table")
    if file_format == "txt":
        return iter([f"{report(solution.result)}\n".encode()])
    return mat_file(solution) if file_format == "mat" else npz_file(solution)
