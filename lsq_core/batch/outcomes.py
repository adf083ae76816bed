"""What is known of each curve once it is fitted, by whichever solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, Ints, NamedArrays
from lsq_core.batch.curve_set import Selection, numbers
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.problem import Parameters
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.methods import METHODS
from lsq_core.spec.request import SolveRequest

REASONS = tuple(StopReason)
METHOD_NAMES = tuple(dict.fromkeys(method.name for method in METHODS))
FLAGS = {code: 1 << bit for bit, code in enumerate(WarningCode)}


@dataclass
class Outcomes:
    """Each array has a row a curve. Estimates are all the parameters, then the derived values."""

    start: Floats
    value: Floats
    stderr: Floats
    ci95: Floats  # of no estimate, unless the request names a method for intervals
    covariance: Floats
    variance: Floats  # of unit weight
    rss: Floats
    objective: Floats
    start_rss: Floats
    start_objective: Floats
    points: Ints
    dof: Ints
    iterations: Ints
    converged: Bools
    reason: AnyArray  # indexes REASONS
    method: AnyArray  # indexes METHOD_NAMES
    careful: Bools  # the careful solver's answer, not the kernel's
    flags: Ints  # a bit for each warning
    history: AnyArray | None = None  # of objects: each curve's residual norms, on request
    # For each warning, the first curve of which the careful solver gave it, and its words.
    notes: dict[str, tuple[int, str]] = field(default_factory=dict)

    @classmethod
    def unwritten(
        cls, count: int, parameters: Parameters, derived: Derived, request: SolveRequest
    ) -> "Outcomes":
        """Every row is still to be written, or to be blanked."""
        free, names = len(parameters.free), len(parameters.names)
        estimates = names + len(derived.names)
        return cls(
            start=np.empty((count, names), order="F"),
            value=np.empty((count, estimates), order="F"),
            stderr=np.empty((count, estimates), order="F"),
            ci95=np.empty((count, estimates if request.intervals else 0, 2)),
            covariance=np.empty((count, free, free), order="F"),
            variance=np.empty(count),
            rss=np.empty(count),
            objective=np.empty(count),
            start_rss=np.empty(count),
            start_objective=np.empty(count),
            points=np.empty(count, np.int64),
            dof=np.empty(count, np.int64),
            iterations=np.empty(count, np.int64),
            converged=np.empty(count, bool),
            reason=np.empty(count, np.int8),
            method=np.empty(count, np.int8),
            careful=np.empty(count, bool),
            flags=np.empty(count, np.int64),
            history=np.empty(count, object) if "residual_norm" in request.options.record else None,
        )

    def blank(self, which: Selection | int, reason: StopReason) -> None:
        """For curves that have no answer."""
        for array in self._arrays().values():
            array[which] = np.nan if array.dtype.kind == "f" else 0
        self.reason[which] = REASONS.index(reason)
        if self.history is not None:
            for curve in [which] if isinstance(which, int) else numbers(which):
                self.history[curve] = np.empty(0)

    def stop(self, which: Selection | int, reason: StopReason) -> None:
        """For curves that keep the point they have reached."""
        self.converged[which], self.reason[which] = False, REASONS.index(reason)

    def flag(self, which: Selection | int, code: WarningCode) -> None:
        self.flags[which] |= FLAGS[code]

    def note(self, curve: int, code: WarningCode, detail: str) -> None:
        self.flag(curve, code)
        self.notes[code] = min(self.notes.get(code, (curve, detail)), (curve, detail))

    def flagged(self, code: WarningCode) -> Bools:
        return (self.flags & FLAGS[code]).astype(bool)

    def packed(self) -> tuple[dict[str, Any], NamedArrays]:
        """As JSON and plain arrays."""
        arrays = self._arrays()
        if self.history is not None:
            arrays["history"] = np.concatenate(list(self.history))
            arrays["history_lengths"] = np.array([len(norms) for norms in self.history])
        return {"notes": {str(code): note for code, note in self.notes.items()}}, arrays

    def unpack(self, first: int, meta: dict[str, Any], arrays: NamedArrays) -> None:
        """Takes in the `packed` outcomes of the curves from `first` on."""
        rows = slice(first, first + len(arrays["rss"]))
        for name, array in self._arrays().items():
            array[rows] = arrays[name]
        for code, (curve, detail) in meta["notes"].items():
            self.note(first + curve, WarningCode(code), detail)
        if self.history is not None:
            ends = np.cumsum(arrays["history_lengths"])
            self.set_history(rows, np.split(arrays["history"], ends[:-1]))

    def set_history(self, which: Selection, histories: Sequence[Floats]) -> None:
        assert self.history is not None
        self.history[which] = np.fromiter(histories, object, len(histories))

    def _arrays(self) -> NamedArrays:
        names = (each.name for each in fields(self) if each.name not in ("history", "notes"))
        return {name: getattr(self, name) for name in names}
