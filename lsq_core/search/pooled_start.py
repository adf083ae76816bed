"""Starts for a parameter that has a value for each of many labels: their best common value.

A search draws each parameter by itself, which is slow for dozens and impossible for hundreds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.search.restarts import best_fit
from lsq_core.solvers.minimum import unless_undefined
from lsq_core.spec.options import Options, SolverSettings

_MOST_SEARCHED = 30  # parameters


def with_pooled_starts(
    problem: Problem, families: Sequence[Sequence[str]], seed: int, control: Control
) -> Problem:
    """Each of the `families` has the names of one b[site]. Given starts stay."""
    parameters, block = problem.parameters, problem.blocks[0]
    is_open, expression = np.isnan(parameters.start), block.model.expression
    if is_open.sum() <= _MOST_SEARCHED or expression is None or problem.is_affine(parameters.free):
        return problem
    place, leader = {name: at for at, name in enumerate(parameters.names)}, np.arange(len(is_open))
    for names in families:
        tied = [place[name] for name in names if is_open[place[name]]]
        leader[tied] = tied[:1]
    kept, which = np.unique(leader, return_inverse=True)
    graph, names = expression.graph, tuple(parameters.names[at] for at in kept)
    root = graph.substitute(
        expression.root,
        {name: graph.name(names[at]) for name, at in zip(place, which, strict=True)},
    )
    model = FormulaModel(
        Expression(graph, root), names, block.model.variables, block.model.implicit
    )
    own = {key: getattr(parameters, key)[kept] for key in ("lower", "upper", "fixed")}
    pooled = replace(parameters.unbounded(names, parameters.start[kept]), **own)
    smaller = Problem((replace(block, model=model),), pooled, problem.errors)
    fit = unless_undefined(
        best_fit, smaller, SolverSettings(options=Options(seed=seed)), control.quiet()
    )
    if fit is None:
        return problem
    start = np.where(is_open, parameters.clip(fit.minimum.values[which]), parameters.start)
    return problem.with_parameters(start=start)
