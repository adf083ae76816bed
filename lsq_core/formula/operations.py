"""The operations of a formula's graph. `numpy_functions.py` defines their values."""

from enum import IntEnum, auto


class Op(IntEnum):
    CONSTANT = auto()
    NAME = auto()

    ADD = auto()
    SUB = auto()
    MUL = auto()
    CHAIN = auto()  # a product in which zero beats infinity and NaN, as limits of derivatives need
    DIV = auto()
    POW = auto()
    ATAN2 = auto()
    MIN = auto()  # NaN if either is
    MAX = auto()
    LESS = auto()  # 1 or 0, or NaN if either is
    LESS_EQUAL = auto()
    EQUAL = auto()

    WHERE = auto()  # the second if the first is not zero, else the third; NaN if the first is

    NEG = auto()
    ABS = auto()
    SIGN = auto()
    SQRT = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG2 = auto()
    LOG10 = auto()
    LOG1P = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ERF = auto()
    ERFC = auto()
    ERFCX = auto()
    GAMMA = auto()
    LGAMMA = auto()
    DIGAMMA = auto()  # these two appear only in derivatives
    TRIGAMMA = auto()
