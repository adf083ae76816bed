"""Constraints of fits, against substitution, the optimality conditions and SciPy's SLSQP."""

import csv

import numpy as np
import pytest
from scipy import optimize

import lsq_core
from lsq_core import LsqError
from tests.linear.problems import codes, detail
from tests.nonlinear.local import NAMED
from tests.nonlinear.sparse_problems import survey
from tests.reference import reference_path

T = np.linspace(0, 8, 40)
NOISE = np.random.default_rng(0).normal(0, 0.004, (60, len(T)))
DATA = {"t": T, "y": 0.7 * np.exp(-2 * T) + 0.3 * np.exp(-0.3 * T) + NOISE[0]}
MIXED = {
    "model": "y = f*exp(-k*t) + g*exp(-m*t)",
    "data": DATA,
    "params": {"f": 0.4, "k": 1.5, "g": 0.4, "m": 0.2},
    "constraints": ["f + g == 1"],
}
SUBSTITUTED = {
    "model": "y = f*exp(-k*t) + (1 - f)*exp(-m*t)",
    "data": DATA,
    "params": {"f": 0.4, "k": 1.5, "m": 0.2},
    "derived": {"g": "1 - f"},
}
ABSORPTION = "conc = Dose*ka/(V*(ka - ke))*(exp(-ke*Time) - exp(-ka*Time))"


def assert_alike(result, expected, fields=("value", "stderr"), rel=1e-7):
    assert result.converged and result.dof == expected.dof
    assert result.rss == pytest.approx(expected.rss, rel=1e-9)
    for name, own in result.params.items():
        other = (expected.params | expected.derived)[name]
        for field in fields:
            assert getattr(own, field) == pytest.approx(getattr(other, field), rel=rel, abs=1e-14)


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_every_method_gives_what_substitution_gives(method):
    result = lsq_core.solve(MIXED | {"method": method})
    assert_alike(result, lsq_core.solve(SUBSTITUTED))
    assert result.params["f"].value + result.params["g"].value == pytest.approx(1, abs=3e-16)
    assert result.history.violation[0] > 0.1 and result.history.violation[-1] < 1e-8
    assert not result.warnings and result.objective is None


@pytest.mark.parametrize(
    "fields",
    [
        {"loss": {"name": "cauchy", "scale": 0.01}, "sigma": 1, "errors": "absolute"},
        {"weights": "1 + t", "where": "t > 0.3"},
        {"sigma": 0.004, "sigma_x": {"t": 0.01}},
        {"errors": "robust"},
        {"options": {"linear_solver": "sparse_cholesky"}},
        {"data": DATA | {"y": DATA["y"] + NOISE[1:4]}, "batch": True},
    ],
)
def test_they_go_with_the_other_fields(fields):
    assert_alike(lsq_core.solve(MIXED | fields), lsq_core.solve(SUBSTITUTED | fields), rel=1e-6)


@pytest.mark.parametrize("more", [[], ["k > m"]])
def test_a_global_fit_has_them_for_each_curve(more):
    fields = {"data": DATA | {"y": DATA["y"] + NOISE[1:4]}, "batch": True}
    shared = {"k": {"start": 1.5, "shared": True}}
    result, expected = (
        lsq_core.solve(each | fields | {"params": each["params"] | shared})
        for each in (MIXED | {"constraints": ["f + g == 1", *more]}, SUBSTITUTED)
    )
    assert_alike(result, expected, rel=1e-6)
    assert result.curves.rss == pytest.approx(expected.curves.rss)


def test_profile_intervals_follow_an_equality_and_end_at_an_inequality():
    profile = {"intervals": "profile"}
    expected = lsq_core.solve(SUBSTITUTED | profile)
    assert_alike(lsq_core.solve(MIXED | profile), expected, ["ci95"], 1e-6)
    edge = expected.params["k"].value + 0.01
    cut = lsq_core.solve(SUBSTITUTED | profile | {"constraints": f"k < {edge}"})
    assert cut.params["k"].ci95 == pytest.approx([expected.params["k"].ci95[0], edge])


def test_the_bootstrap_keeps_to_them():
    free = lsq_core.solve(SUBSTITUTED).params["k"]
    edge = free.value + 1.3 * free.stderr
    cut = lsq_core.solve(SUBSTITUTED | {"intervals": "bootstrap", "constraints": f"k < {edge}"})
    assert cut.params["k"].ci95[1] == pytest.approx(edge, rel=1e-12)


