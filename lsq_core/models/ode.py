"""A response that is an expression of the solution of differential equations.

Rows that agree in every variable of the equations lie on one trajectory, so a row's value depends
on no other row. Where an integration fails, the value is NaN from there on.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.frozen import Frozen
from lsq_core.formula.linearity import is_affine
from lsq_core.formula.operations import Op
from lsq_core.formula.rate_equations import TIME, RateEquations
from lsq_core.models.formula import has_branches
from lsq_core.models.model import Expression, Model
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import Watch

if TYPE_CHECKING:
    from lsq_core.kernels.ode.solve import Integrator
    from lsq_core.kernels.program import Program

DEFAULT_RTOL, _FINEST_RTOL, _COARSEST_RTOL = 1e-8, 1e-13, 1e-3
_DEEP_FLOOR = 1e-16
_LOGARITHMS = (Op.LOG, Op.LOG2, Op.LOG10)
_MOST_STEPS, _ROUGH_STEPS, _STEPS_A_JUMP = 200_000, 300, 50  # of one trajectory
_OPERATIONS_A_NODE = 50  # for each point, as a typical integration comes to
_GRACE = 2.0  # of the longest integration so far: an interrupted fit must still report its point


class _Compiled(NamedTuple):
    integrator: "Integrator"
    floors: Floats
    response: "Program"


@dataclass(eq=False)
class OdeModel(Model):
    response: Expression  # of the solutions, the parameters and the variables
    equations: RateEquations
    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    precision: float = DEFAULT_RTOL
    most_steps: int = _MOST_STEPS
    watch: Watch = field(default_factory=lambda: Watch(None))
    row_by_row = True

    def __post_init__(self) -> None:
        graph, root = self.response
        inner, outer = set(graph.names_in(*self.equations.nodes)), set(graph.names_in(root))
        names = self.parameters + self.variables
        # The places of what the equations hold, and of what the response holds.
        self._rates = [at for at, name in enumerate(self.parameters) if name in inner]
        self._conditions = [at for at, name in enumerate(self.variables) if name in inner]
        self._others = [at for at, name in enumerate(names) if name in outer]
        self._inputs = tuple(name for name in names if name in inner)
        # The tail of a decay matters where its logarithm is fitted, and may under steep weights,
        # which a finer model then shows.
        deep = graph.with_op(_LOGARITHMS, root) if self.precision >= DEFAULT_RTOL else [root]
        self._is_deep = np.isin(self.equations.solutions, graph.names_in(*deep))
        self._time = self.variables.index(self.equations.time)
        self._frozen = Frozen.of(graph, self.equations.nodes), Frozen.of(graph, [root])
        self.conditions = tuple(self.variables[at] for at in self._conditions)
        self.effort = _OPERATIONS_A_NODE * len(self._frozen[0].nodes)
        self._compiled, self._longest = cache(self._compile), 0.0

    def jacobian(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        return self._solve(tuple(by), values[None], np.broadcast_arrays(*inputs), False)[0][:, 0]

    def jacobians(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        return self._solve(tuple(by), values, inputs, True)[0]

    def is_affine(self, names: Sequence[str]) -> bool:
        return set(names).isdisjoint(self._inputs) and is_affine(*self.response, set(names))

    def may_have_kinks(self, names: Sequence[str]) -> bool:
        """Integration smooths a kink, but a row sees a jump pass it."""
        graph, root = self.response
        timing = graph.names_in(*(jump.time for jump in self.equations.jumps))
        return has_branches(graph, [root], names) or not set(timing).isdisjoint(names)

    def heed(self, control: Control) -> None:
        self.watch = Watch(control)

    def refined(self, factor: float = 0.01) -> "OdeModel | None":
        precision = min(max(self.precision * factor, _FINEST_RTOL), _COARSEST_RTOL)
        is_new = (precision - self.precision) * (factor - 1) > 0
        # A rougher model only has to save time, so it gives up early on a wild trial.
        steps = self.most_steps if factor < 1 else self.steps_with_jumps(_ROUGH_STEPS)
        return replace(self, precision=precision, most_steps=steps) if is_new else None

    def steps_with_jumps(self, steps: int) -> int:
        """A budget of `steps`, and more for starting afresh after each jump."""
        return steps + _STEPS_A_JUMP * len(self.equations.jumps)

    def why_undefined(self, values: Floats, inputs: Sequence[Floats]) -> str:
        from lsq_core.kernels.ode import state as at

        equations = self.equations
        if (earliest := np.min(inputs[self._time])) < equations.origin:
            return (
                f"The equations start at {equations.time} = {equations.origin:g}, and say nothing "
                f"of {equations.time} = {earliest:g}."
            )
        endings = self._solve(self.parameters, values[None], np.broadcast_arrays(*inputs), False)[1]
        failed = endings[endings[:, at.ENDING_STATUS] != at.SOUND]
        if not len(failed):
            return ""
        status, steps, when, state, value = failed[0]
        if status == at.INTERRUPTED:
            return "The integration was stopped before its end."
        where = f"{equations.time} = {when:.6g}, where {equations.states[int(state)]} = {value:.6g}"
        if status == at.OUT_OF_STEPS:
            return (
                f"The integration had taken {steps:,.0f} steps by {where}: the solution changes "
                "too quickly for the span of the data."
            )
        return (
            f"The integration cannot pass {where}: the solution grows without limit there, or an "
            "equation or its derivative is not finite."
        )

    def _compile(self, by: tuple[str, ...], together: bool) -> _Compiled:
        from lsq_core.kernels.ode.state import FLOOR
        from lsq_core.kernels.ode.system import compiled_response, compiled_system

        equations, names = self.equations, self.parameters + self.variables
        seeds = tuple(name for name in by if name in self._inputs)
        through = (*seeds, equations.time) if equations.time in by else seeds
        others = tuple(names[at] for at in self._others)
        return _Compiled(
            compiled_system(self._frozen[0], equations, self._inputs, seeds, together),
            np.where(self._is_deep, _DEEP_FLOOR, FLOOR),
            compiled_response(self._frozen[1], equations.solutions, through, others, by),
        )

    def _solve(
        self, by: tuple[str, ...], values: Floats, inputs: Sequence[Floats], together: bool
    ) -> tuple[Floats, Floats]:
        """The Jacobians, and how each of the integrator's tasks ended."""
        from lsq_core.kernels.callback import Callback
        from lsq_core.kernels.ode.solve import Schedule

        integrator, floors, response = self._compiled(by, together)
        system, shape = integrator.system, (len(values), inputs[0].shape[-1])
        table = np.full((response.tape.columns, *shape), np.nan)
        rows, columns = (
            table.reshape(len(table), shape[0] * shape[1]),
            [*values.T[:, :, None], *inputs],
        )
        for row, at in enumerate(self._others, len(table) - len(self._others)):
            table[row] = columns[at]
        if not rows.size:
            return np.empty((len(by) + 1, *shape)), np.empty((0, 1))
        schedule = Schedule.of(
            inputs[self._time], values[:, self._rates], [inputs[at] for at in self._conditions]
        )
        solved = system.states * (len(system.seeds) + 1)
        began = time.monotonic()
        self.watch.interruption()  # short integrations never poll

        def poll() -> None:
            if self.watch.interruption() and time.monotonic() > began + _GRACE * self._longest:
                raise InterruptedError

        out, callback = (
            rows[:solved].reshape(len(system.seeds) + 1, system.states, -1),
            Callback(poll),
        )
        endings = integrator.solve(
            schedule, out, self.precision, floors, self.most_steps, callback.address
        )
        with suppress(InterruptedError):
            callback.reraise()
            self._longest = max(self._longest, time.monotonic() - began)
        if self.equations.time in by:
            known = dict(zip(self.parameters + self.variables, columns, strict=True))
            known |= dict(zip(self.equations.solutions, table, strict=False))
            known[TIME] = inputs[self._time]
            for row, slope in enumerate(
                evaluate(self.response.graph, self.equations.slopes, known)
            ):
                table[solved + row] = slope
        return response((), rows).reshape(len(by) + 1, *shape), endings
