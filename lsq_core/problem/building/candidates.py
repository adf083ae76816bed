"""Reads `candidates`: the request of each, and whether their fits could be compared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.parse import parse
from lsq_core.problem.building.completion import completed, uncounted_peaks
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import prepare_batch, prepare_fit
from lsq_core.spec.candidates import changes_of, fields_with, library_sides, summary_of
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.library import library
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import SIGMA_PREFIX, with_prefix
from lsq_core.spec.validation import parse_request
from lsq_core.variables import Variables

BASELINE = "baseline"
_PARTLY_USED = {"params", "derived"}
_SPARE_POINTS = 3  # beyond a model's parameters; with fewer, AICc is not defined


class Points(NamedTuple):
    """What must be the same for two fits to be compared. Arrays are known by their digests."""

    rows: bytes
    response: bytes
    errors: tuple[object, ...]


@dataclass
class Candidate:
    model: str
    changes: str | None = None
    request: SolveRequest | None = None
    error: LsqError | None = None
    points: Points | None = None
    count: int = 0  # of its points
    unknowns: int = 0
    weighs_by_fit: bool = False
    without_baseline: str | None = None  # a library model's other form
    feature: tuple[str, float, float] | None = None  # an estimate, and the range that it must be in
    # The entries of the request's `params` and `derived` that belong to other candidates.
    unused: dict[str, LsqError] = field(default_factory=dict)


def read_candidates(request: SolveRequest, variables: Variables) -> list[Candidate]:
    if isinstance(request.candidates, str):
        candidates = _of_library(request, variables)
    else:
        candidates = [read_candidate(request, each, variables) for each in changes_of(request)]
    usable = {index: each for index, each in enumerate(candidates) if each.error is None}
    if not usable:
        raise failure_of_all([each.error for each in candidates if each.error])
    for name, error in next(iter(usable.values())).unused.items():
        if all(name in each.unused for each in usable.values()) and len(usable) == len(candidates):
            raise error
    _require_same_points(usable)
    if request.nested:
        _require_growing(usable)
    return candidates


def failure_of_all(errors: Sequence[LsqError]) -> LsqError:
    first = errors[0]
    if all(each.detail == first.detail for each in errors):
        return first
    return LsqError(first.code, f"Every candidate failed. The first: {first.detail}", first.field)


def read_candidate(
    request: SolveRequest, changes: dict[str, Any], variables: Variables
) -> Candidate:
    own = parse_request(fields_with(request, changes))
    candidate = Candidate(own.model or "", summary_of(changes))
    while candidate.request is None and candidate.error is None:
        try:
            _prepare(candidate, own, variables.fork())
            candidate.request = own
        except LsqError as error:
            group, _, name = (error.field or "").partition(".")
            inherited = getattr(own, group) if group in _PARTLY_USED - changes.keys() else {}
            if error.code is ErrorCode.UNKNOWN_PARAMETER and name in inherited:
                kept = {key: each for key, each in inherited.items() if key != name}
                own = own.model_copy(update={group: kept})
                candidate.unused[f"{group}.{name}"] = error
            else:
                candidate.error = error
    return candidate


def _prepare(candidate: Candidate, request: SolveRequest, variables: Variables) -> None:
    uncounted_peaks(request)
    request = completed(request, variables)
    if request.has_many_curves:
        batch = prepare_batch(request, variables)
        is_reweighted = batch.reweighting is not None
        parameters, data, curves = batch.problem.parameters, batch.data, len(batch.groups)
        observed, sigma, sigma_x = (
            data["observed"],
            data.get("sigma"),
            with_prefix(data, SIGMA_PREFIX),
        )
        rows = data.get("row", np.arange(observed.size).reshape(observed.shape))
    else:
        prepared = prepare_fit(request, variables)
        problem, is_reweighted = prepared.problem, prepared.reweighting is not None
        parameters, block, curves = problem.parameters, problem.blocks[0], 1
        observed, sigma, sigma_x = block.observed, block.deviations, block.deviations_of_x
        rows = block.row
    read_derived(request, parameters, variables)
    used = ~np.isnan(observed)

    def digest(array: Any) -> bytes:
        values = np.broadcast_to(1.0 if array is None else array, used.shape)[used]
        return blake2b(values.astype(float) + 0.0).digest()

    errors = (
        digest(sigma), request.error_convention, request.loss, request.given("covariance"),
        request.errors, is_reweighted and [str(each) for each in request.stated_errors],
        request.method in ("odr", "tls"), sorted((k, digest(each)) for k, each in sigma_x.items()),
    )  # fmt: skip
    candidate.points, candidate.count = (
        Points(digest(rows), digest(observed), errors),
        int(used.sum()),
    )
    candidate.weighs_by_fit = is_reweighted and request.errors != "per_response"
    candidate.unknowns = int(np.where(parameters.shared, 1, curves)[parameters.free].sum())


def _require_same_points(candidates: dict[int, Candidate]) -> None:
    (first, one), *others = candidates.items()
    for index, other in others:
        assert one.points and other.points
        if one.points.rows != other.points.rows:
            problem = (
                f"use different points ({one.count:,} and {other.count:,}). Give all the same "
                "'where', and let it leave out the rows in which any of their variables is missing"
            )
        elif one.points.response != other.points.response:
            problem = "have different responses. Write each with the same left side"
        elif one.points.errors != other.points.errors:
            problem = "weigh the points differently. Give all the same errors and the same loss"
        else:
            continue
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"Candidates {first} and {index} cannot be compared, since they {problem}.",
            f"candidates.{index}",
        )


def _require_growing(candidates: dict[int, Candidate]) -> None:
    for index, each in candidates.items():
        if each.weighs_by_fit:
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                "With weights from `fitted`, each candidate has its own, and the F test needs the "
                "same. Weigh by the response itself, or leave out 'nested'.",
                "nested",
            )
        before = candidates.get(index - 1)
        is_constrained = before and before.request and getattr(before.request, "constraints", None)
        if before and each.unknowns <= before.unknowns and not is_constrained:
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                f"Candidate {index} cannot contain the one before it: they have {each.unknowns:,} "
                f"and {before.unknowns:,} free parameters. List the simplest first, or leave out "
                "'nested'.",
                "nested",
            )


def _of_library(request: SolveRequest, variables: Variables) -> list[Candidate]:
    response, variable = library_sides(request)
    formula = parse(variable, "candidates")
    for name in formula.names:
        if name not in variables:
            raise variables.missing(name, "candidates")
    if len(formula.names) != 1:
        detail = "The library's models have one variable. List formulas in 'candidates' instead."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "candidates")
    plain = request.model_copy(update={"params": {}, "derived": {}})
    line = read_candidate(plain, {"model": f"{response} = line({variable})"}, variables)
    if line.request is None:
        raise failure_of_all([line.error] if line.error else [])
    candidates = list(_suited(request, line, variables))
    roomy = [each for each in candidates if line.count - each.unknowns >= _SPARE_POINTS]
    if not roomy:
        detail = f"{line.count} points are too few to choose among models. Add points, or name one."
        raise LsqError(ErrorCode.NO_DATA, detail, "candidates")
    return roomy


def _range(line: SolveRequest, variables: Variables) -> tuple[float, float]:
    """Of the variable of a straight line."""
    request = completed(line, variables := variables.fork())
    if request.has_many_curves:
        batch = prepare_batch(request, variables).problem
        block = batch.curves.block(batch.model, batch.loss)
    else:
        block = prepare_fit(request, variables).problem.blocks[0]
    x: Floats = block.fitted(np.array([0.0, 1.0]))
    return float(np.nanmin(x)), float(np.nanmax(x))


def _suited(request: SolveRequest, line: Candidate, variables: Variables) -> Iterator[Candidate]:
    assert line.request is not None
    response, variable = library_sides(request)
    least, most = _range(line.request, variables)
    suits = {"all": True, "nonnegative": least >= 0, "positive": least > 0}
    baseline = f"{BASELINE}_" if BASELINE in variables else BASELINE

    def read(model: str, parameters: int) -> Candidate:
        if request.params or request.derived or line.request is None:
            return read_candidate(request, {"model": model}, variables)
        # It has the points of the line, so there is nothing more to check.
        own = line.request.model_copy(update={"model": model})
        return replace(line, model=model, request=own, unknowns=line.unknowns // 2 * parameters)

    for entry in library().values():
        if entry.ranked != "no" and suits[entry.domain]:
            model = f"{response} = {entry.name}({variable})"
            has_baseline = entry.ranked == "with_baseline"
            written = f"{model} + {baseline}" if has_baseline else model
            candidate = read(written, len(entry.parameters) + has_baseline)
            candidate.without_baseline = model if has_baseline else None
            candidate.feature = (entry.feature, least, most) if entry.feature else None
            yield candidate
    yield read(f"{response} = poly({variable}, 0)", 1)
