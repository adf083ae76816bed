import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsq_core import LsqError
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.functions import FUNCTIONS
from lsq_core.formula.parse import parse
from lsq_core.formula.script import parse_model
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression


def value_of(text, **values):
    formula = parse(text, "model")
    return float(evaluate(formula.graph, [formula.root], values)[0])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("-x**2", -9),
        ("2^-x", 0.125),
        ("2*x.^2./6.*2", 6),
        ("12/x/2", 2),
        ("1 - x - 1", -3),
        ("(2^x)^2 + 2^(x^2)", 576),
        ("1.5e1 + .5 + 2. − 1E-1", 17.4),
        ("2*pi", 2 * math.pi),
        ("1 < x <= 3", 1),
        ("1 < x < 3", 0),
        ("x > 1 and not x == 3 or x ~= 4", 1),
        ("min(5, x, 4) + max(x, 7)", 10),
        ("np.exp(x) * Exp[-x] + math.pi", 1 + math.pi),
        ("power(x, 2) + pow(2, x) + np.power(x, 0)", 18),
        ("ifelse(x > 1 AND x < 2 OR x == 3, pmax(x, 5), 0) + pmin(x, 1)", 6),
        ("maximum(x, 4) - np.minimum(x, 4)  # a comment", 1),
        ("minutes(60*x) + hours(3600) + days(86400)", 5),
    ],
)
def test_value(text, value):
    assert value_of(text, x=3.0) == pytest.approx(value)


def test_any_identifier_is_a_name():
    formula = parse("lambda*τ + gamma*gamma(x₀) + `Time (s)` + Problem.A", "model")
    assert list(formula.names) == ["lambda", "τ", "gamma", "x₀", "Time (s)", "Problem.A"]


@pytest.mark.parametrize(
    ("text", "column", "remedy"),
    [
        ("a^b^c", 4, "(a^b)^c"),
        ("2x", 2, "Write *"),
        ("a*(x + 1", 3, "never closed"),
        ("a*x +", 6, "ends"),
        ("a(x + 1)", 1, "a*(…)"),
        ("epx(x)", 1, "'exp'"),
        ("LOG(x)", 1, "log10"),
        ("exp[x]", 4, "round brackets"),
        ("a*x²", 4, "x^2"),
        ("1,5*x", 2, "decimal mark"),
        ("exp(x, 2)", 1, "1 argument"),
        ("__import__('os').system('true')", 17, "no meaning"),
        ("1e999*x", 1, "too large"),
    ],
)
def test_syntax_error_gives_column_and_remedy(text, column, remedy):
    with pytest.raises(LsqError) as raised:
        parse(text, "model")
    assert (raised.value.code, raised.value.field) == ("invalid_formula", "model")
    assert f"column {column} " in raised.value.detail
    assert remedy in raised.value.detail


def test_nesting_is_limited():
    assert value_of("(" * 50 + "x" + ")" * 50, x=3.0) == 3
    with pytest.raises(LsqError, match="LSQ_MAX_FORMULA_DEPTH = 50"):
        parse("(" * 51 + "x" + ")" * 51, "model")


def test_long_flat_sum_is_differentiated():
    formula = parse("+".join(["a*x"] * 4000), "model")
    slope = gradient(formula.graph, formula.root, ["a"])
    assert evaluate(formula.graph, slope, {"a": 2.0, "x": 3.0})[0] == 12000


@pytest.mark.parametrize(
    ("text", "linear"),
    [
        ("a + b*x + c*sin(x)/2", "abc"),
        ("a*exp(-b*x) + c", "ac"),
        ("a*b*x + c", "ac"),
        ("(a + b*x)/(1 + c*x)", "ab"),
        ("where(x < c, a, b*x)", "ab"),
        ("abs(a)*x + b^2 + x/c", ""),
    ],
)
def test_linear_parameters_are_found(text, linear):
    formula = parse(text, "model")
    model = FormulaModel(Expression(formula.graph, formula.root), tuple("abc"), ("x",))
    assert model.linear_among("abc") == list(linear)


PIECES = [
    *sorted(FUNCTIONS.keys() - {"conv"}),
    *"ax()[],+-*/^<=~`'. 01e;#\n",
    ":=",
    "1j",
    "and",
    "not",
    "==",
    "**",
    "1e308",
    "pi",
]


@settings(max_examples=600, derandomize=True, deadline=None)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_a_formula_or_our_own_error(text):
    try:
        formula = parse_model(text).responses[0].right
    except LsqError as error:
        assert error.code == "invalid_formula"
        assert error.detail.encode()
    else:
        names = formula.graph.names_in(formula.root)
        roots = [formula.root, *gradient(formula.graph, formula.root, names)]
        values = evaluate(formula.graph, roots, dict.fromkeys(names, 0.5))
        assert all(value.shape == () for value in values)


def arithmetic(inner):
    return st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner) | st.builds(
        str.format, st.sampled_from(["({})", "-{}", "(({})**2)", "abs({})"]), inner
    )


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.recursive(st.sampled_from(["x", "y", "2.0", "0.5"]), arithmetic, max_leaves=8))
def test_arithmetic_agrees_with_python(text):
    values = {"x": 1.7, "y": -0.3}
    try:
        expected = eval(text, values.copy())
    except ZeroDivisionError:
        return
    assert value_of(text, **values) == pytest.approx(expected, rel=1e-12, abs=1e-12)
