"""A batch, or some of its curves, as JSON and plain arrays that another host can take up."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.batch.survey import Guide
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.building.constraints import with_constraints
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.library import with_conventions
from lsq_core.problem.building.model import stored_model
from lsq_core.problem.building.sources import gather_variables
from lsq_core.problem.building.weights import loss_of
from lsq_core.problem.derived import Derived
from lsq_core.problem.known import Known
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.stored import named_data, stored_curves
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import with_prefix

_FIELDS_WITHOUT_DATA = {
    "model",
    "method",
    "options",
    "loss",
    "derived",
    "intervals",
    "group_by",
    "batch",
    "constraints",
}
_OF_PARAMETERS = ("start", "lower", "upper", "fixed", "shared")
_PARAMETER_PREFIX, _CONSTANT_PREFIX, _GUIDE_PREFIX = "parameters:", "constant:", "guide:"


@dataclass
class Packet:
    meta: dict[str, Any]
    arrays: NamedArrays

    def __or__(self, other: "Packet") -> "Packet":
        return Packet(self.meta | other.meta, self.arrays | other.arrays)


class Common(NamedTuple):
    """What the plan and every part hold. The request has only the derived values' constants."""

    request: SolveRequest
    parameters: Parameters
    derived: Derived


def pack_common(request: SolveRequest, derived: Derived, parameters: Parameters) -> Packet:
    fields = request.model_dump(mode="json", include=_FIELDS_WITHOUT_DATA)
    arrays = {_PARAMETER_PREFIX + name: getattr(parameters, name) for name in _OF_PARAMETERS}
    constants = {**derived.constants, **derived.columns}
    constants |= getattr(parameters.constraints, "constants", {})
    arrays |= {_CONSTANT_PREFIX + name: np.array(each) for name, each in constants.items()}
    fields["errors"] = request.error_convention
    return Packet({"request": fields, "parameters": list(parameters.names)}, arrays)


def unpack_common(packet: Packet) -> Common:
    constants = with_prefix(packet.arrays, _CONSTANT_PREFIX)
    request = SolveRequest.model_validate(packet.meta["request"] | {"data": constants})
    names = tuple(packet.meta["parameters"])
    parameters = Parameters(
        names,
        **with_prefix(packet.arrays, _PARAMETER_PREFIX),
        conventions=None,
        constraints=None,
        places={name: index for index, name in enumerate(names)},
    )
    variables = gather_variables(request)
    parameters = with_constraints(with_conventions(parameters, request), request, variables)
    return Common(request, parameters, read_derived(request, parameters, variables))


def pack_curves(problem: BatchProblem, data: NamedArrays, guide: Guide | None) -> Packet:
    """`data` are those of the whole batch, which has what the model holds."""
    curves = problem.curves
    arrays = named_data(curves, Known.of(data))
    if curves.edges is not None:
        arrays["edges"] = curves.edges
    if guide is not None:
        arrays |= {_GUIDE_PREFIX + name: np.asarray(value) for name, value in vars(guide).items()}
    return Packet({"complete": curves.complete}, arrays)


def unpack_curves(packet: Packet, common: Common) -> tuple[BatchProblem, Guide | None]:
    arrays, (request, parameters, _) = packet.arrays, common
    assert request.model is not None
    model = stored_model(request.model, parameters.names, arrays)
    curves = replace(
        stored_curves(model, arrays), edges=arrays.get("edges"), complete=packet.meta["complete"]
    )
    problem = BatchProblem(model, curves, parameters, loss_of(request), request.error_convention)
    if not (guide := with_prefix(arrays, _GUIDE_PREFIX)):
        return problem, None
    leads, pool, span, signs, limits, dispersion = map(
        guide.__getitem__, Guide.__dataclass_fields__
    )
    return problem, Guide(leads, pool, span, signs, limits, float(dispersion))
