"""How a file was read, so that its sender can check."""

from typing import Literal, TypeAlias

from pydantic import Field

from lsq_core.spec.result_fields import Record, added_later

Separator: TypeAlias = Literal[",", ";", "\t", "|", " "]
DecimalMark: TypeAlias = Literal[".", ","]


class TableReport(Record):
    header: list[str] | None = None
    first_line: int
    last_line: int | None = Field(None, description="Null if the table has a fault.")
    used: bool


class FileReport(Record):
    """What does not apply to the file's format is null."""

    model_config = added_later("columns", "tables", "sheets")

    name: str
    format: str = Field(
        description="mat, octave_text, npy, npz, matrix_market, text, xlsx, xls, ods, parquet, "
        "arrow or frame."
    )
    version: str | None = Field(None, description="Of a MAT-file: 4, 6, 7 or 7.3.")
    gzipped: bool = False
    encoding: str | None = None
    separator: Separator | None = Field(None, description="A space stands for runs of blanks.")
    decimal_mark: DecimalMark | None = None
    sheet: str | None = None
    sheets: list[str] = Field([], description="All the visible ones of a workbook.")
    header: list[str] | None = Field(None, description="Each column's name, as written.")
    units: list[str] | None = Field(None, description="Shown here, and never applied.")
    first_line: int | None = Field(None, description="Where the data start, counting from 1.")
    last_line: int | None = Field(None, description="Where they end.")
    rows: int | None = Field(None, description="Rows of data.")
    tables: list[TableReport] = Field([], description="Where there are several, in their order.")
    variables: dict[str, list[int]] = Field({}, description="Each variable's shape.")
    unusable: dict[str, str] = Field({}, description="What each of the other variables is.")
    columns: dict[str, int] = Field({}, description="The column, from 1, of each name in use.")
