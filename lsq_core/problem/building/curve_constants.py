"""The variables that have one value in each curve, such as a dose, which `derived` may use."""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, Ints
from lsq_core.problem.building.quantities import read_dense
from lsq_core.problem.building.rows import Rows
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.variables import as_vector


@dataclass(frozen=True)
class OfCurves:
    series: list[Rows]
    groups: AnyArray | None  # each curve's label; None for a single fit
    curve_of_row: Ints | None  # with `group_by`, along all the series; −1 is none

    def constant(self, name: str, field: str) -> Floats:
        """A value for each curve. It may stand in only some of its rows, such as the first."""
        count = 1 if self.groups is None else len(self.groups)
        values = read_dense(self.series[0].variables, name, field)
        if len(self.series[0].shape) == 2 and as_vector(values).shape == (count,):
            return as_vector(values)
        owner, aligned, is_used = self._in_rows(name, values, field)
        found = np.full(count, np.nan)
        for rows in (is_used, np.ones_like(is_used)):  # rows left out count only if no other does
            own = rows & (owner >= 0) & np.isnan(found)[owner] & ~np.isnan(aligned)
            found[owner[own]] = aligned[own]
            if len(others := np.flatnonzero(own & (aligned != found[owner]))):
                curve = owner[others[0]]
                place = "" if self.groups is None else f" in curve {self.groups.item(curve)!r}"
                raise LsqError(
                    ErrorCode.UNKNOWN_PARAMETER,
                    f"'{name}' is both {aligned[others[0]]:g} and {found[curve]:g}{place}, so "
                    f"'{field}' has no one value. It may use parameters, earlier derived "
                    "quantities, and variables that are constant within a curve.",
                    field,
                )
        return found

    def _in_rows(self, name: str, values: Floats, field: str) -> tuple[Ints, Floats, Bools]:
        """Of the first series that the variable suits: each row's curve and value, and its use."""
        sizes = [rows.mask.size for rows in self.series]
        at = sizes.index(values.size) if values.size in sizes else 0
        rows = self.series[at]
        aligned = np.broadcast_to(rows.aligned(name, values, field), rows.shape).ravel()
        owner = np.arange(sizes[at]) // rows.shape[-1]
        if self.curve_of_row is not None:
            owner = self.curve_of_row[sum(sizes[:at]) :][: sizes[at]]
        return owner, aligned, rows.mask.ravel()
