"""The library of models, which `library.toml` holds. Formulas, `/models` and the docs read it."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Literal

from pydantic import Field

from lsq_core.spec.result_fields import Record


class Symmetry(Record):
    """Other values that give the same curve."""

    when: str = Field(description="Where this holds, the values are replaced.")
    then: dict[str, str]


class Example(Record):
    x: tuple[float, float] = Field(description="A range that shows the curve.")
    spacing: Literal["linear", "geometric"] = "linear"
    values: dict[str, float]


class LibraryModel(Record):
    name: str
    field: str = Field(description="Of use.")
    description: str
    formula: str = Field(description="Of x and the parameters.")
    parameters: list[str]
    definitions: dict[str, str] = Field(default={}, description="What the other formulas use.")
    derived: dict[str, str] = {}
    positive: list[str] = Field(default=[], description="The parameters whose `min` is 0.")
    fractions: list[str] = Field(default=[], description="Those that lie between 0 and 1.")
    symmetries: list[Symmetry] = []
    order: str | None = Field(default=None, description="Several are numbered as this rises.")
    domain: Literal["all", "nonnegative", "positive"] = Field(default="all", description="Of x.")
    ranked: Literal["alone", "with_baseline", "no"] = Field(
        default="alone", description="How it stands among the candidates for `y ~ x`."
    )
    feature: str | None = Field(default=None, description="To be ranked, it lies among the data.")
    example: Example | None = None
    source: str


class ModelList(Record):
    models: list[LibraryModel]


# These take a count, and `formula/library/` writes them out.
PEAKS, POLY, SPLINE = "peaks", "poly", "spline"


@cache
def library() -> dict[str, LibraryModel]:
    entries = tomllib.loads(files(__package__).joinpath("library.toml").read_text("utf-8"))
    return {
        name: LibraryModel(
            name=name, parameters=list(entry.get("example", {}).get("values", ())), **entry
        )
        for name, entry in entries.items()
    }
