"""A model that is one expression. NumPy evaluates it; only the compiled forms load a kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import Plan
from lsq_core.formula.graph import Graph
from lsq_core.formula.linearity import is_affine
from lsq_core.formula.operations import Op
from lsq_core.models.model import Evaluator, Expression, Hessian, Model

_BRANCHES = {Op.ABS, Op.SIGN, Op.MIN, Op.MAX, Op.LESS, Op.LESS_EQUAL, Op.FLOOR, Op.MOD, Op.INTERP}


def has_branches(graph: Graph, roots: Sequence[int], names: Sequence[str]) -> bool:
    return not set(graph.names_in(*graph.with_op(_BRANCHES, *roots))).isdisjoint(names)


@dataclass(eq=False)
class FormulaModel(Model):
    """Its derivatives are exact, and may be by variables too. `values` may have further axes."""

    expression: Expression = field()
    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    implicit: bool = False
    row_by_row = True

    def __post_init__(self) -> None:
        self._plans: dict[tuple[str, ...], Plan] = {}

    def jacobian(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        return np.array(self._evaluate(tuple(by), values, inputs))

    def evaluate(self, values: Floats, inputs: Sequence[Floats]) -> Floats:
        return self._evaluate((), values, inputs)[0]

    def jacobians(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        return self.jacobian(by, values.T[:, :, None], inputs)

    def is_affine(self, names: Sequence[str]) -> bool:
        return is_affine(*self.expression, set(names))

    def may_have_kinks(self, names: Sequence[str]) -> bool:
        graph, root = self.expression
        return has_branches(graph, [root], names)

    def compiled_jacobian(self, by: tuple[str, ...]) -> Evaluator:
        from lsq_core.kernels import derivatives

        return derivatives.jacobian(*self.expression, self.parameters, self.variables, by)

    def compiled_hessian(self, by: tuple[str, ...]) -> Hessian:
        from lsq_core.kernels import derivatives

        return Hessian(*derivatives.hessian(*self.expression, self.parameters, self.variables, by))

    def compiled_rounding_error(self) -> Evaluator:
        from lsq_core.kernels import derivatives

        return derivatives.rounding_error(*self.expression, self.parameters, self.variables)

    def _evaluate(
        self, by: tuple[str, ...], values: Floats, inputs: Sequence[Floats]
    ) -> list[Floats]:
        if by not in self._plans:
            graph, root = self.expression
            derivatives = gradient(graph, root, by, self.parameters) if by else []
            self._plans[by] = Plan(graph, [*derivatives, root])
        known = dict(zip(self.parameters + self.variables, (*values, *inputs), strict=True))
        shape = np.broadcast_shapes((1,), values.shape[1:], *(np.shape(each) for each in inputs))
        found = self._plans[by](known)
        return [each if each.shape == shape else np.broadcast_to(each, shape) for each in found]
