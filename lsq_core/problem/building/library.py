"""What the library's models add to a request: their parameters, bounds and conventions."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lsq_core.formula.functions import find_function
from lsq_core.formula.scope import Scope
from lsq_core.formula.script import parse_model, parse_residuals
from lsq_core.formula.terms import Term
from lsq_core.problem.building.definitions import scope_for
from lsq_core.problem.conventions import Change, Conventions
from lsq_core.problem.parameters import Parameters
from lsq_core.spec.library import library
from lsq_core.spec.request import Parameter, SolveRequest
from lsq_core.variables import Variables

_CALLED = re.compile(r"(?<!\w)(\w++)\s*+\(")


def uses_library(request: SolveRequest) -> bool:
    """Perhaps: this is only a quick look."""
    texts = (request.model or "", *(request.residuals or ()))
    return any(name in library() for text in texts for name in _CALLED.findall(text))


def parsed(request: SolveRequest) -> tuple[Scope, frozenset[str]]:
    """With the names that are fitted or read. Threads share the scope, so it must not change."""
    taken = tuple(name for name in request.params if find_function(name))
    return _parsed(request.model, tuple(request.residuals or ()), taken)


@lru_cache(maxsize=8)
def _parsed(
    model: str | None, residuals: tuple[str, ...], taken: tuple[str, ...]
) -> tuple[Scope, frozenset[str]]:
    scope = scope_for(taken, (), None)
    if model is not None:
        return scope, frozenset(parse_model(model, scope).names)
    formulas = parse_residuals(residuals, scope)
    return scope, frozenset(name for _, formula in formulas for name in formula.names)


def with_library_parameters(request: SolveRequest, variables: Variables) -> SolveRequest:
    """They are listed, so that no column takes their place, and have their models' bounds."""
    if not uses_library(request):
        return request
    (scope, used), params = parsed(request), dict(request.params)
    for term in scope.terms:
        params = {name: Parameter() for name in term.parameters if name in used} | params
    for term in scope.terms:
        for key in (*term.entry.positive, *term.entry.fractions):
            node = term.arguments.get(key)
            name = scope.graph.nodes[node].name if isinstance(node, int) else ""
            if name in used and (name in params or name not in variables):
                most = 1.0 if key in term.entry.fractions else np.inf
                name = (
                    base
                    if (base := name.partition("[")[0]) in params and name not in params
                    else name
                )
                params[name] = _bounded(params.get(name, Parameter()), most)
    return request.model_copy(update={"params": params})


def _bounded(stated: Parameter, most: float) -> Parameter:
    """From zero to `most`, unless the request goes beyond that itself."""
    numbers = [each for each in (stated.start, stated.min, stated.max) if each is not None]
    if any(isinstance(each, np.ndarray) and ((each < 0) | (each > most)).any() for each in numbers):
        return stated
    limits = {"min": 0.0} | ({"max": most} if most < np.inf else {})
    return stated.model_copy(
        update={end: np.array(at) for end, at in limits.items() if getattr(stated, end) is None}
    )


def with_conventions(parameters: Parameters, request: SolveRequest) -> Parameters:
    if not uses_library(request):
        return parameters
    scope = parsed(request)[0]
    places = {name: at for name, at in parameters.places.items() if isinstance(at, int)}
    changes = [change for term in scope.terms for change in _changes(term, scope, places)]
    orders = [np.array(terms) for terms in _alike(scope, places) if len(terms) > 1]
    # Whoever gives each peak a start has chosen which is which.
    orders = [terms for terms in orders if np.isnan(parameters.start[..., terms[:, 0]]).all()]
    if not (changes or orders):
        return parameters
    return replace(parameters, conventions=Conventions(scope.graph, places, changes, orders))


def _changes(term: Term, scope: Scope, places: dict[str, int]) -> Iterator[Change]:
    for symmetry, (when, *nodes) in zip(term.entry.symmetries, term.symmetries, strict=False):
        is_private = all(term.private.get(key) in places for key in symmetry.then)
        if is_private and places.keys() >= set(scope.graph.names_in(when, *nodes)):
            yield Change(when, [places[term.private[key]] for key in symmetry.then], nodes)


def _alike(scope: Scope, places: dict[str, int]) -> Iterator[list[list[int]]]:
    """The terms of one sum that differ only in what they leave out, and so their parameters."""
    groups: dict[tuple[object, ...], list[list[int]]] = {}
    for key, call in scope.library.items():
        for term in call.terms:
            order, left_out = term.entry.order, term.left_out
            if order in left_out and all(term.private.get(name) in places for name in left_out):
                given = sorted((name, term.arguments[name]) for name in ("x", *call.named))
                own = sorted(left_out, key=lambda name: name != order)
                kind = call.sum or key, term.entry.name, *given
                groups.setdefault(kind, []).append([places[term.names[name]] for name in own])
    yield from groups.values()
