"""The part of a fit that the web page has in view."""

from math import inf
from typing import Literal

from pydantic import BaseModel, ConfigDict

from lsq_core.spec.artifacts import PlotOptions


class Window(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    curve: str | None = None
    log: Literal["x", "y", "xy", "none"] | None = None
    low: float = -inf
    high: float = inf

    @property
    def plot_options(self) -> PlotOptions:
        return PlotOptions.parse({"curve": self.curve})
