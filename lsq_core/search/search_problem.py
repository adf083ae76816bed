"""Any problem as what the search needs: one block, whose model has only the searched parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.models.model import Model
from lsq_core.models.transforms import distance_to_curve, held, roles_of, stacked
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.problem import Problem
from lsq_core.search.sample import SIGMA, Sample
from lsq_core.search.structure import Structure

MOST_PARAMETERS = 100
_MOST_BLOCKS = 100
_RESPONSE = "`response"
_SPREAD = 0.2  # of a variable's standard deviation: far more than its errors, in a useful fit


@dataclass(frozen=True)
class SearchProblem:
    """Its parameters are the linear ones, and then the others."""

    data: Sample
    structure: Structure
    places: Ints  # among the problem's parameters
    parameters: Parameters
    by_distance: bool

    @property
    def names(self) -> tuple[str, ...]:
        return self.data.block.model.parameters

    @property
    def linear(self) -> int:
        return self.structure.linear

    @cached_property
    def lower(self) -> Floats:
        return self.parameters.lower[self.places]

    @cached_property
    def upper(self) -> Floats:
        return self.parameters.upper[self.places]

    @cached_property
    def given(self) -> Floats:
        return self.parameters.start[self.places]

    @cached_property
    def hints(self) -> Floats:
        """The given starts, and for the others the model's guess or NaN."""
        guess = self.data.block.model.guess(self.data.columns, self.data.observed)
        guessed = [guess.get(name, np.nan) for name in self.names]
        return np.where(np.isnan(self.given), guessed, self.given)

    def other_way(self, problem: Problem) -> "SearchProblem":
        """See `search_problem`."""
        kept = ~np.isin(np.arange(len(self.parameters.names)), self.places)
        other = search_problem(problem, kept, other_way=True)
        assert other is not None
        return other

    def whole(self, values: Floats) -> Floats:
        """A start for the problem."""
        start = plain_start(self.parameters)
        start[self.places] = values
        return start


def plain_start(parameters: Parameters) -> Floats:
    """The given starts, and for the others the allowed value nearest to one."""
    return parameters.clip(np.where(np.isnan(parameters.start), 1.0, parameters.start))


def search_problem(problem: Problem, kept: Bools, other_way: bool = False) -> SearchProblem | None:
    """None if there is too much to search, or nothing. The `kept` parameters keep their starts.

    An implicit model is searched by the points' distances from it, and any other by its residuals;
    or each the `other_way`.
    """
    parameters, start, kept = problem.parameters, plain_start(problem.parameters), kept.copy()
    for block in problem.blocks:
        for places in block.gathered.values():
            kept[places] = True  # such vectors always come with starts
    if len(problem.blocks) > _MOST_BLOCKS or not 0 < np.count_nonzero(~kept) <= MOST_PARAMETERS:
        return None
    block = problem.blocks[0]
    block = _stacked(problem, start) if block.regressors is not None else block
    place = {name: at for at, name in enumerate(parameters.names) if name in block.model.parameters}
    if not (free := [name for name, at in place.items() if not kept[at]]):
        return None
    # Errors in x become inputs. Correlations are left to the solver that finishes the fit.
    errors = (block.with_errors_in_x() if block.model.implicit else block).deviations_of_x
    inputs = block.inputs | {SIGMA + name: each for name, each in errors.items()}
    by_distance, observed, sigma = (
        block.model.implicit != other_way,
        block.observed,
        block.deviations,
    )
    response = _RESPONSE if by_distance and not block.model.implicit else None
    if response:
        inputs |= {response: observed, SIGMA + response: 1 / block.weight}
        observed, sigma = np.zeros(len(block)), None
    spreads = {name: _SPREAD * float(inputs[name].std()) for name in errors if errors[name].any()}
    values = {name: start[at] for name, at in place.items() if kept[at]}

    def model_in(names: list[str]) -> tuple[Model, Model]:
        written = held(block.model, tuple(names), tuple(inputs), values)
        curve = distance_to_curve(written, spreads, SIGMA, response) if by_distance else written
        return written, curve

    linear = max(map(model_in(free)[1].linear_among, (free, free[::-1])), key=len)
    names = sorted(free, key=lambda name: name not in linear)
    written, model = model_in(names)
    searched = ResidualBlock(model, inputs, observed, block.row, sigma=sigma, outputs=block.outputs)
    structure = Structure(*roles_of(written), names, len(linear))
    return SearchProblem(
        Sample(searched), structure, np.array([*map(place.get, names)]), parameters, by_distance
    )


def _stacked(problem: Problem, start: Floats) -> ResidualBlock:
    """The blocks' rows one after another, with an input that picks each row's expression."""
    blocks, count = problem.blocks, problem.count
    counts, names = [len(block) for block in blocks], np.array(problem.parameters.names, object)
    inputs: dict[str, Floats] = {}
    renamings = []
    for index, block in enumerate(blocks):
        own = block.inputs | {name: start[places] for name, places in block.gathered.items()}
        # No formula can spell a name that holds a backtick.
        private = {name: f"`{index} {name}" for name in own}
        public = zip(block.model.parameters, names[block.slots], strict=True)
        renamings.append(private | dict(public))
        # Repeated through the other blocks' rows, an input keeps its scales and stays in domain.
        for name, column in own.items():
            inputs[private[name]] = np.roll(np.resize(column, count), sum(counts[:index]))
    if len(blocks) > 1:
        inputs["`block"] = np.repeat(np.arange(len(blocks), dtype=float), counts)
    model = stacked([block.model for block in blocks], renamings, "`block", tuple(inputs))
    sigma = 1 / np.concatenate([block.weight for block in blocks])
    observed = np.concatenate([block.observed for block in blocks])
    return ResidualBlock(model, inputs, observed, np.arange(count), sigma=sigma)
