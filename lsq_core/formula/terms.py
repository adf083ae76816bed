"""A call of a library model, as it is written, and the terms that it stands for."""

from dataclasses import dataclass, field
from typing import NamedTuple

from lsq_core.formula.complex_arithmetic import Value
from lsq_core.spec.library import LibraryModel


@dataclass
class Term:
    """One use of a model. Its dicts are keyed by the model's own names."""

    entry: LibraryModel
    # What the request calls the parameters that were left out, and the derived values.
    names: dict[str, str]
    left_out: list[str]
    # The parameters that stand nowhere else, so that a symmetry may change them.
    private: dict[str, str] = field(default_factory=dict)
    arguments: dict[str, Value] = field(default_factory=dict)  # once parsed; x is among them
    # For each symmetry, the node of its condition and then those of its values.
    symmetries: list[list[int]] = field(default_factory=list)

    @property
    def parameters(self) -> list[str]:
        return [self.names[name] for name in self.left_out]


class Call(NamedTuple):
    function: str
    terms: list[Term]
    size: int | None  # the count of `peaks`, `poly` and `spline`, where it is written
    named: dict[str, int]  # each named argument's first token, from the opening bracket
    variable: int  # the first token of x, likewise
    length: int  # the tokens from the opening bracket to the closing one
    ends: list[int]  # in the text: the comma or the bracket after each argument
    # Equal for the calls that are added in one sum, and so may change places. None in a product.
    sum: tuple[object, ...] | None
