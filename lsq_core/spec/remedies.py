"""What to write instead, for the requests of people who know other programs."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from lsq_core.spec.options import Options
from lsq_core.spec.phrases import nearest
from lsq_core.spec.request import Parameter, SolveRequest

_STARTS = """Give starts by name, as in "params": {"a": 1, "k": 0.5}."""
_BOUNDS = """Bounds go by parameter, as in "params": {"a": {"min": 0, "max": 5}}."""
_FIXING = """To hold a parameter, write "params": {"a": {"start": 1, "fixed": true}}."""
_DATA = """Variables go in 'data' by name, as in "data": {"x": [1, 2], "y": [3, 5]}."""
_SIGMA = "The errors of the data go in 'sigma'."
_SIGMA_X = """Errors in x go by variable, as in "sigma_x": {"x": 0.1}."""
_GROUPS = "For one curve a label, give 'group_by' the name of one variable."
_CONDITION = """Rows are chosen by a condition, as in "where": "2 <= x <= 10"."""
_SCALE = """A loss and its scale are written "loss": {"name": "huber", "scale": 1}."""
_MODEL = """The formula goes in 'model', as in "model": "y = a*x + b"."""
_FILES = "Files are sent beside the request: as parts of a form, or as 'files' in Python."

_FOR_OTHER_NAMES = {
    name: remedy
    for names, remedy in {
        "p0 start starts init initial initial_guess guess beta0 value startpoint": _STARTS,
        "min max lower upper lb ub limits": _BOUNDS,
        "fixed fix vary hold": _FIXING,
        "x y xdata ydata variables": _DATA,
        "yerr y_err dy sy sigma_y sd std err error uncertainty": _SIGMA,
        "xerr x_err dx sx": _SIGMA_X,
        "by group groups": _GROUPS,
        "subset filter mask range xmin xmax": _CONDITION,
        "f_scale scale loss_scale robust": _SCALE,
        "formula equation function expression expr func f": _MODEL,
        "file files filename path": _FILES,
        "absolute_sigma scale_covar": """Write "errors": "absolute" or "errors": "scaled".""",
        "maxfev max_nfev": """Limit the steps with "options": {"max_iter": 100}.""",
        "tol tolerance": "The tolerances are 'ftol', 'xtol' and 'gtol', in 'options'.",
        "timeout": """Limit the seconds with "options": {"time_limit": 60}.""",
        "nan_policy": """Write "missing": "drop" or "missing": "error".""",
        "wait": "It belongs in the address, as in /solve?wait=30.",
    }.items()
    for name in names.split()
}
_FOR_BAD_VALUES = {
    "params": _STARTS,
    "params.fixed": _FIXING,
    "bounds": f"""{_BOUNDS} For x of a linear problem, write {{"min": 0, "max": 5}}.""",
    "data": f"{_DATA} {_FILES}",
    "errors": _SIGMA,
    "sigma_x": _SIGMA_X,
    "batch": _GROUPS,
    "group_by": _GROUPS,
    "where": _CONDITION,
    "model": _MODEL,
    "derived": """Name each, as in "derived": {"half_life": "log(2)/k"}.""",
    "intervals": "Leave it out for the linear 95% intervals, which every fit has.",
    "loss.name": "Leave out 'loss' for plain least squares.",
    "loss.scale": "Leave it out to have it estimated.",
    "kind": "Leave it out to have it inferred.",
}


def for_unknown_field(path: Sequence[str], request: Mapping[str, Any]) -> str | None:
    """Where it belongs, if that is surer than the nearest spelling in its own object."""
    *holder, name = path
    if holder == ["bounds"]:
        is_fit = "model" in request or "residuals" in request
        return _BOUNDS if is_fit else "Write 'min' and 'max', each a number or a list."
    if holder and name in SolveRequest.model_fields and name != "bounds":
        return f"It belongs at the top of the request, beside '{holder[0]}'."
    if name in Options.model_fields:
        return _in_options(name)
    formulas = f"{request.get('model', '')} {request.get('residuals', '')}"
    if not holder and re.search(rf"(?<!\w){re.escape(name[:100])}(?![\w(])", formulas):
        return "A variable's values go in 'data', and a parameter's start in 'params'."
    if name == "bounds":
        return _BOUNDS
    if remedy := _FOR_OTHER_NAMES.get(name.casefold()):
        return remedy
    near = None if holder else nearest(name, [*SolveRequest.model_fields, *Options.model_fields])
    return _in_options(near) if near in Options.model_fields else None


def for_bad_value(path: Sequence[str]) -> str | None:
    is_of_parameter = len(path) == 3 and path[2] in Parameter.model_fields
    return _FOR_BAD_VALUES.get(".".join(path[::2] if is_of_parameter else path))


def for_missing_variable(name: str, field: str) -> str | None:
    """For a field that takes a number or a variable, and was given a word."""
    is_of_errors = field.partition(".")[0] in ("sigma", "weights", "sigma_x")
    if re.fullmatch(r"[+-]?\d+,\d+", name):
        return "The decimal mark is a point, and a list is written [1, 2]."
    if name.casefold() in ("inf", "infinity", "none", "nan", "null"):
        return f"For no value or no limit, leave out '{field}'."
    if field == "sigma" and (share := re.fullmatch(r"(\d+\.?\d*) ?%", name)):
        return f"For a relative error, write {float(share[1]) / 100:g}*abs(y) with your response."
    if is_of_errors and name.casefold() in ("poisson", "sqrt"):
        return f"""For counts, leave out '{field}' and write "loss": "poisson"."""
    return None


def _in_options(name: str | None) -> str:
    return f"""It belongs in 'options', as in "options": {{"{name}": …}}."""
