"""A fit of all the rows. Only the test for a pattern in the residuals is the sample's."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.losses import Poisson
from lsq_core.problem.problem import Problem
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.tolerances import rank_cutoff
from lsq_core.statistics.fit import Fit
from lsq_core.statistics.residuals import summarise_residuals
from lsq_core.statistics.sandwich import Sandwich
from lsq_core.statistics.summary import FitSummary
from lsq_core.streaming.reductions import as_text
from lsq_core.streaming.whole import Whole


@dataclass(frozen=True, kw_only=True)
class _WholeProblem(Problem):
    """Its blocks are the sample's."""

    whole: Whole

    @property
    def count(self) -> int:
        return self.whole.count

    def objective(self, values: Floats) -> float:
        scale = None if self.loss.scale is None else float(self.loss.scale)
        return float(self.whole.estimate("point", values, scale)["sum:squares"][0])


class StreamedFit(Fit):
    def __init__(self, whole: Whole, minimum: Minimum, rcond: float | None) -> None:
        own = {each.name: getattr(whole.sample, each.name) for each in fields(whole.sample)}
        super().__init__(_WholeProblem(**own, whole=whole), minimum, rcond)
        self._whole = whole

    @cached_property
    def _objective(self) -> float:
        return self.minimum.cost

    @cached_property
    def _counts(self) -> list[float]:
        """For the poisson loss: the three of its `totals` that test the fit, Σ(y − μ)² and Σy."""
        return list(self._whole.estimate("of_loss", self.minimum.values, None)["sum:counts"])

    @cached_property
    def sandwich(self) -> Sandwich | None:
        factor, minimum = self.covariance_factor, self.minimum
        if self.problem.errors != "robust" or factor is None or not self.variance > 0:
            return None
        assert minimum.factor is not None
        whole = {"factor": as_text(minimum.factor), "points": self.problem.count}
        rcond = rank_cutoff(self.rcond, self.problem.precision)
        answer = self._whole.estimate("sandwich", minimum.values, None, rcond=rcond, **whole)
        unseen = answer["each:unseen"].T
        null_space = np.hstack([factor.null_space, unseen])
        robust = replace(factor, root=answer["qr:sandwich"].T, null_space=null_space)
        return Sandwich(robust, np.array([float(not unseen.size)]))

    @property
    def r_squared(self) -> float | None:
        is_counts = isinstance(self.problem.loss, Poisson)
        left = self._counts[3] if is_counts else self.minimum.run.final.rss
        variation = self._whole.constant_fit[1, 1] ** 2
        return math.nan if self.summary.residuals.is_constant[0] else float(1 - left / variation)

    @cached_property
    def summary(self) -> FitSummary:
        count, response = self.problem.count, self._whole.constant_fit[:, 1]
        totals: dict[str, Any] = {"points": count, "tested": count, "size": response @ response}
        totals["variation"] = response[1] ** 2
        if isinstance(self.problem.loss, Poisson):
            mean = self._counts[4] / count or 1.0
            totals |= {name: totals[name] / mean for name in ("size", "variation")}
            totals |= zip(
                ("score_squares", "tested", "excess_kurtosis"), self._counts, strict=False
            )
        sample = self._whole.sample.with_loss(self.problem.loss)
        residuals = summarise_residuals(
            sample, self.minimum, self.fitted, self.dof, self.dispersion
        )
        totals = {name: np.array([each], float) for name, each in totals.items()}
        return replace(super().summary, residuals=replace(residuals, **totals))
