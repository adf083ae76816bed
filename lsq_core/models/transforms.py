"""Models made from other models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Symbol
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression, Model


def held(
    model: Model, free: tuple[str, ...], variables: tuple[str, ...], values: Mapping[str, float]
) -> Model:
    """With the other parameters at `values`. It ignores the `variables` that follow its own."""
    if model.expression is None:
        return _Held(model, free, variables, values)
    return FormulaModel(_with_values(model.expression, values), free, variables)


def _with_values(expression: Expression, values: Mapping[str, float]) -> Expression:
    graph, root = expression
    numbers = {name: graph.constant(value) for name, value in values.items()}
    return Expression(graph, graph.substitute(root, numbers))


@dataclass(eq=False)
class _Held(Model):
    whole: Model
    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    values: Mapping[str, float]

    def __post_init__(self) -> None:
        self.row_by_row = self.whole.row_by_row
        roles = self.whole.roles()
        self._roles = roles and _with_values(roles, self.values)

    def jacobian(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        known = {**self.values, **dict(zip(self.parameters, values, strict=True))}
        return self.whole.jacobian(by, np.array([known[n] for n in self.whole.parameters]), inputs)

    def is_affine(self, names: Sequence[str]) -> bool:
        return self.whole.is_affine(names)

    def guess(self, columns: Mapping[str, Floats], observed: Floats) -> dict[str, float]:
        return self.whole.guess(columns, observed)

    def operations(self, inputs: Mapping[str, Floats]) -> int | None:
        return self.whole.operations(inputs)

    def roles(self) -> Expression | None:
        return self._roles


def distance_to_curve(
    model: Model, spreads: Mapping[str, float], prefix: str, response: str | None = None
) -> Model:
    """φ/‖σ∘∇φ‖, the distance to the curve φ = 0 to first order (Sampson, 1982).

    φ is the model, less any `response`. A variable's errors are the variable that has the `prefix`
    before its name. First order would put every point near an ever steeper exponential, so the
    distance grows with the change of the slope over each uncertain variable's `spreads`.
    """
    assert isinstance(model, FormulaModel)
    graph, root = model.expression
    gap, slope, bend = Symbol(graph, root), Symbol(graph, graph.zero), Symbol(graph, graph.zero)
    if response is not None:
        gap, spreads = gap - Symbol(graph, graph.name(response)), {**spreads, response: 0.0}
    for name, spread in spreads.items():
        (first,) = gradient(graph, gap.node, [name], model.parameters)
        (second,) = gradient(graph, first, [name], model.parameters)
        sigma = Symbol(graph, graph.name(prefix + name))
        along, across = sigma * Symbol(graph, first), sigma * Symbol(graph, second) * spread
        slope, bend = slope + along * along, bend + across * across
    distance = gap * ((bend / slope + 1.0) / slope).then(Op.SQRT)
    return replace(model, expression=Expression(graph, distance.node))


def stacked(
    models: Sequence[Model],
    renamings: Sequence[Mapping[str, str]],
    selector: str,
    variables: tuple[str, ...],
) -> Model:
    """Each row is that of the model whose number the variable `selector` holds there."""
    root = None
    for index, (model, renaming) in enumerate(zip(models, renamings, strict=True)):
        assert model.expression is not None  # they share one graph
        graph, own = model.expression
        own = graph.substitute(own, {old: graph.name(new) for old, new in renaming.items()})
        chosen = graph.apply(Op.EQUAL, graph.name(selector), graph.constant(index))
        root = own if root is None else graph.apply(Op.WHERE, chosen, own, root)
    assert root is not None
    parameters = tuple(name for name in graph.names_in(root) if name not in variables)
    return FormulaModel(Expression(graph, root), parameters, variables)


def roles_of(model: Model) -> Expression:
    """Without any, the sum of its parameters, in which each is a term."""
    if (roles := model.roles()) is not None:
        return roles
    graph = Graph()
    terms = [Symbol(graph, graph.name(name)) for name in model.parameters]
    return Expression(graph, reduce(Symbol.__add__, terms).node)