def test_an_active_inequality_is_named_and_counts_as_an_equality():
    result = lsq_core.solve(SUBSTITUTED | {"constraints": ["k*m < 0.55", "0 < m < k"]})
    held = SUBSTITUTED["model"].replace("m*t", "0.55/k*t")
    fields = {"model": held, "params": {"f": 0.7, "k": 2}, "derived": {"m": "0.55/k"}}
    assert_alike(result, lsq_core.solve(SUBSTITUTED | fields))
    assert "edge of 'k*m < 0.55'." in detail(result, "at_bound")


def test_a_linear_model_is_solved_directly():
    request = {"model": "y = f*exp(-2*t) + g*exp(-0.3*t) + c", "data": DATA}
    result = lsq_core.solve(request | {"constraints": ["f + g == 1", "c > 0.01", "2*c > 0.02"]})
    fields = {"model": "y = f*exp(-2*t) + (1 - f)*exp(-0.3*t) + c", "derived": {"g": "1 - f"}}
    held = {"params": {"c": {"start": 0.01, "fixed": True}}}
    assert_alike(result, lsq_core.solve(request | fields | held), rel=1e-12)
    assert result.method == "active_set" and "at_bound" in codes(result)


@pytest.mark.parametrize("seed", range(16))
def test_the_optimality_conditions_hold_in_any_units_with_redundant_and_degenerate_rows(seed):
    """A convex problem, so its one minimum is also that of the peer."""
    rng = np.random.default_rng(seed)
    target, inside, normals = (
        3 * rng.standard_normal(4),
        rng.standard_normal(4),
        rng.normal(size=(4, 4)),
    )
    normals[3] = normals[1] + normals[2]  # all pass through one point
    units, sizes = 10 ** rng.uniform(-8, 8, (2, 4))
    names = [f"(p{j}*{unit})" for j, unit in enumerate(units)]
    sums = [" + ".join(f"{a}*{p}" for a, p in zip(row, names, strict=True)) for row in normals]
    planes = list(map("{}*({} - {})".format, sizes, sums, normals @ inside))
    ball = " + ".join(f"({p} - {at})^2" for p, at in zip(names, inside + 0.4, strict=True))
    result = lsq_core.solve({
        "residuals": [f"sinh(({p} - {at})/3)" for p, at in zip(names, target, strict=True)],
        "params": {f"p{j}": rng.standard_normal() / unit for j, unit in enumerate(units)},
        "constraints": [f"{planes[0]} == 0", f"2*{planes[0]} == 0", f"{ball} < 1"]
        + [f"{plane} > 0" for plane in planes[1:]],
        "method": "levenberg_marquardt" if seed % 2 else "auto",
    })  # fmt: skip
    x = np.array([each.value for each in result.params.values()]) * units

    def inequalities(x):
        return np.append(normals[1:] @ (x - inside), 1 - np.sum((x - inside - 0.4) ** 2))

    slack, rows = inequalities(x), np.vstack([normals[1:], -2 * (x - inside - 0.4)])
    assert result.converged and slack.min() > -1e-12 and abs(normals[0] @ (x - inside)) < 1e-12
    active = np.vstack([normals[0], -normals[0], rows[slack < 1e-9]])
    gradient = np.sinh(2 * (x - target) / 3) / 3
    assert optimize.nnls(active.T, gradient)[1] < 1e-7 * np.linalg.norm(gradient)
    limits = [
        {"type": "eq", "fun": lambda x: normals[0] @ (x - inside)},
        {"type": "ineq", "fun": inequalities},
    ]
    peer = optimize.minimize(
        lambda x: np.sum(np.sinh((x - target) / 3) ** 2), inside, constraints=limits, tol=1e-13
    )
    assert result.rss == pytest.approx(peer.fun, rel=1e-6)


@pytest.fixture(scope="module")
def theophylline():
    with reference_path("bio", "Theoph.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {
        name: np.array([float(row[name]) for row in rows])
        for name in ("Subject", "Dose", "Time", "conc")
    }


