"""Compares finished minima, and warns when the data leave the choice between two open."""

from collections.abc import Sequence

import numpy as np

from lsq_core.fitting.evaluation import objective_at
from lsq_core.search.misfit import are_alike, is_on_plateau, rounding_of
from lsq_core.search.subject import Subject, has_data
from lsq_core.search.weights import is_counts
from lsq_core.solvers.minimum import Minimum, Problem
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.phrases import listing
from lsq_core.spec.results import ResultWarning

_INDISTINGUISHABLE = 3.84  # a rise of chi-square: the 95% point for one degree of freedom
_SAME_COST = 1e-7
_SAME_VALUE = 1e-4


class Judge:
    """Puts the costs of some minima of one problem on one scale."""

    def __init__(self, problem: Problem, subject: Subject, minima: Sequence[Minimum]) -> None:
        self.subject, self.problem = subject, problem
        # Each may have estimated its own scale of the loss, and a worse fit a more forgiving one.
        scales = {each.loss_scale for each in minima if each.loss_scale is not None}
        self._scale = min(scales) if len(scales) > 1 else None
        self.best = min(minima, key=self.cost)
        self._rounding = _SAME_COST * self.cost(self.best) + rounding_of(problem, self.best)
        dof = max(len(subject.data) - len(problem.parameters.free), 1)
        self._variance = 1.0 if is_counts(problem) else self.cost(self.best) / dof + self._rounding

    def cost(self, minimum: Minimum) -> float:
        if self._scale is None:
            return minimum.cost
        return objective_at(self.problem, minimum.values, self._scale)

    def is_level(self, minimum: Minimum) -> bool:
        """Whether it is as low as the best, but for rounding."""
        return self.cost(minimum) <= self.cost(self.best) + self._rounding

    def is_plausible(self, minimum: Minimum) -> bool:
        return self.cost(minimum) <= self.cost(self.best) + _INDISTINGUISHABLE * self._variance

    def preferred(self, minima: Sequence[Minimum]) -> Minimum:
        """The lowest; among equals, one that converged, and then the earliest.

        One whose parameters have run away, such as a spike through one point, yields to a proper
        minimum that fits about as well.
        """
        level = [each for each in minima if self.is_level(each)] or [min(minima, key=self.cost)]
        lowest = min(level, key=lambda each: not each.run.stop.converged)
        if not is_on_plateau(self.problem, lowest):
            return lowest
        proper = (each for each in minima if self.is_plausible(each) and self.is_proper(each))
        return min(proper, key=self.cost, default=lowest)

    def is_proper(self, minimum: Minimum) -> bool:
        return minimum.run.stop.converged and not is_on_plateau(self.problem, minimum)

    def warnings(self, chosen: Minimum, minima: Sequence[Minimum]) -> list[ResultWarning]:
        for rival in sorted(minima, key=self.cost):
            if rival is not chosen and self._is_rival(chosen, rival):
                return [self._warning(chosen, rival)]
        return []

    def _is_rival(self, chosen: Minimum, rival: Minimum) -> bool:
        if not self.is_plausible(rival):
            return False
        if not self.is_plausible(chosen):
            return True
        if not self.is_proper(rival) and self.is_level(chosen):
            return False
        if not has_data(self.problem):
            # Two roots of the same equations have the same residuals.
            one, other = (np.sort(np.abs(each.values)) for each in (chosen, rival))
            return not np.allclose(one, other, rtol=_SAME_VALUE, atol=_SAME_VALUE * one.max())
        data = self.subject.data
        if not data.variation and self.is_level(chosen) and self.is_level(rival):
            return False  # with no response to compare against, equal costs mark a symmetry
        return not are_alike(
            data, *(self.subject.residuals(each.values) for each in (chosen, rival))
        )

    def _warning(self, chosen: Minimum, rival: Minimum) -> ResultWarning:
        names = self.problem.parameters.names
        differing = ~np.isclose(chosen.values, rival.values, rtol=_SAME_VALUE, atol=0)
        where = listing(f"{names[at]} = {rival.values[at]:.6g}" for at in np.flatnonzero(differing))
        measure = "rss" if self.problem.loss is None else "objective"
        figures = f"{measure} {self.cost(rival):.6g} against {self.cost(chosen):.6g}"
        if self.is_plausible(chosen):
            detail = (
                f"Another minimum fits about as well ({figures}), at {where}. The errors describe "
                "only the one reported. Choose between them with bounds or starts, or add data."
            )
        else:
            detail = (
                f"This is the minimum beside the given starts, but another fits better "
                f"({figures}), at {where}. Leave out the starts to get that one."
            )
        return ResultWarning(code=WarningCode.MULTIPLE_MINIMA, detail=detail)
