import numpy as np
import pytest

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.parse import parse
from lsq_core.kernels.instructions import RULES
from lsq_core.kernels.program import Program
from lsq_core.runtime.control import Control

EXACT = [Op.ADD, Op.SUB, Op.MUL] * 2 + [Op.CHAIN, Op.DIV, Op.MIN, Op.LESS, Op.WHERE, Op.NEG]


def with_slopes(text, parameters):
    formula = parse(text, "model")
    return formula.graph, [formula.root, *gradient(formula.graph, formula.root, parameters)]


@pytest.mark.parametrize("seed", range(40))
def test_random_graphs_match_numpy_bit_for_bit(seed):
    rng = np.random.default_rng(seed)
    graph = Graph()
    nodes = [*map(graph.name, "abxz"), graph.constant(1.5)]
    for choice in rng.integers(len(EXACT), size=60):
        op = EXACT[choice]
        nodes.append(
            graph.apply(op, *rng.choice(nodes[:5] + nodes[-2:] * 3, RULES[op].operands).tolist())
        )
    roots = rng.choice(nodes, 6).tolist()
    scalars, columns = rng.normal(size=2), rng.normal(size=(2, rng.integers(1, 1500)))
    found = Program(graph, roots, "ab", "xz").evaluate(scalars, list(columns))
    expected = evaluate(graph, roots, dict(zip("abxz", [*scalars, *columns], strict=True)))
    for row, values in zip(found, expected, strict=True):
        np.testing.assert_array_equal(row, np.broadcast_to(values, row.shape))


def test_threads_give_the_model_and_its_slopes():
    graph, roots = with_slopes("a*exp(-k*x)*sin(w*x) + x^k", "akw")
    x = np.linspace(0, 9, 400_001)
    program = Program(graph, roots, "akw", "x")
    found = program.evaluate([2, 0.3, 4], [x], control=Control(threads=lambda: 3))
    expected = evaluate(graph, roots, {"a": 2.0, "k": 0.3, "w": 4.0, "x": x})
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-14)


def test_work_without_columns_is_hoisted_and_rows_are_reused():
    graph, roots = with_slopes(" + ".join(f"exp(a*{k})*x" for k in range(2, 300)), "")
    tape = Program(graph, roots, "a", "x").tape
    assert Op.EXP in tape.setup[:, 0] and Op.EXP not in tape.body[:, 0]
    assert tape.rows <= 4


def test_a_program_without_columns_takes_a_count():
    graph, roots = with_slopes("a*b", "ab")
    found = Program(graph, roots, "ab", []).evaluate([2, 3], [], count=2)
    assert found.tolist() == [[6, 6], [3, 3], [2, 2]]


def test_wrong_shapes_never_reach_the_kernel():
    graph, roots = with_slopes("a*x", "a")
    with pytest.raises(ValueError, match="shapes"):
        Program(graph, roots, "a", "x").evaluate([1], [np.ones(5)], out=np.empty((2, 4)))
