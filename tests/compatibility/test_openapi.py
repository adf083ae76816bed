import json

import pytest

from tests.compatibility.breaks import breaks
from tests.compatibility.record_schema import SCHEMA_PATH, current_schema


def released():
    return json.loads(SCHEMA_PATH.read_text())


def changed(change):
    schema = released()
    change(schema["components"]["schemas"], schema["paths"])
    return schema


def test_the_schema_is_compatible_with_the_released_one():
    assert breaks(released(), current_schema()) == []


@pytest.mark.parametrize(
    "change",
    [
        lambda models, paths: paths.pop("/methods"),
        lambda models, paths: paths["/jobs"]["get"]["parameters"].pop(),
        lambda models, paths: paths["/solve"]["post"]["responses"].pop("200"),
        lambda models, paths: models["SolveRequest"]["properties"].pop("ridge"),
        lambda models, paths: models["SolveRequest"].update(required=["kind"]),
        lambda models, paths: models["SolveRequest"]["properties"]["A"]["anyOf"].pop(),
        lambda models, paths: models["Options"]["properties"]["seed"].update(maximum=9),
        lambda models, paths: models["Options"]["properties"]["seed"].update(default=1),
        lambda models, paths: models["Job"]["properties"]["attempts"].update(type="string"),
        lambda models, paths: models["Job"]["required"].remove("id"),
        lambda models, paths: models["FitResult"]["properties"].pop("aic"),
        lambda models, paths: models["ErrorCode"]["enum"].pop(),
    ],
)
def test_a_break_is_noticed(change):
    assert breaks(released(), changed(change))


@pytest.mark.parametrize(
    "change",
    [
        lambda models, paths: paths.update({"/more": paths["/methods"]}),
        lambda models, paths: models["Options"]["properties"].update(more={"type": "number"}),
        lambda models, paths: models["Job"]["properties"].update(more={"type": "number"}),
        lambda models, paths: models["ErrorCode"]["enum"].append("more"),
    ],
)
def test_an_addition_is_no_break(change):
    assert breaks(released(), changed(change)) == []
