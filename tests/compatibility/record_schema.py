"""Writes openapi.json, the schema that later releases must stay compatible with.

    python -m tests.compatibility.record_schema

Run it at a release, once the tests pass against the earlier file.
"""

import json
from pathlib import Path

from service.app import create_app
from worker.settings import Settings

SCHEMA_PATH = Path(__file__).with_name("openapi.json")


def current_schema():
    app = create_app(Settings(redis_url="unix:///never-opened"))
    return json.loads(json.dumps(app.openapi()))


if __name__ == "__main__":
    SCHEMA_PATH.write_text(json.dumps(current_schema(), indent=1, sort_keys=True) + "\n")
