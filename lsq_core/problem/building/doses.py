"""Jumps whose times are a variable that lists several, as in A(when) += dose.

Each entry becomes a jump of its own, with variables of its own. Where curves have different lists,
those have a value for each curve, and jumps by zero fill the shorter lists.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.formula.operations import Op
from lsq_core.formula.rate_equations import Jump
from lsq_core.formula.script import Script
from lsq_core.labels import factorise
from lsq_core.models.model import JUMP
from lsq_core.problem.building.names import is_single
from lsq_core.problem.building.quantities import read_dense
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables, as_vector

_MOST_ENTRIES = 500
_GIVEN = "`given"  # 1 for an entry, and 0 for what fills a shorter list

# By a jump's place and a variable's name, as in "0 dose": the number of entries.
Lists = dict[str, int]


def read_lists(script: Script, request: SolveRequest, variables: Variables) -> Lists:
    """Adds the entries to the `variables`."""
    lists: Lists = {}
    graph, equations = script.scope.graph, script.equations
    for place, jump in enumerate(equations.jumps if equations else ()):
        assert equations is not None
        timing, every = (
            [
                name
                for name in graph.names_in(*roots)
                if name in variables
                and name not in request.params
                and not is_single(name, variables)
            ]
            for roots in ([jump.time], jump[1:])
        )
        if not timing:
            continue
        shape = as_vector(read_dense(variables, timing[0], "model")).shape
        columns = {name: read_dense(variables, name, "model") for name in every}
        columns = {name: each for name, each in columns.items() if as_vector(each).shape == shape}
        if entries := _entries(columns, timing, equations.time, request, variables):
            for name, each in entries.items():
                lists[f"{place} {name}"] = len(each)
                for at, values in enumerate(each):
                    variables.add_computed(
                        _entry(place, name, at), values, timing[0] if name == _GIVEN else name
                    )
    return lists


def with_lists(script: Script, lists: Lists) -> Script:
    if not lists:
        return script
    graph, equations = script.scope.graph, script.equations
    assert equations is not None
    jumps, listed, entries = list[Jump](), set[str](), dict[str, None]()
    for place, jump in enumerate(equations.jumps):
        own = {key.partition(" ")[2]: n for key, n in lists.items() if key.startswith(f"{place} ")}
        listed |= own.keys()
        for at in range(max(own.values(), default=1)):
            names = {name: _entry(place, name, at) for name in own}
            nodes = {name: graph.name(each) for name, each in names.items()}
            time, amount = (graph.substitute(node, nodes) for node in jump[1:])
            amount = graph.apply(Op.MUL, amount, nodes.get(_GIVEN, graph.one))
            jumps.append(Jump(jump.target, time, amount))
            entries |= dict.fromkeys(names.values())
    equations = equations._replace(jumps=tuple(jumps))
    roots = [*equations.nodes, *(each.right.root for each in script.responses)]
    listed -= {*graph.names_in(*roots), equations.time}
    responses = []
    for each in script.responses:
        kept = {name: None for name in each.right.names if name not in listed}
        responses.append(each._replace(right=replace(each.right, names=kept | entries)))
    return script._replace(responses=responses, equations=equations)


def _entry(place: int, name: str, at: int) -> str:
    return f"{JUMP}{place} {name}[{at}]"


def _entries(
    columns: dict[str, Floats],
    timing: list[str],
    time: str,
    request: SolveRequest,
    variables: Variables,
) -> dict[str, Floats]:
    """For each variable a row an entry, which is a number or lines up with the data.

    There are none for a time that is simply repeated in every row of its experiment.
    """
    first, rows = columns[timing[0]], as_vector(read_dense(variables, time, "model")).shape
    table = np.array([each.ravel() for each in columns.values()])
    is_given, owner = ~np.isnan(table).any(axis=0), np.zeros(first.size, np.int64)
    if amounts := [at for at, name in enumerate(columns) if name not in timing]:
        is_given &= table[amounts].any(axis=0) | (time not in timing)  # most rows have no dose
    curves: Ints | int = 0
    if request.batch and first.ndim == 2 and len(first) > 1:
        curves, owner = np.arange(len(first))[:, None], np.arange(first.size) // first.shape[1]
    elif not request.batch and as_vector(first).shape == rows:
        if request.group_by is not None:
            labels = variables.labels(request.group_by, "group_by").ravel()
            if len(labels) == first.size:
                curves = owner = factorise(labels)[1]
        repeats = np.unique([owner, first.ravel()], axis=1).shape[1] < first.size
        if time not in timing and is_given.all() and repeats:
            return {}
    return _by_curve(dict(zip(columns, table, strict=True)), is_given, owner, curves)


def _by_curve(
    columns: dict[str, Floats], is_given: Bools, owner: Ints, curves: Ints | int
) -> dict[str, Floats]:
    given = np.flatnonzero(is_given)
    given = given[np.argsort(owner[given], kind="stable")]
    counts = np.bincount(owner[given], minlength=owner.max() + 1)
    if not 0 < counts.max() <= _MOST_ENTRIES:
        detail = (
            f"{quoted(columns)} list {counts.max():,} jumps for a curve, and there may be from 1 "
            f"to {_MOST_ENTRIES}. Leave a cell empty where there is no jump."
        )
        raise LsqError(ErrorCode.INVALID_DATA, detail, "model")
    require_room(8 * (len(columns) + 1) * int(counts.max()) * np.size(curves), "The jumps", "model")
    at = np.arange(counts.max())[:, None]
    places = given[np.minimum(np.cumsum(counts) - counts + at, len(given) - 1)]
    entries = {name: each[places] for name, each in columns.items()}
    if counts.min() < counts.max():
        entries[_GIVEN] = (at < counts).astype(float)
    return {name: each[:, curves] for name, each in entries.items()}
