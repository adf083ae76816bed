"""`possible_slip`: raised for what probably means something else, and silent for honest work."""

import json

import numpy as np
import pytest

from lsq_core import solve
from lsq_core.problem.building.fit import prepare_fit
from lsq_core.problem.building.residuals import prepare_residuals
from lsq_core.problem.building.sources import gather_variables
from lsq_core.spec.uploads import Upload
from lsq_core.spec.validation import parse_request
from tests.reference import NIST_LINEAR, NIST_NONLINEAR, nist_linear, nist_nonlinear, reference_path
from tests.search.lab import lab_problems

X = np.linspace(1, 9, 9)
CASES = (
    "two-spellings", "mistyped-column", "k-and-K", "range-with-dash", "replicates-ignored",
    "parameter-named-y", "float32-rank",
)  # fmt: skip


def slips(model=None, columns="x", header=None, **fields):
    """The warnings, without the time that solving takes. A `header` is that of a file."""
    data = {} if header else dict.fromkeys(["y", *columns.split(",")], X)
    request = parse_request({"model": model, "data": data, **fields})
    rows = [",".join([f"{x}"] * len((header or "").split(","))) for x in X]
    uploads = [Upload("table.csv", "\n".join([header, *rows]).encode())] if header else []
    variables = gather_variables(request, uploads)
    (prepare_fit if model else prepare_residuals)(request, variables)
    return [each.detail for each in variables.warnings if each.code == "possible_slip"]


def pairs(text):
    return [tuple(pair.split("/")) for pair in text.split()]


@pytest.mark.parametrize("name", CASES)
def test_case_holds(name):
    listed = json.loads(reference_path("faults", "cases.json").read_text())
    case = next(case for case in listed if case["name"] == name)
    files = [reference_path("faults", "files", case["file"])] if "file" in case else []
    result = solve(case["request"], files=files)
    ((expectation, code),) = case["expect"].items()
    assert (code in [each.code for each in result.warnings]) == (expectation == "warning")
    assert result.converged


@pytest.mark.parametrize(
    ("one", "other"),
    pairs("""Vmax/vmax Km/km Kd/KD tau/Tau EC50/ec50 v_max/vmax k_on/kon tau1/Tau1 tau_1/tau1 x0/xO
    tau/tua sigma/sigam lambda/lamda Vmax/Vmx width/widht amplitude/amplitud center/centre tau/tauu
    alpha/alhpa offset/ofset slope/slpoe separation/seperation sigma_x/sigam_x hill/hil top/Top
    bottom/botom kcat/kact gamma/gama phase/phsae viscosity/viscosty omega/omeag"""),
)
def test_one_parameter_spelled_in_two_ways(one, other):
    for model in (f"y = {one}*x/({other} + x)", f"y = {other}*x/({one} + x)"):
        (detail,) = slips(model)
        assert f"'{one}'" in detail
        assert f"'{other}'" in detail
        assert slips(model, params={one: 1})
        assert not slips(model, params={one: 1, other: {}})


@pytest.mark.parametrize(
    ("one", "other"),
    pairs("""k/K a/A a1/a2 tau1/tau2 tau/tau2 ka/ke kon/koff Km/Ki Vmax/V Vmax/Vmin Vmax/Emax k1/K1
    ec50/ic50 EC50/IC50 logEC50/logIC50 logec50/logic50 ec50/ec90 k12/k21 k1/k_1 T0/t0 A1/a1 kd/KD
    omega/Omega gamma/Gamma delta/Delta beta/zeta beta/eta theta/eta phi/psi sigma/sigmax tau/taus
    sigmax/sigmay sigma_x/sigma_y tauA/tauB tau_on/tau_off kin/kon kin/kout Kia/Ka Kma/Kmb Ki/Kii
    height/weight amp/damp amp/ramp pKa/pKb pKa1/pKa2 kab/kba Dxy/Dyx sigmaxy/sigmayx Tmax/Cmax
    dHvap/dSvap xoff/yoff scale/xscale kfast/kslow Afast/kfast gammaL/gammaG kcat/kcatf Rct/Rs
    A_1/a_1 T_c/t_c kdeg/kdes rate/ratio mu/nu CL/CLint Vin/Vmin center1/center2 alpha/alpha0
    b1/b10 b10/b100 kobs/kabs τ1/τ2 Γ/γ lag/lam top/tau slope/slope2 R0/r0 Ea/Eb cen/cent"""),
)
def test_related_parameters_are_no_slip(one, other):
    assert not slips(f"y = {one}*x/({other} + x)")
    assert not slips(f"y = {other}*x/({one} + x)")


@pytest.mark.parametrize(
    ("column", "name"),
    [
        *pairs("""conc/cnc conc/con conc/cocn conc/Conc time/tiem time/timr time/times dose/dos
        Temp/Tmp pressure/presure wavelength/wavelenght log_dose/logdose pH/ph age/aeg"""),
        ("Time (s)", "Time"),
    ],
)
def test_a_mistyped_column(column, name):
    model = f"y = a*{name}/(b + `{column}`)"
    (detail,) = slips(model, column)
    assert f"variable '{column}'" in detail
    assert not slips(model, column, params={name: {}})


@pytest.mark.parametrize(
    ("column", "name"),
    pairs("""x/x0 t/t0 t/T V/Vmax t/tau x/xc time/time0 conc/conc50 conc/const freq/fres Temp/Tref
    x1/x2 x1/b1 Vin/Vmin height/weight dose/dose_0 temp/amp rate/base Cmax/Emax T/Tc dist/disp"""),
)
def test_a_parameter_may_be_named_after_a_column(column, name):
    assert not slips(f"y = a*{name}/(b + {column})", column)


