"""From a mapping to a `SolveRequest`, refusing whatever would otherwise be ignored."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from lsq_core.spec.candidates import changes_of, fields_with, library_sides
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import FORMULA_CHARACTERS
from lsq_core.spec.methods import METHODS, Feature, Method, find_method
from lsq_core.spec.options import Kind
from lsq_core.spec.phrases import listing, quoted, suggestion
from lsq_core.spec.remedies import for_bad_value, for_unknown_field
from lsq_core.spec.request import SolveRequest

_ERRORS_OF_RESPONSE = ("sigma", "weights", "covariance")
_FIELDS_OF_ALL_KINDS = {
    "kind",
    "method",
    "options",
    "data",
    "sheet",
    "table",
    "date_order",
    "dataset",
    "label",
}
_FIELDS_BY_KIND: dict[Kind, set[str]] = {
    "linear": {"A", "b", "x0", "ridge", "bounds", "constraints", "errors", *_ERRORS_OF_RESPONSE},
    "quadratic": {"A", "b", "c", "x0", "bounds", "constraints"},
    "fit": {
        "model", "params", "where", "missing", "derived", "intervals", "batch", "group_by",
        "candidates", "nested", "constraints", "sigma_x", "covariance_x", "errors", "loss",
        "ridge", *_ERRORS_OF_RESPONSE,
    },
    "residuals": {
        "residuals", "params", "missing", "derived", "intervals", "errors", "loss", "constraints",
    },
}  # fmt: skip
_FEATURE_OF_FIELD: dict[str, Feature] = {
    "ridge": "ridge",
    "bounds": "bounds",
    "constraints": "constraints",
    "sigma": "weights",
    "weights": "weights",
    "covariance": "covariance",
    "loss": "loss",
    "sigma_x": "errors_in_x",
    "covariance_x": "errors_in_x",
    "batch": "batch",
    "group_by": "batch",
    "intervals": "intervals",
}
_LARGEST_SCALE = 1e145  # of a loss; the response itself may be nearly as large or small
_LINEAR_COLUMNS = ("error", "excess", "projection")
_NEAREST_TO_SCIPYS = {
    **dict.fromkeys(("lm", "trf", "dogbox", "leastsq"), "levenberg_marquardt"),
    **dict.fromkeys(("lstsq", "pinv"), "svd"),
    "nnls": "bvls",
}
_PREDICATES = {
    **dict.fromkeys(("model_type", "dict_type"), "must be an object"),
    "missing": "is missing",
    "string_type": "must be a string",
    "bool_type": "must be true or false, without quotes",
    "int_type": "must be a whole number, without quotes",
    "float_type": "must be a number, without quotes",
}
_REMEDY_IN_A_FIT = {
    "bounds": " Give 'min' and 'max' for each parameter in 'params'.",
    "x0": " Give start values in 'params'.",
}


def parse_request(fields: object) -> SolveRequest:
    if not isinstance(fields, Mapping):
        raise LsqError(
            ErrorCode.INVALID_REQUEST,
            'The request must be an object, such as {"A": [[1], [2]], "b": [2, 4]}.',
        )
    try:
        request = SolveRequest.model_validate(fields)
    except ValidationError as error:
        raise _with_remedy(error, fields) from None
    if request.candidates is not None and request.problem_kind == "fit":
        _check_candidates(request)
        return request
    if request.nested:
        raise _unsupported("'nested' tests a list of 'candidates'. Give those too.", "nested")
    _check_fields_of_kind(request)
    _check_pairs(request)
    _check_method(request)
    _check_record(request)
    _check_length_of_formulas(request)
    return request


def _check_candidates(request: SolveRequest) -> None:
    if isinstance(request.candidates, str):
        response, variable = library_sides(request)
        for field in filter(request.given, ("model", "nested")):
            detail = f"The library's models are the candidates, so there is no use for '{field}'."
            raise _unsupported(f"{detail} Leave it out, or list the candidates.", field)
        parse_request(fields_with(request, {"model": f"{response} = {variable}"}))
        return
    listed = changes_of(request)
    if request.model is not None and all("model" in changes for changes in listed):
        detail = "Each candidate has its own model, so 'model' would not be fitted."
        raise _unsupported(f"{detail} Move it into 'candidates', or leave it out.", "model")
    if request.nested and request.errors == "robust":
        detail = "The F test takes the noise to be even, and robust errors do not."
        raise _unsupported(f"{detail} Read the added parameter's 'p_value' instead.", "nested")
    length = 0
    for index, changes in enumerate(listed):
        try:
            length += _check_length_of_formulas(parse_request(fields_with(request, changes)))
        except LsqError as error:
            name = (error.field or "").partition(".")[0]
            if name in request.model_fields_set and name not in changes:
                raise
            detail = f"In candidate {index}: {error.detail}"
            raise LsqError(error.code, detail, f"candidates.{index}.{error.field}") from None
    if length > FORMULA_CHARACTERS.value:
        problem = f"The candidates' formulas have {length:,} characters"
        raise FORMULA_CHARACTERS.exceeded(problem, "Send fewer at once.", "candidates")


def explain(error: ValidationError) -> LsqError:
    """Pydantic's first complaint, as our own error."""
    return explain_complaint(error.errors(include_url=False, include_input=False)[0])


