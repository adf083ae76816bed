"""A model that holds `conv`, `interp` or `integral`. NumPy evaluates it and its exact derivatives.

Each operator is linear in its main argument, so a derivative is the same operator on that
argument's derivative, and all of them share one set of transforms, places or nodes.
"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.decays import with_decays_apart
from lsq_core.formula.derivatives import forward_gradients
from lsq_core.formula.evaluate import Plan
from lsq_core.formula.graph import Graph, Node
from lsq_core.formula.linearity import is_affine
from lsq_core.formula.operations import OPERATORS, Op
from lsq_core.formula.operators import Decay
from lsq_core.formula.quadrature import Quadrature
from lsq_core.formula.symbol import Symbol
from lsq_core.models.formula import FormulaModel, has_branches
from lsq_core.models.model import RESPONSE, SERIES, Evaluator, Expression, Model

_OPERATIONS_A_ROW, _ROWS_A_CALL, _NODES_A_ROW = 100, 1000, 32  # rough costs, for the search
_PROMISED_ERROR = 1e-9  # of an integral
_CHECKING_PANELS = 11  # more than the usual, and with other ends


def model_of(
    graph: Graph,
    roots: Sequence[int],
    parameters: tuple[str, ...],
    variables: tuple[str, ...],
    implicit: bool = False,
) -> Model:
    """With a root for each response."""
    if graph.has_operators and graph.with_op(OPERATORS, *roots):
        return OperatorModel(graph, roots, parameters, variables, implicit)
    root = graph.choose(graph.name(RESPONSE), roots) if len(roots) > 1 else roots[0]
    return FormulaModel(Expression(graph, root), parameters, variables, implicit)


@dataclass(eq=False)
class OperatorModel(Model):
    graph: Graph
    roots: Sequence[int]
    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    implicit: bool = False

    def __post_init__(self) -> None:
        self.row_by_row = not self.graph.with_op((Op.CONV,), *self.roots)
        self.is_approximate = bool(self.graph.with_op((Op.INTEGRAL,), *self.roots))
        self._plans: dict[tuple[tuple[str, ...], Decay | None], list[Plan]] = {}
        self._growing = threading.Lock()

    def jacobian(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        return self._run(self._plans_for(tuple(by), None), values, inputs)

    def compiled_jacobian(self, by: tuple[str, ...]) -> Evaluator:
        from lsq_core.kernels.decays import convolve_decay

        return partial(self._run, self._plans_for(by, None if self.row_by_row else convolve_decay))

    def _plans_for(self, by: tuple[str, ...], decay: Decay | None) -> list[Plan]:
        """One for each response."""
        with self._growing:
            if (key := (by, decay)) not in self._plans:
                graph, plans = self.graph, []
                for gradient, root in zip(
                    forward_gradients(graph, self.roots, by), self.roots, strict=True
                ):
                    roots = [*(gradient.get(name, graph.zero) for name in by), root]
                    if decay is not None:
                        roots = [with_decays_apart(graph, each, self.variables) for each in roots]
                    plans.append(Plan(graph, roots, decay))
                self._plans[key] = plans
        return self._plans[key]

    def is_affine(self, names: Sequence[str]) -> bool:
        return all(is_affine(self.graph, root, set(names)) for root in self.roots)

    def may_have_kinks(self, names: Sequence[str]) -> bool:
        return has_branches(self.graph, self.roots, names)

    def guess(self, columns: Mapping[str, Floats], observed: Floats) -> dict[str, float]:
        """A table is usually read near its own places: with no shift, and no stretch."""
        graph, guess = self.graph, dict[str, float]()
        for node in graph.with_op((Op.INTERP,), *self.roots):
            for part in graph.needed_for(graph.nodes[node].args[:2]):
                op, args, _, _ = graph.nodes[part]
                neutral = 0.0 if op in (Op.ADD, Op.SUB) else 1.0
                guess |= {graph.nodes[arg].name: neutral for arg in args}
        return {name: guess[name] for name in self.parameters if name in guess}

    def roles(self) -> Expression:
        graph = self.graph
        with self._growing:
            roots = [graph.rewrite(root, self._stand_in) for root in self.roots]
            return Expression(graph, graph.choose(graph.name(RESPONSE), roots))

    def operations(self, inputs: Mapping[str, Floats]) -> int:
        rows = max(map(len, inputs.values()), default=1) * (
            _NODES_A_ROW if self.is_approximate else 1
        )
        return (len(self.parameters) + 1) * _OPERATIONS_A_ROW * (rows + _ROWS_A_CALL)

    def inaccuracy(self, values: Floats, inputs: Sequence[Floats]) -> str | None:
        """An integral is taken again from other points, which may find what the first missed."""
        finer = Quadrature(_CHECKING_PANELS)
        checked = self._run(self._plans_for((), None), values, inputs, finer)
        gap = np.nanmax(abs(self.evaluate(values, inputs) - checked), initial=0.0)
        error = max(finer.worst_error, gap and gap / np.nanmax(abs(checked)))
        if error <= _PROMISED_ERROR:
            return None
        return (
            f"An integral has only about {max(0, int(-np.log10(error)))} correct digits. If it is "
            "finite, split its range where the integrand has a jump, a pole or a narrow peak."
        )

    def _run(
        self,
        plans: list[Plan],
        values: Floats,
        inputs: Sequence[Floats],
        quadrature: Quadrature | None = None,
    ) -> Floats:
        known = dict(zip(self.parameters, values, strict=True))
        columns = dict(zip(self.variables, inputs, strict=False))
        found = np.empty((len(plans[0].roots), len(inputs[0]) if len(inputs) else 1))
        series = columns.get(SERIES, columns.get(RESPONSE))
        for number in [0] if series is None else np.unique(series):
            rows = slice(None) if series is None else np.flatnonzero(series == number)
            own = {name: column[rows] for name, column in columns.items()}
            plan = plans[int(own[RESPONSE][0]) if RESPONSE in own else 0]
            for target, result in zip(
                found, plan(known | own, quadrature or Quadrature()), strict=True
            ):
                target[rows] = result
        return found

    def _stand_in(self, node: Node) -> int | None:
        """Something for one point, whose parameters have the same scales."""
        graph = self.graph
        args = [Symbol(graph, arg) for arg in node.args]
        if node.op is Op.TABLE:
            table = graph.tables[node.name]
            return graph.constant(float(table.min() + table.max()) / 2 or float(table.max()))
        if node.op is Op.CONV:
            return (args[0] + args[1]).node  # each side has parameters of its own
        if node.op is Op.INTERP:
            return (args[2] * (args[0] - args[1]).then(Op.SIGN)).node
        if node.op is Op.INTEGRAL:
            limits = (graph.number_at(each.node) for each in args[2:])
            is_open = any(limit is not None and np.isinf(limit) for limit in limits)
            middle = graph.one if is_open else ((args[2] + args[3]) * 0.5).node
            value = graph.substitute(node.args[0], {graph.nodes[node.args[1]].name: middle})
            return value if is_open else (Symbol(graph, value) * (args[3] - args[2])).node
        return None
