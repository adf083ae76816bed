"""The names that a request mentions, which say how its files are to be read."""

import re
from collections.abc import Iterable

from lsq_core.spec.candidates import changes_of, fields_with
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.validation import parse_request

_NAME = re.compile(r"""`([^`]*)`|'[^']*'|"[^"]*"|(?<![\w.])([^\W\d][\w.]*+)(?!\s*\()""")
_TIMED = re.compile(r"\b(?:minutes|hours|days)\s*\(\s*(`[^`]*`|[\w.]+)")
_RATE = re.compile(r"(?<![\w.])d([\w.]++)\s*+/\s*+d([\w.]++)\s*+=")
_LEFT_SIDE = re.compile(r"(?:`[^`]*`|[^`=~<>!])*+(?=[=~](?!=))")


def mentioned_names(request: SolveRequest) -> tuple[frozenset[str], frozenset[str]]:
    """All that may be variables, and those of them that cannot be parameters."""
    if request.candidates is not None:
        every, surely = zip(*map(mentioned_names, _each_request(request)), strict=True)
        return frozenset().union(*every), frozenset().union(*surely)
    fields = [request.where, request.group_by, *request.stated_errors, request.covariance]
    fields += [*request.sigma_x, *request.sigma_x.values(), *request.covariance_x.values()]
    rates = [name for both in _RATE.findall(request.model or "") for name in both]
    if request.problem_kind in ("linear", "quadratic"):
        sides = (("A", request.A), ("b", request.b))
        fields += [default if operand is None else operand for default, operand in sides]
    elif not rates and (left := _LEFT_SIDE.match(request.model or "")):
        fields.append(left[0])
    formulas = [request.model, *(request.residuals or ()), *rates]
    needed = _names(fields).difference(request.data)
    return needed | _names(formulas).difference(request.params, request.data), needed


def timed_names(request: SolveRequest) -> frozenset[str]:
    """Those that are taken for seconds, as `t` is in `days(t)`."""
    if request.candidates is not None:
        return frozenset().union(*map(timed_names, _each_request(request)))
    formulas = [request.model, request.where, *(request.residuals or ())]
    return _names(name for text in formulas for name in _TIMED.findall(text or ""))


def _each_request(request: SolveRequest) -> list[SolveRequest]:
    listed = [{"model": request.candidates}] if isinstance(request.candidates, str) else None
    return [parse_request(fields_with(request, each)) for each in listed or changes_of(request)]


def _names(fields: Iterable[object]) -> frozenset[str]:
    texts = [field for field in fields if isinstance(field, str)]
    found = (quoted or word for text in texts for quoted, word in _NAME.findall(text))
    # A field that holds only a name needs no backticks.
    return frozenset(filter(None, [*found, *texts]))
