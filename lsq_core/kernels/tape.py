"""Turns a graph into a tape: the instructions that the interpreter runs.

What depends on no column is computed once, by `setup`, into uniforms. The `body` runs for every
block of points, in as few rows as will do, so that a block stays in the first-level cache.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.kernels.instructions import CODE_OF_SEQUENCE, INSTRUCTION_LENGTH, Extra
from lsq_core.kernels.interpreter import interpreter_address


class Tape(NamedTuple):
    """The first uniforms are the scalars. The first rows are the columns, then come the roots."""

    interpreter: int
    setup: Ints
    body: Ints
    uniforms: Floats  # the constants among them; zero elsewhere
    columns: int
    rows: int


class _Step(NamedTuple):
    ops: tuple[int, ...]  # in sequence
    results: tuple[int, ...]  # nodes
    operands: tuple[int, ...]


def build_tape(
    graph: Graph,
    roots: Sequence[int],
    scalars: Sequence[str],
    columns: Sequence[str],
    uniform_roots: Sequence[int] = (),
) -> Tape:
    """`uniform_roots` depend on no column, and become the uniforms that follow the scalars."""
    named = {name: ~index for index, name in enumerate(scalars)}
    named |= {name: index for index, name in enumerate(columns)}
    uniforms = [0.0] * (len(scalars) + len(uniform_roots))
    registers: dict[int, int] = {}
    setup: list[list[int]] = []
    steps: list[_Step] = []
    for position in graph.needed_for([*roots, *uniform_roots]):
        op, args, number, name = graph.nodes[position]
        if op is Op.NAME:
            registers[position] = named[name]
        elif all(registers.get(arg, 0) < 0 for arg in args):
            registers[position] = ~len(uniforms)
            uniforms.append(number)
            if args:
                setup.append([op, *(registers[node] for node in (position, *args))])
        else:
            steps.append(_Step((op,), (position,), args))
    for index, root in enumerate(uniform_roots, len(scalars)):
        setup.append([Extra.COPY, ~index, registers[root]])
    body, rows = _allocate(_paired(_joined(steps, roots)), registers, roots, len(columns))
    return Tape(
        interpreter_address(), _code(setup), _code(body), np.array(uniforms), len(columns), rows
    )


def _joined(steps: list[_Step], roots: Sequence[int]) -> list[_Step]:
    """Merges a step into the only one that reads it, where an instruction does both."""
    readers = Counter([*roots, *(node for step in steps for node in step.operands)])
    by_result: dict[int, _Step] = {}
    for step in steps:
        commutes = step.ops[0] in (Op.ADD, Op.MUL)
        for first, *others in (step.operands, step.operands[::-1])[: 1 + commutes]:
            inner = by_result.get(first) if readers[first] == 1 else None
            if inner and inner.ops + step.ops in CODE_OF_SEQUENCE:
                del by_result[first]
                step = _Step(inner.ops + step.ops, step.results, (*inner.operands, *others))
                break
        by_result[step.results[0]] = step
    return list(by_result.values())


def _paired(steps: list[_Step]) -> list[_Step]:
    """The sine and the cosine of one angle share nearly all their work."""
    sines = {step.operands: step.results for step in steps if step.ops == (Op.SIN,)}
    cosines = {step.operands: step.results for step in steps if step.ops == (Op.COS,)}
    paired, done = [], set()
    for step in steps:
        angle = step.operands
        if step.ops[0] not in (Op.SIN, Op.COS) or angle not in sines or angle not in cosines:
            paired.append(step)
        elif angle not in done:
            done.add(angle)
            paired.append(_Step((Extra.SIN_COS,), sines[angle] + cosines[angle], angle))
    return paired


def _allocate(
    steps: list[_Step], registers: dict[int, int], roots: Sequence[int], columns: int
) -> tuple[list[list[int]], int]:
    """The body, and how many rows it needs. A row is used again once its value is dead."""
    rows = reserved = columns + len(roots)
    for row, root in enumerate(roots, columns):
        registers.setdefault(root, row)
    last_use = {node: index for index, step in enumerate(steps) for node in step.operands}
    idle: list[int] = []
    body = []
    for index, (ops, results, operands) in enumerate(steps):
        for node in dict.fromkeys(operands):
            if last_use[node] == index and registers[node] >= reserved:
                idle.append(registers[node])
        for node in results:
            if node not in registers:
                registers[node] = idle.pop() if idle else rows
                rows = max(rows, registers[node] + 1)
        code = CODE_OF_SEQUENCE.get(ops, ops[0])
        body.append([code, *(registers[node] for node in results + operands)])
    for row, root in enumerate(roots, columns):
        if registers[root] != row:
            body.append([Extra.COPY, row, registers[root]])
    return body, rows


def _code(instructions: list[list[int]]) -> Ints:
    padded = [fields + [-1] * (INSTRUCTION_LENGTH - len(fields)) for fields in instructions]
    return np.array(padded, dtype=np.int64).reshape(-1, INSTRUCTION_LENGTH)
