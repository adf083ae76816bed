"""All the rows of a fit, as the solver sees them: a sample in memory, and passes for the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsq_core.arrays import Floats, Ints, NamedArrays
from lsq_core.problem.losses import SQUARES
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.codes import StopReason
from lsq_core.streaming.reductions import Question, as_text, ends_of, reduced, scaled_up

_SAME, _MARGIN = 1e-9, 1000  # relative to the largest value; and on the precision of a model


class NotRowByRowError(Exception):
    """The fit needs all its rows together. The message completes "it has …"."""


@dataclass
class Whole:
    """`ask` gives the answer of all the parts. It raises `Interrupted` once passes have ended."""

    sample: Problem
    count: int
    ends: Ints  # the sample's points that are the first and the last of each part
    constant_fit: Floats
    ask: Callable[[Question], NamedArrays]
    interruption: StopReason | None = None  # set once an estimate has stood in for a pass

    def answer(self, kind: str, values: Floats, scale: float | None, **more: Any) -> NamedArrays:
        answer = self.ask(self._question(kind, values, scale, more))
        if "each:ends" in answer:
            self.require_same_model(values, answer["each:ends"])
        return answer

    def estimate(self, kind: str, values: Floats, scale: float | None, **more: Any) -> NamedArrays:
        """As `answer`, but from the sample if the fit has been stopped."""
        try:
            return self.answer(kind, values, scale, **more)
        except Interrupted as stopped:
            self.interruption = stopped.reason
        own = reduced(self.sample, self._question(kind, values, scale, more), Control())
        return scaled_up(own, self.count / self.sample.count)

    def require_same_model(self, values: Floats, found: Floats) -> None:
        """Each part builds its model from its own rows. That must come to the sample's."""
        own = ends_of(self.sample, values, self.ends)
        same = max(_SAME, _MARGIN * self.sample.precision)
        size = abs(own).max(initial=0.0, where=np.isfinite(own))
        with np.errstate(invalid="ignore"):
            if own.shape != found.shape or (abs(own - found) > same * size).any():
                raise NotRowByRowError("a formula whose value in one row depends on other rows")

    def _question(
        self, kind: str, values: Floats, scale: float | None, more: dict[str, Any]
    ) -> Question:
        parameters = self.sample.parameters
        return {
            "kind": kind, "values": as_text(values), "scale": scale, **more,
            "names": list(parameters.names), "fixed": parameters.fixed.tolist(),
        }  # fmt: skip


class PassSystem(System):
    """Each point is one pass. `scale` is that of a robust loss."""

    def __init__(self, whole: Whole, values: Floats, scale: float | None) -> None:
        self.has_objective = whole.sample.loss is not SQUARES
        self.precision = whole.sample.precision
        self._whole, self._values, self._scale = whole, values, scale
        self._has_started = False

    def may_have_kinks(self) -> bool:
        return BlockSystem(self._whole.sample, self._values, Control()).may_have_kinks()

    def point(self, x: Floats) -> Point:
        # A fit that is stopped before its first pass still has a point to show.
        ask = self._whole.answer if self._has_started else self._whole.estimate
        self._has_started = True
        answer = ask("point", self._all(x), self._scale)
        objective, rss, squared_data = answer["sum:squares"].tolist()
        triangle, data_norm = np.array(answer["qr:point"]), math.sqrt(squared_data)
        return Point.from_triangle(x, triangle, objective, rss, data_norm, self.precision)

    def crossed(self, old: Floats, new: Floats) -> Floats:
        return self._ask("crossed", new, old=as_text(old))

    def correction(self, point: Point) -> Floats:
        return self._ask("correction", point.x)

    def rounding_error(self, point: Point) -> float:
        return math.sqrt(point.rounding_error**2 + max(float(self._ask("rounding", point.x)), 0))

    def information(self, point: Point) -> Floats:
        """That of a loss takes a pass, which only the final point is worth."""
        return np.array(point.qr.factor)

    def _ask(self, kind: str, x: Floats, **more: Any) -> Floats:
        return self._whole.answer(kind, self._all(x), self._scale, **more)[f"sum:{kind}"]

    def _all(self, x: Floats) -> Floats:
        values = self._values.copy()
        values[self._whole.sample.parameters.free] = x
        return values
