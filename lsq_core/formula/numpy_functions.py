"""The value of each operation, by NumPy and SciPy: the reference that the kernels must match."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from lsq_core.formula.operations import Op


def _chain(a: Any, b: Any) -> Any:
    product = np.multiply(a, b)
    if not np.isnan(product).any():
        return product
    return np.where((a == 0) | (b == 0), 0.0, product)


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


FUNCTIONS: dict[Op, Callable[..., Any]] = {
    Op.ADD: np.add,
    Op.SUB: np.subtract,
    Op.MUL: np.multiply,
    Op.CHAIN: _chain,
    Op.DIV: np.divide,
    Op.POW: np.power,
    Op.ATAN2: np.arctan2,
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
    Op.LESS: _comparison(np.less),
    Op.LESS_EQUAL: _comparison(np.less_equal),
    Op.EQUAL: _comparison(np.equal),
    Op.WHERE: _where,
    Op.NEG: np.negative,
    Op.ABS: np.abs,
    Op.SIGN: np.sign,
    Op.SQRT: np.sqrt,
    Op.EXP: np.exp,
    Op.EXPM1: np.expm1,
    Op.LOG: np.log,
    Op.LOG2: np.log2,
    Op.LOG10: np.log10,
    Op.LOG1P: np.log1p,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.TAN: np.tan,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.SINH: np.sinh,
    Op.COSH: np.cosh,
    Op.TANH: np.tanh,
    Op.ERF: special.erf,
    Op.ERFC: special.erfc,
    Op.ERFCX: special.erfcx,
    Op.GAMMA: special.gamma,
    Op.LGAMMA: special.gammaln,
    Op.DIGAMMA: special.digamma,
    Op.TRIGAMMA: lambda a: special.zeta(2.0, a),
}
