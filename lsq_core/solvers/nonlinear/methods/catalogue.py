"""Each named method as its parts."""

from lsq_core.linalg.dense_qr import rcond_of
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.methods.dennis_gay_welsch import DennisGayWelsch
from lsq_core.solvers.nonlinear.methods.fletcher import Fletcher
from lsq_core.solvers.nonlinear.methods.hybrid_bfgs import GuardedSearch, HybridBfgs
from lsq_core.solvers.nonlinear.methods.inexact import InexactGaussNewton, InexactLevenbergMarquardt
from lsq_core.solvers.nonlinear.methods.levenberg_marquardt import LevenbergMarquardt
from lsq_core.solvers.nonlinear.methods.line_search import GaussNewton
from lsq_core.solvers.nonlinear.methods.marquardt import Marquardt
from lsq_core.solvers.nonlinear.methods.method import Hessian, Method
from lsq_core.solvers.nonlinear.methods.newton import Newton, NewtonWhenSlow
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.options import Options


def assemble(name: str, system: System, box: Box, options: Options) -> Method:
    rcond, identity = rcond_of(options), options.damping == "identity"
    match name:
        case "gauss_newton":
            return Method(Hessian(), GaussNewton(rcond))
        case "marquardt":
            return Method(Hessian(), Marquardt(identity))
        case "levenberg_marquardt":
            return Method(Hessian(), LevenbergMarquardt(rcond, identity))
        case "auto" if system.solver and system.solver.preconditions:
            return Method(Hessian(), Fletcher(rcond))
        case "auto" if system.solver:
            return Method(Hessian(), InexactLevenbergMarquardt())
        case "auto":
            return Method(NewtonWhenSlow(system, box, rcond), LevenbergMarquardt(rcond))
        case "newton":
            return Method(Newton(system, box, rcond), LevenbergMarquardt(rcond))
        case "hybrid_bfgs":
            return Method(HybridBfgs(), GuardedSearch(rcond))
        case "dennis_gay_welsch":
            return Method(DennisGayWelsch(system), LevenbergMarquardt(rcond))
        case "inexact_gauss_newton":
            return Method(Hessian(), InexactGaussNewton())
        case "inexact_levenberg_marquardt":
            return Method(Hessian(), InexactLevenbergMarquardt())
    raise ValueError(f"{name} is not a local method for {type(system).__name__}.")
