"""A polynomial typed in powers of its variable, which are nearly alike and so cost digits."""

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.script import parse_model
from lsq_core.problem.building.definitions import scope_for
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import FormulaResult, Result

_SIGNS = (WarningCode.ILL_CONDITIONED, WarningCode.RANK_DEFICIENT, WarningCode.UNIDENTIFIABLE)


def point_to_poly(result: Result) -> None:
    """Adds the remedy to the warning that such a polynomial has earned."""
    warning = next((each for each in result.warnings if each.code in _SIGNS), None)
    if not (warning and isinstance(result, FormulaResult) and result.model):
        return
    script = parse_model(result.model, scope_for(result.params, result.variables, None))
    graph, powers = script.scope.graph, dict[int, set[int]]()
    if graph.has_operators:
        return
    terms = gradient(graph, script.responses[0].right.root, result.param_names)
    for base, degree in _as_powers(graph, terms):
        powers.setdefault(base, set()).add(degree)
    for base, degrees in powers.items():
        names = graph.names_in(base)
        if len(names) == 1 and names[0] not in result.params and degrees >= {1, 2}:
            name = names[0] if names[0].isidentifier() else f"`{names[0]}`"
            variable = name if graph.nodes[base].op is Op.NAME else "…"
            warning.detail += (
                f" poly({variable}, {max(degrees)}) is such a polynomial in a basis that keeps its "
                "digits."
            )
            return


def _as_powers(graph: Graph, roots: list[int]) -> list[tuple[int, int]]:
    """Each one's base, and its whole exponent."""
    found: dict[int, tuple[int, int]] = {}
    for node in graph.needed_for(roots):
        op, args = graph.nodes[node][:2]
        found[node] = node, 1
        if op is Op.POW and (exponent := graph.number_at(args[1])) and exponent.is_integer():
            found[node] = args[0], int(exponent)
        elif op in (Op.MUL, Op.CHAIN) and found[args[0]][0] == found[args[1]][0]:
            found[node] = found[args[0]][0], found[args[0]][1] + found[args[1]][1]
    return [found[root] for root in roots]
