"""A field that holds an array, names a variable, or is an expression of variables."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph
from lsq_core.formula.parse import parse
from lsq_core.formula.scope import Formula, Match, Scope
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing, shape_text
from lsq_core.variables import Variables, as_vector, dense


@dataclass(frozen=True)
class Quantity:
    """Its inputs are kept apart from its value: a missing input is not an undefined result."""

    field: str
    graph: Graph
    root: int
    inline: Floats | None = None

    @classmethod
    def of(
        cls, operand: Any, variables: Variables, field: str, also_complex: Collection[str] = ()
    ) -> "Quantity":
        if not isinstance(operand, str):
            graph = Graph()
            return cls(field, graph, graph.name(f"`{field}"), dense(operand, field))
        if operand in variables:
            graph = Graph()
            return cls(field, graph, graph.name(operand))
        try:
            complex_names = {*variables.complex_names, *also_complex}
            formula = parse(operand, field, Scope(taken=variables, complex=complex_names))
        except LsqError:
            if not any(sign in operand for sign in "+-*/^("):
                raise variables.missing(operand, field) from None
            raise
        add_matches(formula, variables, field)
        return cls(field, formula.graph, formula.root)

    @property
    def names(self) -> list[str]:
        return self.graph.names_in(self.root)

    def inputs(self, variables: Variables, rows: Bools | None = None) -> dict[str, Floats]:
        """By name; an inline array under the field's name after a backtick."""
        names = self.names
        if self.inline is not None:
            return {names[0]: self.inline}
        return {name: read_dense(variables, name, self.field, rows) for name in names}

    def value(self, inputs: Mapping[str, Floats]) -> Floats:
        return evaluate(self.graph, [self.root], inputs)[0]


def add_matches(formula: Formula, variables: Variables, field: str) -> None:
    """Each `site == 'north'` becomes a variable of that name: 1, 0, or NaN for a blank."""
    for match in formula.matches.values():
        if str(match) not in variables:
            add_match(match, variables, field)


def add_match(match: Match, variables: Variables, field: str) -> None:
    labels = variables.labels(match.variable, field)
    equal = labels == match.text
    if labels.dtype.kind == "f":
        with suppress(ValueError):
            equal = labels == float(match.text)
    variables.add_computed(str(match), np.where(is_blank(labels), np.nan, equal), match.variable)


def is_blank(labels: AnyArray) -> Bools:
    blank: Bools = np.isnan(labels) if labels.dtype.kind == "f" else labels == ""
    return blank


def read_dense(variables: Variables, name: str, field: str, rows: Bools | None = None) -> Floats:
    """A variable's numbers. Words are forgiven outside `rows`, if it has that many rows."""
    if rows is not None and not (name in variables and variables.shape(name) == rows.shape):
        rows = None
    return dense(variables.numeric(name, field, rows), field)


def quantity_value(operand: Any, variables: Variables, field: str) -> Floats:
    """The whole of such a field, with single rows and columns as vectors."""
    if not isinstance(operand, str):
        return as_vector(dense(operand, field))
    quantity = Quantity.of(operand, variables, field)
    inputs = {name: as_vector(array) for name, array in quantity.inputs(variables).items()}
    shapes = {name: array.shape for name, array in inputs.items() if array.ndim}
    if len(set(shapes.values())) > 1:
        sizes = listing(f"'{name}' ({shape_text(shape)})" for name, shape in shapes.items())
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH, f"'{field}' combines {sizes}. Give them one shape.", field
        )
    return np.asarray(quantity.value(inputs))
