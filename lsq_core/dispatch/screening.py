"""A brief fit of each library model, since a full search is longest for those that do not fit."""

import numpy as np

from lsq_core.dispatch.trials import Trial, attempt, locally
from lsq_core.problem.building.completion import completed
from lsq_core.problem.building.fit import prepare_fit
from lsq_core.problem.linearity import goes_linear
from lsq_core.runtime.control import Control
from lsq_core.search.restarts import candidate_starts
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import Parameter, SolveRequest
from lsq_core.variables import Variables

_MOST_STEPS = 40  # a start from the search is at its minimum already, if there is one


@np.errstate(all="ignore")
def screened(request: SolveRequest, variables: Variables, control: Control) -> Trial | LsqError:
    if request.has_many_curves or request.method != "auto":
        return attempt(request, variables, control)
    brief = completed(request, own := variables.fork())
    problem = prepare_fit(brief, own).problem
    if goes_linear(problem, request.method):
        return attempt(request, variables, control)
    start, params = candidate_starts(problem, request.options.seed, control)[0], dict(brief.params)
    for name, at in problem.parameters.places.items():
        update = {"start": np.asarray(start[at])}
        params[name] = params.get(name, Parameter()).model_copy(update=update)
    brief = locally(brief.model_copy(update={"params": params}), _MOST_STEPS)
    found = attempt(brief, variables, control)
    return Trial(request, found.solution, is_brief=True) if isinstance(found, Trial) else found
