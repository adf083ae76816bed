"""Each named method as its parts."""

from collections.abc import Callable
from functools import partial

from lsq_core.arrays import Floats
from lsq_core.linalg.conjugate_gradients import ConjugateGradients
from lsq_core.linalg.dense_qr import rcond_of
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.methods.dennis_gay_welsch import DennisGayWelsch
from lsq_core.solvers.nonlinear.methods.hybrid_bfgs import GuardedSearch, HybridBfgs
from lsq_core.solvers.nonlinear.methods.inexact import InexactGaussNewton, InexactLevenbergMarquardt
from lsq_core.solvers.nonlinear.methods.levenberg_marquardt import LevenbergMarquardt
from lsq_core.solvers.nonlinear.methods.line_search import GaussNewton
from lsq_core.solvers.nonlinear.methods.marquardt import Marquardt
from lsq_core.solvers.nonlinear.methods.method import Hessian, Method
from lsq_core.solvers.nonlinear.methods.newton import Newton, NewtonWhenSlow
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.options import Options


def assemble(name: str, system: System, box: Box, options: Options, control: Control) -> Method:
    qr, rcond, identity = system.point, rcond_of(options), options.damping == "identity"
    match name:
        case "gauss_newton":
            return Method(qr, Hessian(), GaussNewton(rcond))
        case "marquardt":
            return Method(qr, Hessian(), Marquardt(identity))
        case "levenberg_marquardt":
            return Method(qr, Hessian(), LevenbergMarquardt(rcond, identity))
        case "auto":
            return Method(qr, NewtonWhenSlow(system, box, rcond), LevenbergMarquardt(rcond))
        case "newton":
            return Method(qr, Newton(system, box, rcond), LevenbergMarquardt(rcond))
        case "hybrid_bfgs":
            return Method(qr, HybridBfgs(), GuardedSearch(rcond))
        case "dennis_gay_welsch" if isinstance(system, BlockSystem):
            return Method(qr, DennisGayWelsch(system), LevenbergMarquardt(rcond))
        case "inexact_gauss_newton":
            return Method(_matrix_free(system, control), Hessian(), InexactGaussNewton())
        case "inexact_levenberg_marquardt":
            return Method(_matrix_free(system, control), Hessian(), InexactLevenbergMarquardt())
    raise ValueError(f"{name} is not a local method for {type(system).__name__}.")


def _matrix_free(system: System, control: Control) -> Callable[[Floats], Point]:
    assert isinstance(system, BlockSystem)
    return partial(system.matrix_free_point, ConjugateGradients(control))
