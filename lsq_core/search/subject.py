"""Any problem as what the search needs: one expression, to be fitted to one set of points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph
from lsq_core.formula.linearity import linear_names
from lsq_core.formula.operations import Op
from lsq_core.problem.problem import FitProblem, Parameters, ResidualsProblem, Term
from lsq_core.search.sample import SIGMA, Sample
from lsq_core.search.structure import Structure
from lsq_core.solvers.minimum import Problem

MOST_PARAMETERS = 100
_MOST_TERMS = 100


@dataclass(frozen=True)
class Subject:
    """Its parameters are those of the problem that are searched, the linear ones first."""

    graph: Graph
    root: int  # what is fitted
    formula: int  # what the user wrote, where the parameters' roles show
    data: Sample
    names: tuple[str, ...]
    linear: int
    places: Ints  # in the problem's parameters
    parameters: Parameters

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.graph, self.formula, self.names, self.linear)

    @property
    def lower(self) -> Floats:
        return self.parameters.lower[self.places]

    @property
    def upper(self) -> Floats:
        return self.parameters.upper[self.places]

    @property
    def given(self) -> Floats:
        return self.parameters.start[self.places]

    def whole(self, values: Floats) -> Floats:
        """A start for the problem."""
        start = plain_start(self.parameters)
        start[self.places] = values
        return start

    def residuals(self, whole: Floats) -> Floats:
        """Weighted, on all the data, at values of the problem's parameters."""
        known = dict(zip(self.names, whole[self.places], strict=True)) | self.data.columns
        return self.data.weight * (self.data.observed - evaluate(self.graph, [self.root], known)[0])


def plain_start(parameters: Parameters) -> Floats:
    """The given starts, and for the others the allowed value nearest to one."""
    ones = np.clip(1.0, parameters.lower, parameters.upper)
    return np.where(np.isnan(parameters.start), ones, parameters.start)


def has_data(problem: Problem) -> bool:
    """False for a system of equations."""
    return isinstance(problem, FitProblem) or problem.count > len(problem.terms)


def subject_of(problem: Problem, held: Bools) -> Subject | None:
    """None if there is too much to search, or nothing. The `held` parameters keep their starts."""
    if isinstance(problem, FitProblem):
        graph, formula = problem.model.graph, problem.model.root
        data = points_of(problem)
    else:
        if len(problem.terms) > _MOST_TERMS:
            return None
        graph, held = problem.graph, held | _read_by_rows(problem)
    if not 0 < np.count_nonzero(~held) <= MOST_PARAMETERS:
        return None
    if isinstance(problem, ResidualsProblem):
        formula, data = _stacked(problem)
    parameters, start = problem.parameters, plain_start(problem.parameters)
    used = set(graph.names_in(formula))
    places = {name: place for place, name in enumerate(parameters.names) if name in used}
    root = formula = graph.substitute(
        formula, {name: graph.constant(start[at]) for name, at in places.items() if held[at]}
    )
    if isinstance(problem, FitProblem) and problem.model.implicit:
        root = _distance(problem, formula)
    free = [name for name, place in places.items() if not held[place]]
    if not free:
        return None
    linear = max((linear_names(graph, root, each) for each in (free, free[::-1])), key=len)
    names = tuple(sorted(free, key=lambda name: name not in linear))
    order = np.array([places[name] for name in names])
    return Subject(graph, root, formula, data, names, len(linear), order, parameters)


def points_of(problem: FitProblem) -> Sample:
    """Errors in x are further columns. Correlations are left to the careful solver."""
    points = problem.points
    sigma = points.sigma if points.covariance is None else points.covariance.sigma
    weight = np.broadcast_to(1.0, len(points)) if sigma is None else 1 / sigma
    errors = {SIGMA + name: each for name, each in _errors_in_x(problem).items()}
    return Sample(points.columns | errors, points.observed, weight)


def _errors_in_x(problem: FitProblem) -> dict[str, Floats]:
    points = problem.points
    stated = points.sigma_x | {name: each.sigma for name, each in points.covariance_x.items()}
    if stated or not problem.model.implicit:
        return stated
    return dict.fromkeys(points.columns, np.ones(len(points)))


def _distance(problem: FitProblem, formula: int) -> int:
    """φ/‖σ∘∇φ‖, the distance to the curve φ = 0 to first order (Sampson, 1982)."""
    graph, uncertain = problem.model.graph, list(_errors_in_x(problem))
    slopes = gradient(graph, formula, uncertain, problem.model.parameters)
    variance = graph.zero
    for name, slope in zip(uncertain, slopes, strict=True):
        spread = graph.apply(Op.MUL, slope, graph.name(SIGMA + name))
        variance = graph.apply(Op.ADD, variance, graph.apply(Op.MUL, spread, spread))
    return graph.apply(Op.DIV, formula, graph.apply(Op.SQRT, variance))


def _read_by_rows(problem: ResidualsProblem) -> Bools:
    """The entries of vectors that a variable indexes. Such vectors always come with starts."""
    read = np.zeros(len(problem.parameters.names), bool)
    for term in problem.terms:
        for slot in term.slots.values():
            read[slot] |= not isinstance(slot, int)
    return read


def _stacked(problem: ResidualsProblem) -> tuple[int, Sample]:
    """The terms' rows one after another, with a column that picks each row's expression."""
    graph, counts = problem.graph, [term.count for term in problem.terms]
    selector = _private("term")
    columns: dict[str, Floats] = {}
    root, first = graph.zero, 0
    for index, term in enumerate(problem.terms):
        expression, own = _renamed(problem, term, index)
        # Repeated through the other terms' rows, a column keeps its scales and stays in domain.
        columns |= {name: np.roll(np.resize(own[name], sum(counts)), first) for name in own}
        chosen = graph.apply(Op.EQUAL, graph.name(selector), graph.constant(index))
        root = graph.apply(Op.WHERE, chosen, expression, root) if index else expression
        first += term.count
    if len(counts) > 1:
        columns[selector] = np.repeat(np.arange(len(counts), dtype=float), counts)
    return root, Sample(columns, np.zeros(first), np.ones(first))


def _renamed(problem: ResidualsProblem, term: Term, index: int) -> tuple[int, dict[str, Floats]]:
    graph, parameters = problem.graph, problem.parameters
    start = plain_start(parameters)
    single = {name: slot for name, slot in term.slots.items() if isinstance(slot, int)}
    data = term.columns | {n: start[slot] for n, slot in term.slots.items() if n not in single}
    new = {name: _private(f"{index} {name}") for name in data}
    new |= {name: parameters.names[slot] for name, slot in single.items()}
    root = graph.substitute(term.root, {old: graph.name(name) for old, name in new.items()})
    return root, {new[name]: column for name, column in data.items()}


def _private(name: str) -> str:
    """No formula can spell a name that holds a backtick."""
    return f"`{name}"
