"""The table of methods and what each supports. Validation, `/methods` and the docs read it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from lsq_core.spec.options import Kind

Feature: TypeAlias = Literal[
    "sparse",
    "multiple_rhs",
    "ridge",
    "bounds",
    "constraints",
    "weights",
    "covariance",
    "loss",
    "errors_in_x",
    "batch",
    "shared",
    "intervals",
]

COMMON_OPTIONS = ("max_iter", "ftol", "xtol", "gtol", "record", "seed", "time_limit")


@dataclass(frozen=True)
class Method:
    name: str
    kinds: tuple[Kind, ...]
    features: tuple[Feature, ...]
    options: tuple[str, ...]
    cost: str
    choose_when: str


def _linear(
    name: str,
    cost: str,
    choose_when: str,
    *options: str,
    features: tuple[Feature, ...] = ("sparse", "multiple_rhs", "ridge", "weights", "covariance"),
) -> Method:
    # A formula that is linear in its parameters is a linear problem too.
    kinds: tuple[Kind, ...] = (
        ("linear",) if name in ("auto", "newton", "active_set") else ("linear", "fit")
    )
    return Method(name, kinds, features, COMMON_OPTIONS + options, cost, choose_when)


def _quadratic(
    name: str, cost: str, choose_when: str, *options: str, more: tuple[Feature, ...] = ()
) -> Method:
    return Method(
        name, ("quadratic",), ("sparse", *more), COMMON_OPTIONS + options, cost, choose_when
    )


def _nonlinear(
    name: str, cost: str, choose_when: str, *options: str, more: tuple[Feature, ...] = ()
) -> Method:
    features: tuple[Feature, ...] = (
        "ridge",
        "bounds",
        "constraints",
        "weights",
        "covariance",
        "loss",
        "batch",
        "intervals",
    )
    all_options = (*COMMON_OPTIONS, "rcond", "ode_rtol", *options)
    return Method(name, ("fit", "residuals"), features + more, all_options, cost, choose_when)


_BOUNDED: tuple[Feature, ...] = (
    "sparse", "multiple_rhs", "ridge", "bounds", "weights", "covariance",
)  # fmt: skip
_LIMITS: tuple[Feature, ...] = ("bounds", "constraints")
_SPARSE_FACTOR = "the squares of the factor's column counts"
_ACTIVE_SET = "a factorisation, then n² a change of the active set"
_PRODUCTS = "two products with A a step"

METHODS: tuple[Method, ...] = (
    _linear(
        "auto", "mn² dense; a sparse factor or products with A when large and sparse",
        "Always, unless you are studying a method.", "rcond", "linear_solver",
        features=(*_BOUNDED, "constraints"),
    ),
    _linear("normal", "mn²", "To see what squaring the condition number costs."),
    _linear("cholesky", "mn²", "A is tall and well conditioned, and speed matters most."),
    _linear("qr", "2mn²", "A may be ill conditioned; a basic solution serves.", "rcond"),
    _linear("svd", "2mn² + 11n³", "You want singular values or the minimum norm.", "rcond"),
    _linear("newton", "mn²", "To see Newton's method arrive in one step."),
    _linear("gradient_descent", _PRODUCTS, "To study a fixed learning rate.", "step"),
    _linear("steepest_descent", "three products with A a step", "To study exact line searches."),
    _linear("cg", _PRODUCTS, "A is large, sparse and well conditioned."),
    _linear("lsqr", _PRODUCTS, "A is large and sparse; ‖r‖ falls at every step."),
    _linear("lsmr", _PRODUCTS, "As lsqr, and safer to stop early: ‖Aᵀr‖ falls too."),
    _linear("bvls", "2mn², then n² or more a change of the active set", "x has bounds.",
            features=_BOUNDED),
    _linear("tls", "2mn² + 11n³", "A is as noisy as b, in the same units.", features=("sparse",)),

    _quadratic("auto", "n³/3 dense; a sparse factor or products with A when large and sparse",
               "By default.", "linear_solver", more=_LIMITS),
    _quadratic("cholesky", "n³/3", "A is dense or small."),
    _quadratic("newton", "n³/3", "To see Newton's method arrive in one step."),
    _quadratic("gradient_descent", "a product with A a step", "To study a fixed learning rate.",
               "step"),
    _quadratic("steepest_descent", "two products with A a step", "To study exact line searches."),
    _quadratic("cg", "a product with A a step", "A is large and sparse.", "preconditioner"),

    _nonlinear("auto", "that of the method it picks, and a search for starts",
               "Always, unless you are studying a method.", "linear_solver",
               more=("errors_in_x", "shared")),
    _nonlinear("gauss_newton", "mn² a step", "The start is good and the residuals are small.",
               "linear_solver"),
    _nonlinear("marquardt", "mn² a step", "To follow the classic damping schedule.", "damping",
               "linear_solver"),
    _nonlinear("levenberg_marquardt", "mn² a step", "You want the minimum nearest your start.",
               "damping", "linear_solver", more=("shared",)),
    _nonlinear("inexact_gauss_newton", "products with J", "J is large and sparse."),
    _nonlinear("inexact_levenberg_marquardt", "products with J",
               "J is large and sparse, and the start may be poor."),
    _nonlinear("newton", "mn² and second derivatives a step", "The residuals stay large."),
    _nonlinear("hybrid_bfgs", "mn² a step", "The residuals may stay large."),
    _nonlinear("dennis_gay_welsch", "mn² a step", "The residuals may stay large."),
    Method(
        "odr", ("fit",),
        ("bounds", "constraints", "weights", "covariance", "errors_in_x", "batch", "intervals"),
        (*COMMON_OPTIONS, "rcond", "ode_rtol"), "mn² a step",
        "x has errors too, or the model is implicit.",
    ),

    # Stored parts of a batch number the names in this order, so a new one goes last.
    _linear("sparse_cholesky", _SPARSE_FACTOR, "A is large and sparse, as a band or a mesh is."),
    _linear("active_set", _ACTIVE_SET, "x has constraints.",
            features=(*_BOUNDED, "constraints")),
    _quadratic("sparse_cholesky", _SPARSE_FACTOR, "A is large and sparse, as a mesh is."),
    _quadratic("active_set", _ACTIVE_SET, "x has bounds or constraints.", more=_LIMITS),
)  # fmt: skip

_BY_KIND_AND_NAME = {(kind, method.name): method for method in METHODS for kind in method.kinds}


def find_method(kind: Kind, name: str) -> Method | None:
    return _BY_KIND_AND_NAME.get((kind, name))
