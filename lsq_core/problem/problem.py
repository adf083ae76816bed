"""One fit: the sum of the objectives of some residual blocks, over one set of parameters."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import Loss
from lsq_core.problem.parameters import Parameters
from lsq_core.spec.options import ErrorConvention


@dataclass(frozen=True)
class Problem:
    """A `model` is one block, and so is each of the `residuals`. The data come first."""

    blocks: tuple[ResidualBlock, ...]
    parameters: Parameters
    errors: ErrorConvention = "scaled"

    @property
    def count(self) -> int:
        return sum(map(len, self.blocks))

    @property
    def priors(self) -> tuple[ResidualBlock, ...]:
        """The last blocks."""
        return tuple(block for block in self.blocks if block.is_prior)

    @property
    def ridge(self) -> ResidualBlock | None:
        return next((block for block in self.blocks if block.is_ridge), None)

    @property
    def measurements(self) -> int:
        """The `count` without a ridge."""
        return self.count - len(self.ridge or ())

    @property
    def points(self) -> int:
        """The `count` without the priors."""
        return self.count - sum(map(len, self.priors))

    @property
    def loss(self) -> Loss:
        return self.blocks[0].loss

    @property
    def has_errors_in_x(self) -> bool:
        return self.blocks[0].has_errors_in_x

    @property
    def precision(self) -> float:
        return self.blocks[0].model.precision

    @property
    def has_data(self) -> bool:
        """False for a system of equations."""
        return any(block.inputs for block in self.blocks)

    def with_loss(self, loss: Loss) -> "Problem":
        """In the blocks that have the data's loss."""
        changed = (
            replace(b, loss=loss) if b.loss == self.loss and not b.is_prior else b
            for b in self.blocks
        )
        return replace(self, blocks=tuple(changed))

    def with_data(self, block: ResidualBlock) -> "Problem":
        return replace(self, blocks=(block, *self.blocks[1:]))

    def with_parameters(self, **changes: Any) -> "Problem":
        return replace(self, parameters=replace(self.parameters, **changes))

    def is_affine(self, places: Iterable[int]) -> bool:
        """Whether every model is linear in these parameters together."""
        marked = np.zeros(len(self.parameters.names), bool)
        marked[list(places)] = True
        return all(block.model.is_affine(names_among(block, marked)) for block in self.blocks)

    def residuals(self, values: Floats) -> Floats:
        return np.concatenate([block.residuals(values) for block in self.blocks])

    def objective(self, values: Floats) -> float:
        """What the solvers minimise, by the models' plain forms; to first order in errors in x."""
        with np.errstate(all="ignore"):
            return sum(block.objective(values) for block in self.blocks)


def names_among(block: ResidualBlock, marked: Any) -> tuple[str, ...]:
    """The names by which a block's model knows the `marked` parameters of the problem."""
    names = compress(block.model.parameters, marked[block.slots])
    return (*names, *(name for name, places in block.gathered.items() if marked[places].any()))
