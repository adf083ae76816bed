"""The variables that `interp` and `conv` read whole, and not a row at a time."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.functions import ROW
from lsq_core.formula.graph import Graph, Node
from lsq_core.formula.operations import Op
from lsq_core.problem.building.quantities import read_dense
from lsq_core.problem.known import Known
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing, rows_text, shape_text
from lsq_core.variables import Variables, as_vector


def with_tables(
    graph: Graph, root: int, known: Known, read: Callable[[Op, list[str]], None] | None = None
) -> int:
    """`read` is shown the names in each operand, and may add them to the `known`."""

    def tabulated(op: Op, operands: tuple[int, ...]) -> list[int]:
        names, whole = graph.names_in(*operands), known.kernels if op is Op.CONV else known.tables
        if read is not None:
            read(op, names)
        own = {name: whole[name] for name in names if name in whole}
        if not own:
            return list(operands)
        own[ROW] = np.arange(len(next(iter(own.values()))), dtype=float)
        nodes = {name: graph.table(f"{name} {len(each)}", each) for name, each in own.items()}
        return [graph.substitute(operand, nodes) for operand in operands]

    def rule(node: Node) -> int | None:
        op, args = node[:2]
        if op is Op.CONV:
            return graph.apply(op, *(tabulated(op, (arg,))[0] for arg in args))
        return graph.apply(op, args[0], *tabulated(op, args[1:])) if op is Op.INTERP else None

    return graph.rewrite(root, rule) if graph.has_operators else root


def read_tables(
    graph: Graph,
    root: int,
    known: Known,
    columns: Collection[str],
    lengths: Collection[int],
    variables: Variables,
) -> None:
    """Adds those among the `columns` to `known`. Vectors of the `lengths` suit the rows."""

    def read(op: Op, names: list[str]) -> None:
        own = [name for name in names if name in columns]
        if op is Op.CONV and all(max(variables.shape(name)) in lengths for name in own):
            return
        if not own:
            raise _wrong_shape("The table of interp(u, xs, ys) needs a variable in xs or in ys.")
        vectors = {name: _vector(name, op, variables) for name in own}
        _require_one_length(vectors, op)
        (known.kernels if op is Op.CONV else known.tables).update(vectors)

    _refuse_nesting(graph, root)
    for node in graph.with_op((Op.INTERP,), with_tables(graph, root, known, read)):
        _check_places(graph, graph.nodes[node].args[1], known)


def _refuse_nesting(graph: Graph, root: int) -> None:
    for node in graph.with_op((Op.INTERP, Op.INTEGRAL), root):
        op, args, _, _ = graph.nodes[node]
        if op is Op.INTEGRAL and graph.with_op((Op.CONV,), args[0]):
            problem = "conv runs over the rows, so it cannot be integrated. Take it outside"
        elif op is Op.INTERP and graph.with_op((Op.CONV, Op.BOUND), *args[1:]):
            problem = "The table of interp cannot hold conv or an integral. Take them outside"
        else:
            continue
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, f"{problem}.", "model")


def _vector(name: str, op: Op, variables: Variables) -> Floats:
    """Empty cells at its end are those of a column that is shorter than its neighbours."""
    values = as_vector(read_dense(variables, name, "model"))
    if values.ndim != 1:
        shape = shape_text(values.shape)
        raise _wrong_shape(f"'{name}' has {shape}, but {op.name.lower()} needs a vector there.")
    values = values[: np.flatnonzero(~np.isnan(values)).max(initial=0) + 1]
    if len(gaps := np.flatnonzero(~np.isfinite(values))):
        raise LsqError(
            ErrorCode.NOT_FINITE,
            f"'{name}' is missing or infinite in {rows_text(gaps.tolist())}, and "
            f"{op.name.lower()} reads all of it. Fill them in or remove them.",
            "model",
        )
    return values


def _require_one_length(vectors: Mapping[str, Floats], op: Op) -> None:
    if len({len(each) for each in vectors.values()}) > 1:
        sizes = listing(f"'{name}' has {shape_text(each.shape)}" for name, each in vectors.items())
        where = "one argument of conv" if op is Op.CONV else "the table of interp(u, xs, ys)"
        raise _wrong_shape(f"In {where}, {sizes}. Give them one length.")


def _check_places(graph: Graph, node: int, known: Known) -> None:
    """With every parameter at one, where xs has any."""
    names = graph.names_in(node)
    places = evaluate(graph, [node], dict.fromkeys(names, 1.0) | known.constants)[0]
    if places.size < 2:
        raise _wrong_shape("In interp(u, xs, ys), xs needs at least two values.")
    ordered = np.sort(places)
    if known.constants.keys() >= set(names) and not (is_rising := np.diff(ordered) > 0).all():
        raise LsqError(
            ErrorCode.INVALID_DATA,
            f"In interp(u, xs, ys), xs holds {ordered[is_rising.argmin() + 1]:g} more than once, "
            "or it is no number. Give each place once, with the table last.",
            "model",
        )


def _wrong_shape(detail: str) -> LsqError:
    return LsqError(ErrorCode.SHAPE_MISMATCH, detail, "model")
