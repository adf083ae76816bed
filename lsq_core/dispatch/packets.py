"""A batch, or some of its curves, as JSON and plain arrays that another host can take up."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.result import named_data
from lsq_core.batch.survey import Guide
from lsq_core.formula.parse import parse
from lsq_core.problem.building.derived import Derived, read_derived
from lsq_core.problem.building.model import build_model
from lsq_core.problem.building.names import is_single
from lsq_core.problem.building.sources import gather_variables
from lsq_core.problem.problem import Parameters, Table
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import SIGMA_PREFIX, VARIABLE_PREFIX, with_prefix
from lsq_core.variables import Variables

_FIELDS_WITHOUT_DATA = {"model", "method", "options", "loss", "derived", "intervals", "group_by"}
_OF_PARAMETERS = ("start", "lower", "upper", "fixed", "shared")
_PARAMETER_PREFIX, _CONSTANT_PREFIX, _GUIDE_PREFIX = "parameters:", "constant:", "guide:"


@dataclass
class Packet:
    meta: dict[str, Any]
    arrays: NamedArrays

    def __or__(self, other: "Packet") -> "Packet":
        return Packet(self.meta | other.meta, self.arrays | other.arrays)


class Task(NamedTuple):
    """The request has no data, but for the constants of its derived values."""

    request: SolveRequest
    parameters: Parameters
    derived: Derived


def pack_task(request: SolveRequest, variables: Variables, parameters: Parameters) -> Packet:
    fields = request.model_dump(mode="json", include=_FIELDS_WITHOUT_DATA)
    arrays = {_PARAMETER_PREFIX + name: getattr(parameters, name) for name in _OF_PARAMETERS}
    for label, text in request.derived.items():
        for name in parse(text, f"derived.{label}").names:
            own = name in parameters.places or name in request.derived
            if not own and name in variables and is_single(name, variables):
                arrays[_CONSTANT_PREFIX + name] = np.reshape(variables.numeric(name, label), ())
    fields["errors"] = request.error_convention
    return Packet({"request": fields, "parameters": list(parameters.names)}, arrays)


def unpack_task(packet: Packet) -> Task:
    constants = with_prefix(packet.arrays, _CONSTANT_PREFIX)
    request = SolveRequest.model_validate(packet.meta["request"] | {"data": constants})
    names = tuple(packet.meta["parameters"])
    parameters = Parameters(
        names,
        **with_prefix(packet.arrays, _PARAMETER_PREFIX),
        places={name: index for index, name in enumerate(names)},
    )
    return Task(request, parameters, read_derived(request, parameters, gather_variables(request)))


def pack_curves(curves: CurveSet, guide: Guide | None) -> Packet:
    arrays = named_data(curves.table, curves.model)
    if curves.edges is not None:
        arrays["edges"] = curves.edges
    if guide is not None:
        arrays |= {_GUIDE_PREFIX + name: np.asarray(value) for name, value in vars(guide).items()}
    meta = {"complete": curves.table.complete, "constants": list(curves.model.constants)}
    return Packet(meta, arrays)


def unpack_curves(packet: Packet, task: Task) -> tuple[CurveSet, Guide | None]:
    arrays, text = packet.arrays, task.request.model
    assert text is not None
    variables = with_prefix(arrays, VARIABLE_PREFIX)
    constants = {name: float(variables[name]) for name in packet.meta["constants"]}
    formula = parse(text, "model", equation=True)
    model = build_model(text, formula, list(task.parameters.names), constants)
    table = Table(
        {name: variables[name] for name in model.variables},
        arrays["observed"],
        packet.meta["complete"],
        arrays.get("sigma"),
        with_prefix(arrays, SIGMA_PREFIX),
    )
    curves = CurveSet(model, table, task.parameters, task.request.loss, arrays.get("edges"))
    if not (guide := with_prefix(arrays, _GUIDE_PREFIX)):
        return curves, None
    leads, pool, span, signs, limits, dispersion = map(
        guide.__getitem__, Guide.__dataclass_fields__
    )
    return curves, Guide(leads, pool, span, signs, limits, float(dispersion))
