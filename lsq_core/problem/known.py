"""What a model holds of the request's data, apart from a value for each row."""

from dataclasses import dataclass, field

import numpy as np

from lsq_core.arrays import AnyArray, Floats, NamedArrays
from lsq_core.labels import label_array
from lsq_core.spec.solution import VARIABLE_PREFIX, with_prefix

_TABLE, _KERNEL, _LEVELS, _COMPLEX = "table:", "kernel:", "levels:", "complex"
_STATE, _LIST, _ODE_RTOL = "state:", "list:", "ode_rtol"


@dataclass
class Known:
    constants: dict[str, float] = field(default_factory=dict)
    tables: dict[str, Floats] = field(default_factory=dict)  # of `interp`
    kernels: dict[str, Floats] = field(
        default_factory=dict
    )  # of `conv`, with a length of their own
    levels: dict[str, AnyArray] = field(default_factory=dict)  # the labels of `site` in b[site]
    complex: tuple[str, ...] = ()  # the names of the complex variables
    # Of differential equations: whether each state has a column, the `Lists` of their jumps, and
    # the tolerance that was asked for.
    states: dict[str, bool] = field(default_factory=dict)
    lists: dict[str, int] = field(default_factory=dict)
    ode_rtol: float | None = None

    def arrays(self) -> NamedArrays:
        arrays = {VARIABLE_PREFIX + name: np.array(each) for name, each in self.constants.items()}
        for prefix, each in (
            (_TABLE, self.tables),
            (_KERNEL, self.kernels),
            (_LEVELS, self.levels),
        ):
            arrays |= {prefix + name: values for name, values in each.items()}
        for prefix, numbers in ((_STATE, self.states), (_LIST, self.lists)):
            arrays |= {prefix + name: np.array(int(each)) for name, each in numbers.items()}
        arrays |= {} if self.ode_rtol is None else {_ODE_RTOL: np.array(self.ode_rtol)}
        return arrays | ({_COMPLEX: label_array(self.complex)} if self.complex else {})

    @classmethod
    def of(cls, arrays: NamedArrays) -> "Known":
        def whole(prefix: str) -> NamedArrays:
            return {name: np.asarray(each) for name, each in with_prefix(arrays, prefix).items()}

        variables = with_prefix(arrays, VARIABLE_PREFIX)
        constants = {name: float(value) for name, value in variables.items() if value.ndim == 0}
        tables, kernels, levels = map(whole, (_TABLE, _KERNEL, _LEVELS))
        return cls(
            constants, tables, kernels, levels, tuple(arrays.get(_COMPLEX, ())),
            {name: bool(each) for name, each in whole(_STATE).items()},
            {name: int(each) for name, each in whole(_LIST).items()},
            float(arrays[_ODE_RTOL]) if _ODE_RTOL in arrays else None,
        )  # fmt: skip
