"""Each curve's own codes, and one warning for all the curves that share a code."""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats
from lsq_core.batch.outcomes import FLAGS, REASONS, Outcomes
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.phrases import count_of, listing
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.diagnose import against_stated_errors
from lsq_core.statistics.findings import CURVE_CODES, warning_of_all_curves, warning_of_curves

# Relative. Many curves together show an error in the stated errors that is too small to matter.
_NOTABLE_MISSTATEMENT = 0.05


@dataclass(frozen=True)
class CurveNames:
    groups: AnyArray  # each curve's label
    variable: str | None  # that of `group_by`

    def describe(self, marked: Bools) -> str:
        labels = listing(map(repr, self.groups[marked].tolist()))
        where = f"{self.variable} = {labels}" if self.variable else f"{labels}, counting from 0"
        return f"{int(marked.sum()):,} of {count_of(len(self.groups), 'curve')} ({where})"


def curve_codes(outcomes: Outcomes, incomplete: Bools) -> AnyArray:
    """A list a curve. Curves that have the same codes share one."""
    flags = _flags(outcomes) | FLAGS[WarningCode.ROWS_DROPPED] * incomplete
    distinct = np.append(0, np.unique(flags[flags != 0]))
    codes = (WarningCode.ROWS_DROPPED, *CURVE_CODES)
    lists = ([str(code) for code in codes if each & FLAGS[code]] for each in distinct.tolist())
    return np.asarray(np.fromiter(lists, object)[np.searchsorted(distinct, flags)])


def batch_warnings(
    outcomes: Outcomes, names: CurveNames, stated_errors: bool
) -> list[ResultWarning]:
    flags, examples, warnings = _flags(outcomes), outcomes.examples(), []
    present = int(np.bitwise_or.reduce(flags))
    for code in (code for code in CURVE_CODES if present & FLAGS[code]):
        marked = (flags & FLAGS[code]) != 0
        if code is WarningCode.POOR_FIT:
            marked = _beyond_chance(outcomes.chance)
        if marked.any():
            curve, detail = examples.get(code, (None, ""))
            example = None if curve is None else (names.groups.item(curve), detail)
            warnings.append(warning_of_curves(code, names.describe(marked), example))
    if stated_errors:
        tested = outcomes.converged
        totals = (each.sum(where=tested, keepdims=True) for each in (outcomes.rss, outcomes.dof))
        for finding in against_stated_errors(*totals):
            if abs(finding.facts["ratio"] - 1) > _NOTABLE_MISSTATEMENT and len(tested) > 1:
                warnings.append(warning_of_all_curves(finding))
    return warnings


def _flags(outcomes: Outcomes) -> AnyArray:
    """A curve that an interruption left unfinished was never diagnosed."""
    unfinished = ~outcomes.converged & (outcomes.reason != REASONS.index(StopReason.FAILED))
    return np.asarray(outcomes.flags | FLAGS[WarningCode.NOT_CONVERGED] * unfinished)


def _beyond_chance(chance: Floats) -> Bools:
    """Among a million sound curves, some fail any test. Chance cannot explain these.

    Benjamini and Hochberg (1995): a sound batch is then warned about as rarely as one sound fit.
    """
    failed = np.sort(chance[chance < 1])
    significant = failed[failed <= np.arange(1, len(failed) + 1) / len(chance)]
    return np.asarray(chance <= significant.max(initial=-1.0))
