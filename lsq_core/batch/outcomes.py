"""What is known of each curve once it is fitted, by whichever solver."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Floats, Ints, NamedArrays
from lsq_core.batch.single import SingleFit
from lsq_core.linalg.covariance import propagated
from lsq_core.problem.batch import Selection, numbers
from lsq_core.problem.derived import Derived
from lsq_core.problem.parameters import Parameters
from lsq_core.solvers.many_fits.fits import Fits
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.methods import METHODS
from lsq_core.spec.options import SolverSettings
from lsq_core.statistics.diagnose import diagnose
from lsq_core.statistics.estimates import naming, undefined_derived
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.summary import FitSummary

# The solved parts of a batch are stored with these numbers, so their sources may only be added to.
REASONS = tuple(StopReason)
METHOD_NAMES = tuple(dict.fromkeys(method.name for method in METHODS))
FLAGS = {code: 1 << bit for bit, code in enumerate(WarningCode)}


class Outcomes:
    """Each array has a row a curve, which is still to be recorded or blanked."""

    def __init__(
        self, count: int, parameters: Parameters, derived: Derived, settings: SolverSettings
    ) -> None:
        self.parameters, self.derived, self.settings = parameters, derived, settings
        free, names = len(parameters.free), len(parameters.names)
        estimates = names + len(derived.names)
        require_room(8 * count * len(derived.names) * (4 + free), "The derived values", "derived")
        self.start = np.empty((count, names), order="F")
        # Of the parameters, and then of the derived values.
        self.value, self.stderr = (np.empty((count, estimates), order="F") for _ in range(2))
        self.ci95 = np.empty((count, estimates if settings.intervals else 0, 2))
        self.covariance = np.empty((count, free, free), order="F")
        self.variance = np.empty(count)  # of unit weight
        self.rss, self.objective, self.start_rss, self.start_objective = np.empty((4, count))
        self.points, self.dof, self.iterations = np.empty((3, count), np.int64)
        self.converged = np.empty(count, bool)
        self.careful = np.empty(count, bool)  # it was fitted alone, and not by the kernel
        self.reason, self.method = np.empty((2, count), np.int8)  # index REASONS and METHOD_NAMES
        self.flags = np.zeros(count, np.int64)  # a bit for each warning
        self.chance = np.ones(count)  # the least among the findings of `poor_fit`
        # Of objects: each curve's residual norms, on request.
        self.history: AnyArray | None = None
        if "residual_norm" in settings.options.record:
            self.history = np.empty(count, object)
        self._examples: list[tuple[WarningCode, int, str]] = []  # a curve, and its own warning

    def blank(self, which: Selection | int, reason: StopReason) -> None:
        """For curves that have no answer."""
        for array in self._arrays().values():
            array[which] = np.nan if array.dtype.kind == "f" else 0
        self.reason[which], self.chance[which] = REASONS.index(reason), 1.0
        if self.history is not None:
            curves = np.array([which]) if isinstance(which, int) else numbers(which)
            self.set_history(curves, [np.empty(0)] * len(curves))

    def record_points(self, which: Selection, fits: Fits, start: Floats) -> None:
        """Where the kernel's fits began and ended."""
        self.start[which], self.value[which, : fits.parameters] = start, fits.values
        self.rss[which], self.start_rss[which] = fits.rss, fits.start_rss
        self.objective[which], self.start_objective[which] = fits.cost, fits.start_cost
        self.points[which], self.iterations[which] = fits.points, fits.iterations
        self.dof[which] = np.maximum(fits.points - fits.free, 0)
        self.method[which], self.careful[which] = METHOD_NAMES.index("levenberg_marquardt"), False
        if self.history is not None and fits.history.size:
            norms = zip(np.sqrt(fits.history), fits.iterations, strict=True)
            self.set_history(which, [row[: steps + 1].copy() for row, steps in norms])

    def record_verdicts(
        self, which: Selection, summary: FitSummary, inverse: Floats, robust: Floats | None = None
    ) -> None:
        """Their errors, derived values and warnings. Overwrites `inverse`, each one's (JᵀJ)⁻¹.

        `robust` covariances take the place of those that follow from it.
        """
        assert summary.deviation is not None
        free, first = self.parameters.free, len(self.parameters.names)
        variance = np.ones(1) if summary.errors == "absolute" else summary.residuals.dispersion
        inverse *= variance[:, None, None]
        self.covariance[which], self.variance[which] = inverse, variance
        self.stderr[which, :first], self.converged[which] = 0.0, summary.converged
        for place, deviation in zip(free, summary.error_bars.T, strict=True):
            self.stderr[which, place] = deviation * np.sqrt(variance)
        findings = diagnose(summary)
        if robust is not None:
            self.covariance[which] = inverse = robust
            for place, each in zip(free, np.einsum("kii->ik", robust), strict=True):
                usual = self.stderr[which, place]
                self.stderr[which, place] = np.where(np.isnan(usual), np.nan, np.sqrt(each))
            lost = np.isnan(np.einsum("kii->ki", robust)) & (summary.residuals.dof > 0)[:, None]
            findings += naming(Cause.NOISE_UNSEEN, self.parameters.free_names, lost)
        if self.derived.names:
            derived = self.derived.select(which)
            values = derived.values(summary.all_values)
            gradients = derived.gradients(summary.all_values, free)
            defined = np.isfinite(values) & np.isfinite(gradients).all(axis=2)
            self.value[which, first:] = values
            known = defined & ~summary.is_undetermined(gradients)
            self.stderr[which, first:] = np.where(known, propagated(gradients, inverse), np.nan)
            findings += undefined_derived(self.derived, defined)
        if findings:
            self.add_findings(numbers(which), findings)

    def record_one(self, curve: int, single: SingleFit) -> None:
        if isinstance(single, LsqError):
            self.blank(curve, StopReason.FAILED)
            self.add_findings(np.array([curve]), [Finding(Cause.FAILED, {"detail": single.detail})])
            return
        (fit, estimates), run = single, single[0].minimum.run
        self.start[curve], self.value[curve] = fit.minimum.start, estimates.value
        self.stderr[curve], self.variance[curve] = estimates.stderr, fit.variance
        if estimates.ci95 is not None:
            self.ci95[curve] = estimates.ci95
        self.covariance[curve] = np.nan if fit.covariance is None else fit.covariance
        self.rss[curve], self.start_rss[curve] = run.final.rss, run.history["rss"][0]
        self.objective[curve] = run.final.cost
        self.start_objective[curve] = run.history.get("objective", run.history["rss"])[0]
        self.points[curve], self.dof[curve] = fit.problem.points, fit.dof
        self.iterations[curve], self.converged[curve] = run.iterations, run.stop.converged
        self.reason[curve] = REASONS.index(run.stop.reason)
        self.method[curve], self.careful[curve] = METHOD_NAMES.index(fit.minimum.method), True
        if self.history is not None:
            self.history[curve] = run.history["residual_norm"]
        self.add_findings(np.array([curve]), estimates.findings)

    def add_findings(self, curves: Ints, findings: Iterable[Finding]) -> None:
        """Their fits count among the `curves`, which ascend."""
        by_code: dict[WarningCode, list[Finding]] = {}
        for finding in findings:
            code, found = finding.cause.code, curves[finding.fits]
            self.flags[found] |= FLAGS[code]
            if code is WarningCode.POOR_FIT:
                self.chance[found] = np.minimum(self.chance[found], finding.chance)
            by_code.setdefault(code, []).append(finding)
        for code, alike in by_code.items():
            clearest = min(finding.clearest for finding in alike)
            detail = " ".join(each.detail for each in alike if each.clearest == clearest)
            self._examples.append((code, int(curves[clearest[1]]), detail))

    def examples(self) -> dict[WarningCode, tuple[int, str]]:
        """For each code, the clearest case: the same one, however the curves were divided."""

        def rank(example: tuple[WarningCode, int, str]) -> tuple[float, int]:
            code, curve, _ = example
            return self.chance[curve] if code is WarningCode.POOR_FIT else 0.0, curve

        ranked = sorted(self._examples, key=rank, reverse=True)
        return {code: (curve, detail) for code, curve, detail in ranked}

    def packed(self) -> tuple[dict[str, Any], NamedArrays]:
        """As JSON and plain arrays."""
        arrays = self._arrays()
        if self.history is not None:
            arrays["history"] = np.concatenate(list(self.history))
            arrays["history_lengths"] = np.array([len(norms) for norms in self.history])
        return {"notes": {str(code): each for code, each in self.examples().items()}}, arrays

    def unpack(self, first: int, meta: dict[str, Any], arrays: NamedArrays) -> None:
        """Takes in the `packed` outcomes of the curves from `first` on."""
        rows = slice(first, first + len(arrays["rss"]))
        if "chance" not in arrays:  # the first release flagged only what was certain
            arrays = {**arrays, "chance": arrays["flags"] & FLAGS[WarningCode.POOR_FIT] == 0}
        for name, array in self._arrays().items():
            array[rows] = arrays[name]
        for code, (curve, detail) in meta["notes"].items():
            self._examples.append((WarningCode(code), first + curve, detail))
        if self.history is not None:
            ends = np.cumsum(arrays["history_lengths"])
            self.set_history(rows, np.split(arrays["history"], ends[:-1]))

    def set_history(self, which: Selection, histories: Sequence[Floats]) -> None:
        assert self.history is not None
        self.history[which] = np.fromiter(histories, object, len(histories))

    def _arrays(self) -> NamedArrays:
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        arrays.pop("history", None)
        return arrays
