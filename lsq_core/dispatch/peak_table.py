"""The peaks of a fit, by position."""

import numpy as np

from lsq_core.formula.library.reading import is_peak
from lsq_core.problem.building.library import parsed, uses_library
from lsq_core.spec.choice_tables import PEAK_COLUMNS
from lsq_core.spec.library import PEAKS
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import Estimate, FormulaResult, Peak


def peaks_of(result: FormulaResult, request: SolveRequest) -> list[Peak] | None:
    """Those of `peaks(…)`, and those that stand beside them."""
    if not uses_library(request):
        return None
    scope, estimates = parsed(request)[0], {**result.derived, **result.params}
    if all(call.function != PEAKS for call in scope.library.values()):
        return None
    peaks = []
    for term in filter(lambda term: is_peak(term.entry), scope.terms):
        given = term.arguments.items()
        names = {key: scope.graph.nodes[at].name for key, at in given if isinstance(at, int)}
        names |= term.names
        names.setdefault("center", names.get("x_peak", ""))
        found = {key: estimates.get(names.get(key, "")) for key in PEAK_COLUMNS}
        own = {key: Estimate(**dict(each)) for key, each in found.items() if each is not None}
        peaks.append(Peak(shape=term.entry.name, **own))
    return sorted(peaks, key=lambda peak: np.median(peak.center.value) if peak.center else 0.0)