def _with_remedy(error: ValidationError, fields: Mapping[str, Any]) -> LsqError:
    plain = explain(error)
    path = (plain.field or "").split(".")
    if plain.code is ErrorCode.UNKNOWN_FIELD and (remedy := for_unknown_field(path, fields)):
        return LsqError(plain.code, f"'{plain.field}' is not a known field. {remedy}", plain.field)
    if plain.code is ErrorCode.INVALID_REQUEST and (remedy := for_bad_value(path)):
        return LsqError(plain.code, f"{plain.detail} {remedy}", plain.field)
    return plain


def explain_complaint(first: Mapping[str, Any]) -> LsqError:
    context: dict[str, Any] = first.get("ctx", {}) if first["type"] == "lsq" else {}
    path = [*first["loc"], *filter(None, [context.get("member")])]
    field = ".".join(str(part)[:100] for part in path) or None
    subject = f"'{field}'" if field else "The request"
    if context:
        return LsqError(context["code"], f"{subject} {context['predicate']}", field)
    if predicate := _PREDICATES.get(first["type"]):
        detail = f"{subject} {predicate}."
    elif first["msg"].startswith("Input should "):
        detail = f"{subject} must {first['msg'].removeprefix('Input should ')}."
    else:
        detail = f"{subject}: {first['msg']}."
    return LsqError(ErrorCode.INVALID_REQUEST, detail, field)


def require_feature(request: SolveRequest, feature: Feature, field: str, what: str = "") -> None:
    """Refuse `what` (by default the field) if the named method lacks it, and say which has it."""
    if feature not in _method_of(request).features:
        able = [method for method in METHODS if feature in method.features]
        raise _lacks(request, what or f"'{field}'", field, able)


def _unsupported(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, field)


def _lacks(request: SolveRequest, what: str, field: str, able: list[Method]) -> LsqError:
    names = [method.name for method in able if request.problem_kind in method.kinds]
    remedy = f"Use {listing(names, 'or')}, or leave it out." if names else "Leave it out."
    return _unsupported(f"The method {request.method} does not support {what}. {remedy}", field)


def _check_fields_of_kind(request: SolveRequest) -> None:
    kind = request.problem_kind
    needed = {"fit": "model", "residuals": "residuals"}.get(kind)
    if needed and not request.given(needed):
        raise LsqError(ErrorCode.INVALID_REQUEST, f"A {kind} problem needs '{needed}'.", needed)
    for field in sorted(request.model_fields_set - _FIELDS_OF_ALL_KINDS - _FIELDS_BY_KIND[kind]):
        if request.given(field):
            kinds = [other for other, fields in _FIELDS_BY_KIND.items() if field in fields]
            remedy = _REMEDY_IN_A_FIT.get(field, "") if needed else ""
            raise _unsupported(
                f"'{field}' belongs to a {listing(kinds, 'or')} problem, and this is a {kind} "
                f"problem.{remedy or ' Leave it out, or add the field that sets that kind.'}",
                field,
            )


