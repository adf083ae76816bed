"""The coefficients of two one-step methods for z′ = f(t, z), in one form.

Stage i has the argument zᵢ = z + Σ aᵢⱼ·kⱼ at the time t + cᵢ·h. An explicit method takes
kᵢ = h·f(zᵢ). A Rosenbrock method, with J = ∂f/∂z, solves

    (I/(γh) − J)·kᵢ = f(zᵢ) + Σ couplingᵢⱼ·kⱼ/h + driftᵢ·h·∂f/∂t.

Both have order 5, an error estimate of order 4, and a continuous extension of order 4.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats

_PROBE = 0.4  # of a step; an odd error would vanish in the middle


class Tableau(NamedTuple):
    a: Floats
    c: Floats
    b: Floats  # the step is Σ bⱼ·kⱼ
    errors: Floats  # a row for each estimate of the error
    dense: Floats  # at the share θ of a step, kⱼ has the weight Σ denseⱼₘ·θᵐ⁺¹
    gamma: float  # zero for an explicit method
    coupling: Floats
    drift: Floats


def _below_diagonal(*rows: Sequence[float]) -> Floats:
    matrix = np.zeros((len(rows) + 1, len(rows) + 1))
    for index, row in enumerate(rows, 1):
        matrix[index, :index] = row
    return matrix


def _dormand_prince() -> Tableau:
    """Dormand and Prince (1980), with the extension of Hairer, Nørsett and Wanner, section II.6."""
    a = _below_diagonal(
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    )
    c = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
    error = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
    bulge = np.array([
        -12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
        701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
    ])  # fmt: skip
    # Hermite's cubic through both ends, and the bulge times θ²(1 − θ)².
    b, first, last = a[-1].copy(), np.eye(7)[0], np.eye(7)[-1]
    dense = [first, 3 * b - 2 * first - last + bulge, first + last - 2 * b - 2 * bulge, bulge]
    return Tableau(a, c, b, error[None], np.column_stack(dense), 0.0, np.zeros((7, 7)), np.zeros(7))


def _rodas5p() -> Tableau:
    """Steinebach (2023). It is L-stable and stiffly accurate."""
    sixth = [
        -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
        0.030198172008377946,
    ]  # fmt: skip
    a = _below_diagonal(
        [3.0],
        [2.849394379747939, 0.45842242204463923],
        [-6.954028509809101, 2.489845061869568, -10.358996098473584],
        [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
        sixth,
        [*sixth, 1],
        [*sixth, 1, 1],
    )
    coupling = _below_diagonal(
        [-14.155112264123755],
        [-17.97296035885952, -2.859693295451294],
        [147.12150275711716, -1.41221402718213, 71.68940251302358],
        [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
        [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
         -0.6610691825249471],
        [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
         -19.097331116725623, -28.087943162872662],
        [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
         -40.06618937091002, -54.66780262877968, -9.48861652309627],
    )  # fmt: skip
    c = [0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1]
    drift = [
        0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
        2.325825639765069, 0, 0, 0,
    ]  # fmt: skip
    # These weigh θ(1 − θ), θ²(1 − θ) and θ³(1 − θ), beside the chord.
    one, two, three = np.array([
        [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
         0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
        [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
         20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372],
        [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
         -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722],
    ])  # fmt: skip
    b = np.array([*sixth, 1, 1, 1])
    dense = np.column_stack([b + one, two - one, three - two, -three])
    # A fast state is exact at the end of a step of any length, but not within it. So one more
    # stage takes the defect of the extension there, and turns it into an error.
    a, coupling, dense = (
        np.pad(a, (0, 1)),
        np.pad(coupling, (0, 1)),
        np.pad(dense, [(0, 1), (0, 0)]),
    )
    powers = np.arange(1, 5)
    a[-1], coupling[-1] = dense @ _PROBE**powers, -dense @ (powers * _PROBE ** (powers - 1))
    return Tableau(
        a, np.append(c, _PROBE), np.append(b, 0), np.eye(9)[-2:], dense, drift[0], coupling,
        np.append(drift, 0),
    )  # fmt: skip


EXPLICIT, ROSENBROCK = _dormand_prince(), _rodas5p()
