import io

import numpy as np
import orjson
import pytest

from lsq_core import dispatch
from lsq_core.dispatch import parts
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.solution import Solution
from lsq_core.spec.validation import parse_request
from tests.batch.curves import DECAY, DECAY_START, X, batch_request, decay, measured, near


@pytest.fixture
def tiny_parts(monkeypatch):
    monkeypatch.setattr(parts, "_SECONDS_OF_SMALLEST_PART", 1e-9)


def sent(packet):
    def through_npy(array):
        if array.dtype == object:  # labels, which travel as JSON
            return np.array(orjson.loads(to_json(array)), object)
        np.save(file := io.BytesIO(), array, allow_pickle=False)
        loaded = np.load(io.BytesIO(file.getvalue()))
        loaded.flags.writeable = False
        return loaded

    arrays = {name: through_npy(array) for name, array in packet.arrays.items()}
    return parts.Packet(orjson.loads(orjson.dumps(packet.meta)), arrays)


def divided(fields, count):
    request = parse_request(fields)
    return parts.split(request, gather_variables(request), Control(), count)


def awkward_batch():
    y = measured(decay, near(DECAY_START, 300, spread=0.7))
    y[3], y[100, 7], y[250, 2], y[299] = np.nan, np.nan, np.inf, 2.0
    fields = batch_request(
        "y = a*exp(-k*x/unit) + c", y, {"a": y[:, 0].clip(1, 9), "k": {"min": 0}}
    )
    fields["data"] |= {"unit": 2.0, "two": 2.0}
    return fields | {"derived": {"half": "log(two)/k"}, "options": {"record": "residual_norm"}}


def grouped():
    y = measured(decay, near(DECAY_START, 5))
    data = {"x": np.repeat(X, 5), "y": y.T.ravel(), "well": np.tile(list("edcba"), len(X))}
    fields = {"model": DECAY, "data": data, "group_by": "well", "params": DECAY_START}
    return fields | {"sigma": 0.05, "method": "marquardt", "where": "x < 9"}


@pytest.mark.parametrize("make", [awkward_batch, grouped])
def test_the_result_has_the_same_bits_however_it_is_split(make, tiny_parts):
    request = parse_request(make())
    whole = dispatch.run(request, gather_variables(request), Control())
    split = divided(make(), 4)
    assert len(split.parts) == 4 and sum(split.sizes) == len(whole.result.curves.group)
    solved = [sent(parts.solve_part(sent(part), Control())) for part in split.parts]
    joined = parts.join_parts(sent(split.plan), solved)
    joined.result.seconds = whole.result.seconds
    assert orjson.loads(to_json(joined.result)) == orjson.loads(to_json(whole.result))
    np.testing.assert_equal(joined.arrays, whole.arrays)


def test_parts_that_never_ran_or_ran_out_of_time_are_marked(tiny_parts):
    split = divided(batch_request(DECAY, measured(decay, near(DECAY_START, 90)), DECAY_START), 3)
    late = parts.solve_part(split.parts[1], Control(time_limit=1e-9))
    solved = [parts.solve_part(split.parts[0], Control()), late, None]
    result = parts.join_parts(split.plan, solved, StopReason.CANCELLED).result
    reasons = np.repeat(["ftol", "time_limit", "cancelled"], split.sizes)
    assert result.curves.stop_reason.tolist() == reasons.tolist() and not result.converged


def test_little_work_is_done_on_the_spot():
    solution = divided(batch_request(DECAY, measured(decay, near(DECAY_START, 90)), DECAY_START), 8)
    assert isinstance(solution, Solution) and solution.result.variables == ["y", "x"]


def test_parts_that_the_first_release_solved_are_judged_when_they_join(tiny_parts):
    y = measured(decay, near(DECAY_START, 90))
    y[70] += 0.1 * (-1) ** np.arange(len(X))
    split = divided(batch_request(DECAY, y, DECAY_START, sigma=0.05), 3)
    solved = [parts.solve_part(part, Control()) for part in split.parts]
    for part in solved:
        del part.arrays["chance"]
        part.arrays["flags"][:], part.meta["notes"] = 0, {}
    del split.plan.arrays["incomplete"]
    result = parts.join_parts(split.plan, solved).result
    assert result.curves.warnings[70] == ["poor_fit"]
    assert "1 of 90 curves (70," in result.warnings[0].detail
