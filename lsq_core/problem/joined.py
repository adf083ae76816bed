"""The curves of a global fit as one problem, to which all that serves a single fit applies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import AnyArray, Floats, Ints
from lsq_core.models.model import Evaluator, Model
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.problem import Problem


@dataclass(eq=False)
class _CurvesInARow(Model):
    """Each block has its own inputs, and its `slots` among the `parameters`."""

    blocks: Sequence[ResidualBlock]
    parameters: tuple[str, ...]
    variables: tuple[str, ...] = ()

    def jacobian(self, by: Sequence[str], values: Floats, inputs: Sequence[Floats]) -> Floats:
        return self.compiled_jacobian(tuple(by))(values, inputs)

    def compiled_jacobian(self, by: tuple[str, ...]) -> Evaluator:
        # What is not asked for goes to a spare row, after that of the value.
        row_of = np.full(len(self.parameters), len(by) + 1)
        row_of[[self.parameters.index(name) for name in by]] = np.arange(len(by))
        targets = [np.append(row_of[block.slots], len(by)) for block in self.blocks]
        edges = np.cumsum([0, *map(len, self.blocks)])

        def evaluate(values: Floats, _: Sequence[Floats]) -> Floats:
            rows = np.zeros((len(by) + 2, edges[-1]))
            for at, block in enumerate(self.blocks):
                rows[targets[at], edges[at] : edges[at + 1]] = block.evaluate(self._of_one, values)
            return rows[:-1]

        return evaluate

    def may_have_kinks(self, names: Sequence[str]) -> bool:
        return self.blocks[0].model.may_have_kinks(self.blocks[0].model.parameters)

    @cached_property
    def _of_one(self) -> Evaluator:
        model = self.blocks[0].model
        return model.compiled_jacobian(model.parameters)


def joined(batch: BatchProblem, values: Floats, labels: Sequence[object]) -> tuple[Problem, Ints]:
    """It starts at `values`, a row a curve; and where each of those is among its parameters.

    The shared parameters come first. A curve's own are named as in `ec50[A]`.
    """
    given, count, limits = batch.parameters, len(batch), batch.parameters.constraints
    shared, own = np.flatnonzero(given.shared), np.flatnonzero(~given.shared)
    places = np.empty(values.shape, np.int64)
    places[:, shared] = np.arange(len(shared))
    places[:, own] = len(shared) + np.arange(count * len(own)).reshape(count, -1)
    names = [given.names[at] for at in shared]
    names += [f"{given.names[at]}[{label}]" for label in labels for at in own]

    def in_a_row(each: AnyArray) -> AnyArray:
        entries = np.empty(len(names), each.dtype)
        entries[places] = each
        return entries

    parameters = replace(
        Parameters.unbounded(tuple(names), in_a_row(values)),
        lower=in_a_row(given.lower),
        upper=in_a_row(given.upper),
        fixed=in_a_row(given.fixed),
        constraints=limits.of_curves(places, labels) if limits else None,
    )
    blocks = [replace(batch.problem(at).blocks[0], slots=places[at]) for at in range(count)]
    observed = np.concatenate([block.observed for block in blocks])
    sigma = None if batch.curves.sigma is None else 1 / np.concatenate([b.weight for b in blocks])
    model = _CurvesInARow(blocks, parameters.names)
    whole = ResidualBlock(model, {}, observed, np.arange(len(observed)), batch.loss, sigma)
    return Problem((whole,), parameters, batch.errors), places