def _check_pairs(request: SolveRequest) -> None:
    errors = [field for field in _ERRORS_OF_RESPONSE if request.given(field)]
    if len(errors) > 1:
        raise _unsupported(f"Give only one of {quoted(errors)}.", errors[1])
    if request.batch and request.group_by is not None:
        raise _unsupported("Give only one of 'batch' and 'group_by'.", "group_by")
    for field in ("covariance", "covariance_x"):
        if request.has_many_curves and request.given(field):
            raise _unsupported(
                f"'{field}' describes one curve. Send each curve alone, or give one error a point.",
                field,
            )
    if request.loss is not None:
        _check_loss(request, errors)
    for name, parameter in request.params.items():
        if parameter.shared and not request.has_many_curves:
            raise _unsupported(
                f"'{name}' is shared between curves, which needs 'batch' or 'group_by'.",
                f"params.{name}.shared",
            )
        if parameter.shared and request.sigma_x:
            raise _unsupported(
                f"A global fit cannot have 'sigma_x'. Leave it out, or fix '{name}' at its "
                "fitted value instead of sharing it.",
                "sigma_x",
            )
    if request.errors == "robust":
        _check_robust_errors(request)
    _check_responses(request)
    _check_constraints(request)
    if request.problem_kind == "fit" and request.ridge is not None:
        _check_ridge_of_fit(request)


def _check_ridge_of_fit(request: SolveRequest) -> None:
    others = [each for each in ("batch", "group_by", "candidates") if request.given(each)]
    if others:
        raise _unsupported(f"'ridge' cannot go with '{others[0]}'. Fit one at a time.", "ridge")
    entry = find_method("fit", request.method)
    if request.method != "auto" and entry and "linear" in entry.kinds:
        detail = f"The method {request.method} takes a 'ridge' only with 'A' and 'b'. Use auto."
        raise _unsupported(detail, "ridge")


def _check_constraints(request: SolveRequest) -> None:
    is_linear = request.problem_kind in ("linear", "quadratic")
    for index, each in enumerate(request.constraints):
        if isinstance(each, str) == is_linear:
            form = '{"A": [1, 1, 1], "equals": 1}' if is_linear else '"ka > ke"'
            detail = f"A constraint of a {request.problem_kind} problem is written as {form}."
            raise LsqError(ErrorCode.INVALID_REQUEST, detail, f"constraints.{index}")
    if is_linear and request.constraints:
        for field, asked in (
            ("errors", request.errors == "robust"),
            ("options.rcond", request.options.rcond),
        ):
            if asked:
                what = "robust errors" if field == "errors" else "'rcond'"
                raise _unsupported(f"'constraints' cannot go with {what}. Leave one out.", field)
    if request.options.rcond is not None and request.options.linear_solver not in (
        None,
        "auto",
        "dense",
    ):
        detail = "'rcond' needs the linear solver 'dense'. Leave one of them out."
        raise _unsupported(detail, "options.rcond")


def _check_responses(request: SolveRequest) -> None:
    for field in ("sigma", "weights"):
        if request.model is None and isinstance(getattr(request, field), dict):
            raise _unsupported(f"Only a 'model' has left sides to key '{field}' by.", field)
    if request.errors != "per_response":
        return
    if request.model is None:
        raise _unsupported("\"per_response\" needs a 'model'. Leave 'errors' out.", "errors")
    others = [
        f"'{each}'" for each in ("covariance", "sigma_x", "covariance_x") if request.given(each)
    ]
    others += ["the poisson loss"] if request.loss and request.loss.name == "poisson" else []
    others += ["a loss's 'scale'"] if request.loss and request.loss.scale else []
    if others:
        detail = f'"per_response" estimates the noise, so it cannot go with {others[0]}.'
        raise _unsupported(f"{detail} Leave one of them out.", "errors")


def _check_robust_errors(request: SolveRequest) -> None:
    for field in ("covariance", "covariance_x", "ridge"):
        if request.given(field):
            detail = f"Robust errors come from independent, unbiased residuals, which '{field}'"
            raise _unsupported(f"{detail} rules out. Leave one of them out.", "errors")
    if request.method == "tls":
        raise _unsupported("The method tls has no robust errors. Leave 'errors' out.", "errors")
    if request.intervals == "profile":
        raise _unsupported(
            "A profile takes the noise to be even, and robust errors do not. Use "
            '"intervals": "bootstrap", or leave one of them out.',
            "intervals",
        )


