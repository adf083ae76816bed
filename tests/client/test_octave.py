"""The MATLAB and Octave client in examples/, against a real service."""

import os
import re
import subprocess

import pytest

import lsq_core
from tests.solutions import DECAY_MODEL, EXAMPLES, program


def test_the_example_runs_and_a_refusal_becomes_an_error(service, tmp_path):
    # Then curl warns at every call, as it does of the libraries that MATLAB puts on its path.
    (tmp_path / ".curlrc").write_text("no-such-option\n")
    script = """
        fit_decay
        try, lsq_solve(struct('model', 'y = a*('), data);
        catch problem, disp(problem.identifier); end
    """
    command = [program("octave-cli", "octave"), "--norc", "--quiet", "--eval", script]
    environment = os.environ | {"LSQ_URL": service.url, "CURL_HOME": str(tmp_path)}
    done = subprocess.run(command, cwd=EXAMPLES, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    tau, distance = map(float, re.findall(r"= (\S+)", done.stdout))
    fit = lsq_core.solve({"model": DECAY_MODEL, "sigma": "error"}, files=EXAMPLES / "decay.csv")
    assert tau == pytest.approx(fit.params["tau"].value, abs=1e-3)
    assert distance < 1e-10
    assert "lsq:invalid_formula" in done.stdout
