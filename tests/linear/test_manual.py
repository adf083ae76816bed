from lsq_core.spec.methods import COMMON_OPTIONS, METHODS, find_method
from tests.reference import ROOT


def test_the_table_of_what_each_method_supports_is_true():
    page = (ROOT / "docs" / "linear-methods.md").read_text(encoding="utf-8")
    section = page.partition("### What each supports")[2].partition("###")[0]
    lines = [line.replace("`", "") for line in section.splitlines() if line.startswith("| ")]
    header, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    assert [row[0] for row in rows] == [each.name for each in METHODS if "linear" in each.kinds]
    for name, *supported, options, quadratic in rows:
        method = find_method("linear", name)
        listed = {feature for feature, cell in zip(header[1:-2], supported, strict=True) if cell}
        assert listed == set(method.features)
        assert set(options.split()) == set(method.options) - set(COMMON_OPTIONS)
        assert bool(quadratic) == bool(find_method("quadratic", name))
