"""Reads the `constraints` of a fit: comparisons of expressions of the parameters."""

from collections.abc import Iterator
from dataclasses import replace

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.parse import parse
from lsq_core.formula.scope import Formula
from lsq_core.problem.building.definitions import parse_constraints, parse_formulas, scope_for
from lsq_core.problem.building.names import is_single, read_constants
from lsq_core.problem.constraints import Constraints
from lsq_core.problem.parameters import Parameters
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables

_COMPARISONS = (Op.LESS, Op.LESS_EQUAL, Op.EQUAL)


def with_constraints(
    parameters: Parameters, request: SolveRequest, variables: Variables
) -> Parameters:
    if not request.constraints:
        return parameters
    names, roots = _Names(parameters, request, variables), []
    graph = names.scope.graph
    for text, (field, formula) in zip(
        request.constraints, parse_constraints(request, names.scope).items(), strict=True
    ):
        for op, left, right in _comparisons(graph, formula.root, field):
            node = names.resolved(formula, graph.apply(Op.SUB, right, left), field)
            if not graph.names_in(node):
                raise _invalid(f"'{field}' does not depend on any parameter. Remove it.", field)
            roots.append((node, op is Op.EQUAL, repr(text.strip())))
    constraints = Constraints(graph, roots, names.slots, names.constants)
    return replace(parameters, constraints=constraints)


def _comparisons(graph: Graph, node: int, field: str) -> Iterator[tuple[Op, int, int]]:
    """A chain such as 0 < a < b is the product of its links."""
    op, args = graph.nodes[node][:2]
    if op is Op.CHAIN:
        for arg in args:
            yield from _comparisons(graph, arg, field)
    elif op in _COMPARISONS and not graph.with_op(_COMPARISONS, *args):
        yield op, args[0], args[1]
    else:
        raise _invalid(
            f"'{field}' must compare smooth expressions of the parameters by >, < or ==, as in "
            "ka > ke. Give each condition an entry of its own.",
            field,
        )


class _Names:
    """A name is a parameter, a derived quantity or a single number."""

    def __init__(self, parameters: Parameters, request: SolveRequest, variables: Variables) -> None:
        self._parameters, self._request, self._variables = parameters, request, variables
        self.scope = scope_for(parameters.places, variables, None)
        parse_formulas(request, self.scope)
        self.slots: dict[str, int] = {}
        self.constants: dict[str, float] = {}

    def resolved(self, formula: Formula, node: int, field: str, within: int | None = None) -> int:
        """A derived quantity may use only those before it: the first `within`."""
        graph, meanings = self.scope.graph, {}
        derived = list(self._request.derived)[:within]
        for leaf in graph.names_in(node):
            name = self._spelt(formula, leaf)
            if name in self._parameters.names:
                self.slots[name] = self._parameters.names.index(name)
                meanings[leaf] = graph.name(name)
            elif name in derived:
                own = f"derived.{name}"
                scope = replace(self.scope, complex=())
                inner = parse(self._request.derived[name], own, scope, elements=True)
                meanings[leaf] = self.resolved(inner, inner.root, own, derived.index(name))
            elif name in self._variables and is_single(name, self._variables):
                self.constants |= read_constants([name], self._variables, field)
                meanings[leaf] = graph.constant(self.constants[name])
            else:
                known = self._parameters.names
                raise LsqError(
                    ErrorCode.UNKNOWN_PARAMETER,
                    f"'{name}' in '{field}' is no parameter, derived quantity or single number."
                    f"{suggestion(name, known)} The parameters are {quoted(known)}.",
                    field,
                )
        return graph.substitute(node, meanings)

    def _spelt(self, formula: Formula, leaf: str) -> str:
        """As results name it: p[2], or b[north]."""
        if (element := formula.elements.get(leaf)) is None:
            return leaf
        index = self.scope.graph.nodes[element.index_node]
        number = self.scope.graph.number_at(element.index_node)
        return f"{element.vector}[{index.name or '…' if number is None else f'{number:.15g}'}]"


def _invalid(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, field)
