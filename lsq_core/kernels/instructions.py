"""What each instruction of a tape computes. `formula/operations.py` is the reference."""

import math
import operator
from collections.abc import Callable
from enum import IntEnum, auto
from itertools import islice, product
from typing import Any, NamedTuple

from lsq_core.formula.operations import Op
from lsq_core.kernels import elementary, special
from lsq_core.kernels.pack import Operand, Pack


class Extra(IntEnum):
    """The instructions that are no operation of a formula."""

    COPY = max(Op) + 1
    SIN_COS = auto()


class Rule(NamedTuple):
    """An instruction is its code, then the registers of its results, then those of its operands."""

    operands: int
    emit: Callable[..., Pack | tuple[Pack, ...]]
    results: int = 1


def _chain(a: Pack, b: Pack) -> Pack:
    plain = a * b
    return plain.patched(
        plain.unordered(plain), lambda: (a.equals(0.0) | b.equals(0.0)).choose(0.0, plain)
    )


def _picking(test: Callable[[Pack, Pack], Pack], *outcomes: float) -> Callable[[Pack, Pack], Pack]:
    """One of two `outcomes`, or of the operands, by a test of them; NaN if either is."""

    def emit(a: Pack, b: Pack) -> Pack:
        options: tuple[Operand, ...] = outcomes or (a, b)
        return a.unordered(b).choose(math.nan, test(a, b).choose(*options))

    return emit


def _where(condition: Pack, then: Pack, otherwise: Pack) -> Pack:
    chosen = condition.equals(0.0).choose(otherwise, then)
    return condition.unordered(condition).choose(math.nan, chosen)


def _mod(a: Pack, b: Pack) -> Pack:
    """With the sign of b, where C's has that of a."""
    rest = a.each("fmod", b)
    return ((rest < 0.0) & (b > 0.0) | (rest > 0.0) & (b < 0.0)).choose(rest + b, rest)


def _from_libm(name: str) -> Callable[..., Pack]:
    return lambda first, *others: first.each(name, *others)


RULES: dict[int, Rule] = {
    Extra.COPY: Rule(1, lambda a: a),
    Extra.SIN_COS: Rule(1, elementary.sin_cos, results=2),
    Op.ADD: Rule(2, operator.add),
    Op.SUB: Rule(2, operator.sub),
    Op.MUL: Rule(2, operator.mul),
    Op.CHAIN: Rule(2, _chain),
    Op.DIV: Rule(2, operator.truediv),
    Op.POW: Rule(2, elementary.power),
    Op.ATAN2: Rule(2, _from_libm("atan2")),
    Op.MIN: Rule(2, _picking(operator.lt)),
    Op.MAX: Rule(2, _picking(operator.gt)),
    Op.LESS: Rule(2, _picking(operator.lt, 1.0, 0.0)),
    Op.LESS_EQUAL: Rule(2, _picking(operator.le, 1.0, 0.0)),
    Op.EQUAL: Rule(2, _picking(Pack.equals, 1.0, 0.0)),
    Op.WHERE: Rule(3, _where),
    Op.NEG: Rule(1, operator.neg),
    Op.ABS: Rule(1, abs),
    Op.SIGN: Rule(1, lambda a: (a > 0.0).choose(1.0, (a < 0.0).choose(-1.0, abs(a)))),
    Op.SQRT: Rule(1, Pack.sqrt),
    Op.EXP: Rule(1, elementary.exp),
    Op.EXPM1: Rule(1, elementary.expm1),
    Op.LOG: Rule(1, elementary.log),
    Op.LOG2: Rule(1, elementary.log2),
    Op.LOG10: Rule(1, elementary.log10),
    Op.LOG1P: Rule(1, elementary.log1p),
    Op.SIN: Rule(1, lambda a: elementary.sin_cos(a)[0]),
    Op.COS: Rule(1, lambda a: elementary.sin_cos(a)[1]),
    Op.TAN: Rule(1, _from_libm("tan")),
    Op.ASIN: Rule(1, _from_libm("asin")),
    Op.ACOS: Rule(1, _from_libm("acos")),
    Op.ATAN: Rule(1, _from_libm("atan")),
    Op.SINH: Rule(1, elementary.sinh),
    Op.COSH: Rule(1, elementary.cosh),
    Op.TANH: Rule(1, elementary.tanh),
    Op.ERF: Rule(1, _from_libm("erf")),
    Op.ERFC: Rule(1, _from_libm("erfc")),
    Op.TRIGAMMA: Rule(1, special.trigamma),
    Op.FLOOR: Rule(1, Pack.floor),
    Op.MOD: Rule(2, _mod),
    Op.HYPOT: Rule(2, elementary.hypot),
    Op.RECIPROCAL: Rule(2, elementary.reciprocal),
    Op.ASINH: Rule(1, _from_libm("asinh")),
    Op.ACOSH: Rule(1, _from_libm("acosh")),
    Op.ATANH: Rule(1, _from_libm("atanh")),
    Op.SINC: Rule(1, special.sinc),
    Op.LAMBERTW: Rule(1, special.lambertw),
    Op.FADDEEVA_REAL: Rule(2, lambda x, y: special.faddeeva(x, y)[0]),
    Op.FADDEEVA_IMAG: Rule(2, lambda x, y: special.faddeeva(x, y)[1]),
}
RULES |= {
    op: Rule(len(op.partials), special.from_scipy(op.function.__name__, len(op.partials)))
    for op in Op
    if op.partials and op not in RULES
}


def _in_sequence(ops: tuple[int, ...]) -> Rule:
    """Each operation takes the value so far as its first operand."""
    rules = [RULES[op] for op in ops]

    def emit(value: Any, *others: Pack) -> Any:
        remaining = iter(others)
        for rule in rules:
            value = rule.emit(value, *islice(remaining, rule.operands - 1))
        return value

    return Rule(1 + sum(rule.operands - 1 for rule in rules), emit)


# Storing a row takes longer than the arithmetic, so common sequences are one instruction.
_SEQUENCES: list[tuple[int, ...]] = [
    *product((Op.ADD, Op.SUB, Op.MUL), repeat=2),
    (Op.MUL, Op.ADD, Op.SUB),
    (Op.MUL, Op.ADD, Op.ADD),
    (Op.MUL, Op.EXP),
]
CODE_OF_SEQUENCE = {ops: code for code, ops in enumerate(_SEQUENCES, max(Extra) + 1)}
RULES |= {code: _in_sequence(ops) for ops, code in CODE_OF_SEQUENCE.items()}

INSTRUCTION_LENGTH = 1 + max(rule.results + rule.operands for rule in RULES.values())