@pytest.mark.parametrize("params", [{}, {"ka": 0.05, "ke": 2, "V": 0.01}])
@pytest.mark.parametrize(("constraint", "half_life"), [("ka > ke", 12.85), ("ka < ke", 0.39)])
def test_the_search_finds_the_branch_that_is_allowed(theophylline, params, constraint, half_life):
    request = {"model": ABSORPTION, "data": theophylline, "params": params, "where": "Subject == 1"}
    result = lsq_core.solve(request | {"constraints": constraint, "derived": {"h": "log(2)/ke"}})
    assert result.rss == pytest.approx(4.286, abs=1e-3) and "multiple_minima" not in codes(result)
    assert result.derived["h"].value == pytest.approx(half_life, abs=0.01)


@pytest.mark.parametrize("sign", [">", "<"])
def test_every_curve_of_a_batch_is_on_the_allowed_branch(sign):
    y = 2 / 1.7 * (np.exp(-0.3 * T) - np.exp(-2 * T)) + NOISE
    data = {"Time": T, "conc": y, "Dose": 1}
    request = {"model": ABSORPTION, "data": data, "batch": True, "constraints": f"ka {sign} ke"}
    result = lsq_core.solve(request)
    assert result.converged and "multiple_minima" not in codes(result)
    assert result.params["ka"].value == pytest.approx(2 if sign == ">" else 0.3, rel=0.05)


def test_the_search_finds_a_lesser_minimum_when_the_best_is_ruled_out():
    t = np.linspace(0, 30, 300)
    data = {"t": t, "y": 2 * np.sin(1.1 * t) + np.sin(4.3 * t + 1)}
    result = lsq_core.solve({"model": "y = a*sin(w*t + p)", "data": data, "constraints": "w^2 > 9"})
    assert abs(result.params["w"].value) == pytest.approx(4.3, abs=0.02)


def test_an_equality_determines_what_the_data_do_not_without_any_start():
    data = DATA | {"y": 500 * DATA["y"]}
    model = "y = A*(f*exp(-k*t) + g*exp(-m*t))"
    result = lsq_core.solve({"model": model, "data": data, "constraints": ["f + g == 1", "k > m"]})
    values = [result.params[name].value for name in "Afkm"]
    assert values == pytest.approx([500, 0.7, 2, 0.3], rel=0.03) and not result.warnings


def test_constraints_fix_the_gauge_of_a_large_network():
    request = survey(17, noise=0.01, anchored=False)[0]
    result = lsq_core.solve(request | {"constraints": ["px[0] == 0", "py[0] == 0", "px[16] == 0"]})
    for name, held in (("px", [0, 16]), ("py", [0])):
        fixed, own = np.isin(np.arange(289), held), request["params"][name]
        own |= {"fixed": fixed.tolist(), "start": np.where(fixed, 0, own["start"])}
    expected = lsq_core.solve(request)
    assert result.converged and result.dof == expected.dof and "Cholesky" in result.choice
    assert result.params["py"].value == pytest.approx(expected.params["py"].value, abs=1e-8)
    assert result.params["py"].stderr == pytest.approx(expected.params["py"].stderr, abs=1e-4)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"constraints": ["f > g + 1", "k > 0", "g > f"]}, "satisfies 'f > g + 1' and 'g > f' to"),
        ({"params": {"f": {"max": 0.2}, "g": {"max": 0.3}}}, "1' and the bounds of 'f' and 'g'"),
        ({"constraints": ["f^2 + g^2 < 1", "f + g > 2"]}, "No values were found that satisfy 'f^2"),
        ({"constraints": "k > 2", "params": {"k": {"start": 1, "fixed": True}}}, "fixed value"),
        ({"constraints": ["k == 1", "k == 2"], "data": DATA | {"y": NOISE}, "batch": True}, "k =="),
    ],
)
def test_a_contradiction_is_named(fields, named):
    with pytest.raises(LsqError) as refusal:
        lsq_core.solve(MIXED | fields)
    assert refusal.value.code == "no_solution" and named in refusal.value.detail


@pytest.mark.parametrize(
    ("text", "code"),
    [
        *(
            (text, "invalid_formula")
            for text in ("f + g", "f != g", "f > 0 or g > 0", "1 < 2", "f >")
        ),
        *((text, "unknown_parameter") for text in ("h > 0", "f > t", "f[0] > 0")),
        ({"A": [1, 1], "min": 0}, "invalid_request"),
    ],
)
def test_bad_input_names_its_field(text, code):
    with pytest.raises(LsqError) as refusal:
        lsq_core.solve(MIXED | {"constraints": ["k > 0", text]})
    assert (refusal.value.code, refusal.value.field) == (code, "constraints.1")