def _check_loss(request: SolveRequest, errors: list[str]) -> None:
    assert request.loss is not None
    if request.loss.name == "poisson":
        if request.problem_kind != "fit":
            raise _unsupported("The poisson loss needs a 'model' whose response is counts.", "loss")
        if errors:
            raise _unsupported(
                f"The poisson loss takes its errors from the model. Leave out '{errors[0]}'.",
                errors[0],
            )
        if request.loss.scale is not None:
            raise _unsupported("The poisson loss has no scale. Leave it out.", "loss.scale")
    if (scale := request.loss.scale) and not 1 / _LARGEST_SCALE < scale < _LARGEST_SCALE:
        raise LsqError(
            ErrorCode.INVALID_REQUEST,
            f"'loss.scale' is {scale:g}, where float64 cannot hold the squares of the residuals "
            "over it. Give the size of an ordinary residual, or leave it out to have it estimated.",
            "loss.scale",
        )
    for field in ("covariance", "sigma_x", "covariance_x"):
        if request.given(field):
            raise _unsupported(
                f"A loss weighs each point alone, so it cannot go with '{field}'. "
                "Leave one of them out.",
                "loss",
            )


def _method_of(request: SolveRequest) -> Method:
    kind = request.problem_kind
    if method := find_method(kind, request.method):
        return method
    names = [method.name for method in METHODS if kind in method.kinds]
    offer = f"The methods for a {kind} problem are {', '.join(names)}."
    if any(method.name == request.method for method in METHODS):
        raise _unsupported(f"{request.method} does not solve {kind} problems. {offer}", "method")
    hint = suggestion(_NEAREST_TO_SCIPYS.get(request.method.lower(), request.method), names)
    detail = f"There is no method '{request.method[:60]}'.{hint} {offer}"
    raise LsqError(ErrorCode.UNKNOWN_METHOD, detail, "method")


def _check_method(request: SolveRequest) -> None:
    method = _method_of(request)
    for feature, field in _features_asked(request):
        require_feature(request, feature, field)
    for option in sorted(request.options.model_fields_set.difference(method.options)):
        able = [other for other in METHODS if option in other.options]
        raise _lacks(request, f"the option '{option}'", f"options.{option}", able)


def _check_record(request: SolveRequest) -> None:
    if request.problem_kind == "residuals" or request.has_many_curves:
        refuse_linear_columns(request)
    shares = any(each.shared for each in request.params.values())
    if "x" in request.options.record and request.has_many_curves and not shares:
        raise _unsupported(
            "A batch does not keep each curve's iterates. Record 'residual_norm', or fit a curve "
            "alone to record 'x'.",
            "options.record",
        )


def refuse_linear_columns(request: SolveRequest) -> None:
    """For a solve that has no exact solution to compare its iterates with."""
    if columns := [each for each in request.options.record if each in _LINEAR_COLUMNS]:
        raise _unsupported(
            f"Only a single linear solve can record {quoted(columns)}. Leave that out, and compare "
            "the history's other columns with their last row.",
            "options.record",
        )


def _features_asked(request: SolveRequest) -> Iterator[tuple[Feature, str]]:
    for field, feature in _FEATURE_OF_FIELD.items():
        if request.given(field):
            yield feature, field
    for name, parameter in request.params.items():
        if parameter.min is not None or parameter.max is not None:
            yield "bounds", f"params.{name}.{'max' if parameter.min is None else 'min'}"
        if parameter.shared:
            yield "shared", f"params.{name}.shared"


def _check_length_of_formulas(request: SolveRequest) -> int:
    fields = [request.model, request.where, *request.stated_errors]
    fields += request.constraints
    fields += [*(request.residuals or ()), *request.derived.values(), *request.sigma_x.values()]
    for each in request.params.values():
        fields += [each.start, each.min, each.max, each.fixed]
        fields += [each.prior.mean, each.prior.sigma] if each.prior else []
    length = sum(len(text) for text in fields if isinstance(text, str))
    if length > FORMULA_CHARACTERS.value:
        raise FORMULA_CHARACTERS.exceeded(
            f"The formulas have {length:,} characters",
            "Write repeated residuals once, with variables and vector parameters.",
            "model" if request.residuals is None else "residuals",
        )
    return length
