"""The service keeps to its own OpenAPI schema, whatever it is sent."""

import subprocess
import sys

from tests.workloads import LINE, decay

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


def test_the_examples_converge(service):
    body = service.http.get("/openapi.json").json()["paths"]["/solve"]["post"]["requestBody"]
    examples = body["content"]["application/json"]["examples"]
    converged = {
        name: service.solve(e["value"])["result"]["converged"] for name, e in examples.items()
    }
    assert converged == dict.fromkeys(["fit", "linear", "quadratic", "residuals", "batch"], True)


def test_schemathesis_finds_no_fault_and_no_reply_outside_the_schema(service, tmp_path):
    """Made-up ids meet only 404s, so the routes of a job get a real one. Deletion goes last."""
    fit, doomed = service.solve(decay())["id"], service.solve(LINE)["id"]
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\n"path.id" = "{fit}"\n'
        f'[[operations]]\ninclude-method = "DELETE"\nparameters = {{ "path.id" = "{doomed}" }}\n'
    )
    options = {
        "checks": ",".join(CHECKS),
        "phases": "examples,fuzzing",
        "max-examples": 15,
        "seed": 0,
        "generation-database": "none",
        "suppress-health-check": "all",
        "request-timeout": 150,
    }
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"]
    command += ["run", f"{service.url}/openapi.json", *(f"--{k}={v}" for k, v in options.items())]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert service.job(fit)["status"] == "succeeded"
    assert "internal_error" not in service.http.get("/jobs?status=failed&limit=1000").text