def test_a_parameter_may_be_named_after_the_response_or_its_errors():
    assert not slips("Rate = rate*exp(-x/Sigma)", "x,Rate,sigma", sigma="sigma")


def test_residuals_are_checked_too():
    assert slips(residuals=["Vmax*x/(K + x) - y", "vmax - 3"])


@pytest.mark.parametrize(
    ("model", "is_slip"),
    [
        ("y = abs(R + 1/(j*x*C))", True),
        ("y = abs(a/(1 + 2*pi*x*tau*j))", True),
        ("y = abs(a/(b + i*w))", True),
        ("y = i*x + j", False),
        ("y = j*x/(k + x)", False),
        ("y = j*exp(-x/tau)", False),
        ("y = P*i/(1 - (1 + i)^-x)", False),
        ("y = a*x^1/2", True),
        ("y = a*x^(1/2) + b*x^2/2 + c*(x^1)/2 + d*x^11/3", False),
        ("y = a*exp(-(x - m)^2/2*s^2)", True),
        ("y = a*exp(-(x - m)^2/(2*s^2)) + g/2*x^2", False),
        ("y = A*exp(-E/8.314*T)", True),
        ("y = A*exp(-E/8.314/T)", False),
    ],
)
def test_imaginary_units_and_missing_brackets(model, is_slip):
    assert len(slips(model, "x,w,T")) == is_slip


def test_a_listed_j_is_a_parameter():
    assert not slips("y = abs(R + 1/(j*x*C))", params={"j": 1})


@pytest.mark.parametrize(
    ("where", "is_slip"),
    [("1 < 5", True), ("3-7", True), ("x == 1 or 2", True), ("x - 5", True), ("x > 0", False),
     ("x", False), ("(x > 2)*(x < 7)", False), ("2 <= x <= 7", False)],
)  # fmt: skip
def test_a_condition_that_compares_no_variable(where, is_slip):
    assert len(slips("y = a*x", where=where)) == is_slip


@pytest.mark.parametrize(
    ("header", "model", "fields", "named"),
    [
        ("conc,rate", "rate = x*conc/(K + conc)", {}, "headed 'conc'"),
        ("t,A,B", "y = a*t", {}, "headed 'A'"),
        ("counts,t", "y = a*t", {}, "headed 't'"),
        ("t,A,B", "B = y*t", {"params": {"y": 1}}, None),
        ("t,A,B", "y = a*x", {}, None),
        ("t,counts", "y = a*t", {}, None),
        ("t,counts,error", "y = a*t", {"sigma": "error"}, None),
        ("X,Y,Z", "y = a*X", {}, None),
        ("t,wild,,mutant,", "mutant = a*t", {}, "(col5)"),
        ("t,OD,Unnamed: 2,Unnamed: 3", "log(OD) = a*t", {}, "(col3 and col4)"),
        ("t,wild,,mutant", "mutant = a*t", {}, None),
        ("t,wild,,mutant", "col2 = a*t", {}, None),
        ("t,wild,,mutant", "wild = a*t", {"sigma": "col3"}, None),
        ("t,wild,,mutant", "(wild + col3)/2 = a*t", {}, None),
    ],
)
def test_columns_that_were_taken_or_left_unawares(header, model, fields, named):
    details = slips(model, header=header, **fields)
    assert [named in detail for detail in details] == [True] * bool(named)


def test_an_empty_column_or_one_of_notes_is_no_replicate():
    table = b"t,u,,v,\n1,2,,3,\n2,4,,6,redone\n3,6.1,,9.1,\n"
    for model in ("u = a*t", "v = a*t"):
        result = solve({"model": model}, files=[Upload("table.csv", table)])
        assert "possible_slip" not in [each.code for each in result.warnings]


@pytest.mark.parametrize(
    ("field", "text", "is_slip"),
    [("weights", "yerr", True), ("weights", "1/sd", True), ("sigma", "variance", True),
     ("sigma", "weight", True), ("weights", "1/sd^2", False), ("weights", "(1/sd)", False),
     ("weights", "weight", False), ("sigma", "sd", False), ("sigma", "0.1*weight", False)],
)  # fmt: skip
def test_weights_and_deviations_confused(field, text, is_slip):
    assert len(slips("y = a*x", "x,yerr,sd,variance,weight", **{field: text})) == is_slip


def test_the_reference_problems_have_no_slip():
    requests = [nist_nonlinear(name).request() for name in NIST_NONLINEAR]
    requests += [nist_linear(name).request() for name in NIST_LINEAR]
    requests += [request for request, _ in lab_problems().values()]
    assert [request["model"] for request in requests if slips(**request)] == []


def test_a_batch_is_warned_about_once():
    data = {"conc": X, "y": [X, 2 * X]}
    result = solve({"model": "y = a*conc + cnc", "data": data, "batch": True})
    assert [each.code for each in result.warnings].count("possible_slip") == 1


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize(
    ("loss", "scale", "is_slip"),
    [("tukey", 1e-3, True), ("cauchy", 1e-3, True), ("tukey", 4, False), ("cauchy", 1, False),
     ("huber", 1e-3, False), ("tukey", None, False)],
)  # fmt: skip
def test_a_scale_that_makes_every_point_an_outlier(loss, scale, is_slip, batch):
    x = np.arange(30.0)
    y = 2 * x + np.random.default_rng(0).normal(size=30) + 50 * (x % 5 == 0)
    request = {"model": "y = a*x", "data": {"x": x, "y": [y, -y] if batch else y}, "batch": batch}
    result = solve(request | {"loss": {"name": loss, "scale": scale}})
    assert any("'loss.scale'" in each.detail for each in result.warnings) == is_slip
