"""Solves equations of very unlike sizes: dividing each by its size moves none of their roots."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.fitting.equations import equations_at
from lsq_core.formula.operations import Op
from lsq_core.problem.problem import ResidualsProblem
from lsq_core.runtime.control import Control
from lsq_core.search.solve import best_minimum
from lsq_core.solvers.minimum import LocalSolver, Minimum, Problem, unless_undefined
from lsq_core.spec.options import Options
from lsq_core.spec.request import SolveRequest

_MET = 1e-9  # of an equation's size
_MOST_ROUNDS = 8


def with_every_equation_met(
    problem: Problem, minimum: Minimum, local: LocalSolver, request: SolveRequest, control: Control
) -> Minimum:
    """`minimum`, unless it is no root of a system of equations, and balancing them finds one."""
    if not isinstance(problem, ResidualsProblem) or problem.loss is not None:
        return minimum
    if control.interruption() or (equations := equations_at(problem, minimum.values)) is None:
        return minimum
    may_have_root, quiet = problem.count <= len(problem.parameters.free), control.quiet()
    unsolved = not minimum.run.stop.converged or equations.clearly_unmet(_MET).any()
    failed = may_have_root and minimum.search is not None and unsolved
    if not (failed or equations.drowned(_MET).any()):
        return minimum
    root = _balanced_root(problem, minimum.values, local, quiet)
    if root is None and failed:
        divided = _divided(problem, equations.sizes)
        if other := unless_undefined(_search, divided, local, request.options, quiet):
            root = _balanced_root(problem, other.values, local, quiet)
    if root is None or not (found := unless_undefined(local, problem, root.values, control)):
        return minimum
    found.search = minimum.search and minimum.search.model_copy(update={"kept_given": False})
    if may_have_root and request.error_convention == "scaled":
        found.factor = root.factor  # it gives no errors here, only the true rank
    return found


def _search(problem: Problem, local: LocalSolver, options: Options, control: Control) -> Minimum:
    return best_minimum(problem, local, auto=True, options=options, control=control)


def _balanced_root(
    problem: ResidualsProblem, values: Floats, local: LocalSolver, control: Control
) -> Minimum | None:
    """The sizes change on the way, so they are taken again after each descent."""
    reached = None
    for _ in range(_MOST_ROUNDS):
        equations = equations_at(problem, values)
        if equations is None or control.interruption():
            break
        if reached and not equations.unmet(_MET).any():
            return reached
        reached = unless_undefined(local, _divided(problem, equations.sizes), values, control)
        if reached is None:
            break
        values = reached.values
    return None


def _divided(problem: ResidualsProblem, sizes: Floats) -> ResidualsProblem:
    graph = problem.graph
    terms = (
        replace(term, root=graph.apply(Op.DIV, term.root, graph.constant(size)))
        for term, size in zip(problem.terms, np.where(sizes > 0, sizes, 1.0), strict=True)
    )
    return replace(problem, terms=tuple(terms))
