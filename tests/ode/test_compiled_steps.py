"""Whether a step is compiled depends on timing, so it must not show in any result."""

import numpy as np
import pytest

from lsq_core.kernels.machine_code import MachineCode, WhenRepaid
from tests.ode.models import jacobian
from tests.ode.test_integration import CLOSED_FORMS, NONLINEAR, T

CASES = {
    **{name: (*case[:2], T) for name, case in CLOSED_FORMS.items() if name != "twelve stages"},
    **{name: case[:3] for name, case in NONLINEAR.items()},
    "a pole": ("dy/dt = a*y^2; y(0) = 1", {"a": 0.3}, T),
}


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_compiled_steps_give_the_interpreters_bits(monkeypatch, name, together):
    made = {}

    def at_once(step, seconds=0.0):
        if step not in made:
            made[step] = MachineCode(step._emit)
        return made[step].address

    found = []
    for address in (lambda *_: 0, at_once):
        monkeypatch.setattr(WhenRepaid, "address", address)
        found.append(jacobian(*CASES[name], together))
    assert made
    if "stiff" in name:
        assert len(made) == 2  # the explicit step and Rosenbrock's
    assert np.isfinite(found[0][:, :10]).all()
    np.testing.assert_array_equal(*found)
