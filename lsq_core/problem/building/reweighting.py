"""Errors that depend on the fit: `fitted` in `sigma` or `weights`, and `errors: per_response`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Floats, Ints
from lsq_core.formula.script import Script
from lsq_core.models.model import RESPONSE
from lsq_core.problem.batch import BatchProblem, Curves
from lsq_core.problem.building.quantities import Quantity
from lsq_core.problem.building.responses import stated_for
from lsq_core.problem.losses import RobustLoss
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables

FITTED = ("fitted", "real(fitted)", "imag(fitted)")
_DEVIATIONS_A_MEDIAN = 1.482602218505602  # of the magnitudes of normal numbers
_ROUNDING = 1e4 * EPSILON


class Stated(NamedTuple):
    """The errors of one response."""

    field: str  # sigma or weights
    quantity: Quantity | None = None
    uses_fitted: bool = False
    part: int | None = None  # as in `Response`


def read_stated(script: Script, request: SolveRequest, variables: Variables) -> list[Stated]:
    field = "sigma" if request.weights is None else "weights"
    if not request.given(field):
        return [Stated(field)] * len(script.responses)
    found, is_ours = [], FITTED[0] not in variables
    for response, (operand, own) in zip(
        script.responses, stated_for(script, request, field), strict=True
    ):
        is_complex = is_ours and response.part is not None
        quantity = Quantity.of(operand, variables, own, FITTED[:1] if is_complex else ())
        uses_fitted = is_ours and not set(FITTED).isdisjoint(quantity.names)
        found.append(Stated(field, quantity, uses_fitted, response.part))
    return found


@dataclass(frozen=True)
class Reweighting:
    """`curves` have the fixed errors, and the weights' other variables in place of the model's."""

    stated: list[Stated]
    curves: Curves
    per_response: bool

    def first(self, problem: BatchProblem) -> Floats:
        """Before there is a fit, the data stand in for it, though with no value near zero."""
        observed = problem.curves.observed
        sizes = abs(observed[np.isfinite(observed) & (observed != 0)])
        rough = np.fmax(abs(observed), np.quantile(sizes, 0.1) if sizes.size else 1.0)
        sigma = self._sigma(problem, dict.fromkeys(FITTED, rough))
        sigma = np.where(np.isnan(sigma), 1.0, sigma)
        if not self.per_response:
            return sigma
        whitened = observed / sigma
        return sigma * self._noise(problem, whitened - self._means(problem, whitened), whitened)

    def at(self, problem: BatchProblem, values: Floats) -> tuple[Floats, Floats]:
        """Each point's stated error, NaN where it has none; and its response's noise level."""
        curves, fitted = problem.curves, problem.fitted(values)
        known = {FITTED[0]: fitted}
        if any(each.uses_fitted and each.part is not None for each in self.stated):
            parts = np.array([each.part or 0 for each in self.stated])
            real = curves.inputs[RESPONSE] - parts[_responses(curves)]
            for part, name in enumerate(FITTED[1:]):
                other = np.minimum(real + part, len(parts) - 1)
                known[name] = problem.with_inputs({RESPONSE: other}).fitted(values)
        sigma = self._sigma(problem, known)
        if not self.per_response:
            return sigma, np.ones(())
        observed = curves.observed / sigma
        return sigma, self._noise(problem, observed - fitted / sigma, observed, robust=True)

    def _sigma(self, problem: BatchProblem, fitted: dict[str, Floats]) -> Floats:
        curves = self.curves
        sigma = np.broadcast_to(
            1.0 if curves.sigma is None else curves.sigma, curves.observed.shape
        )
        for at, (field, quantity, uses_fitted, _) in enumerate(self.stated):
            if quantity is not None and uses_fitted:
                own = quantity.value(curves.inputs | fitted)
                own = own if field == "sigma" else 1 / np.sqrt(own)
                sigma = np.where(_responses(problem.curves) == at, own, sigma)
        return np.where((sigma > 0) & (sigma < np.inf), sigma, np.nan)

    def _noise(
        self, problem: BatchProblem, residuals: Floats, observed: Floats, robust: bool = False
    ) -> Floats:
        """The root mean square, which is most likely; rounding sets a floor to it."""
        noise = np.sqrt(self._means(problem, np.square(residuals)))
        if robust and isinstance(problem.loss, RobustLoss):
            groups, flat = self._groups(problem).ravel(), residuals.ravel()
            order = np.flatnonzero(np.isfinite(flat))
            order = order[np.argsort(groups[order], kind="stable")]
            scales = np.full(groups.max() + 1, np.nan)
            for own in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
                scales[groups[own[:1]]] = np.median(abs(flat[own])) * _DEVIATIONS_A_MEDIAN
            noise = scales[groups].reshape(noise.shape)
        noise = np.fmax(noise, _ROUNDING * np.sqrt(self._means(problem, np.square(observed))))
        return np.where(noise > 0, noise, 1.0)

    def _means(self, problem: BatchProblem, values: Floats) -> Floats:
        groups, is_known = self._groups(problem), np.isfinite(values)
        sums = np.bincount(groups.ravel(), np.where(is_known, values, 0.0).ravel())
        return np.asarray((sums / np.bincount(groups.ravel(), is_known.ravel()))[groups])

    def _groups(self, problem: BatchProblem) -> Ints:
        """The points that have one noise level: those of a response, in a curve or a global fit."""
        curves = problem.curves
        owner = curves.owner() * (not problem.is_global)
        return np.broadcast_to(owner * len(self.stated) + _responses(curves), curves.observed.shape)


def _responses(curves: Curves) -> Ints:
    return np.asarray(curves.inputs.get(RESPONSE, 0)).astype(np.int64)
