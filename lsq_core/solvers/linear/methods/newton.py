"""Newton's method, x ← x − H⁻¹g, where the Hessian H is AᵀA or a quadratic's A.

H is constant, so one step arrives from any start. The step is solved for by Cholesky and refined,
so that it does in floating point too.
"""

from collections import deque

from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.refinement import refinements
from lsq_core.solvers.linear.running.direct import arriving_at
from lsq_core.solvers.linear.running.evidence import evidence_from
from lsq_core.solvers.linear.running.task import Outcome, Task
from lsq_core.spec.codes import StopReason

_ARRIVED = Stop(StopReason.DIRECT, True, "One Newton step reached the minimum.")


def newton(task: Task[Objective], hessian: Factor) -> Outcome:
    objective = task.objective
    x = task.x0 + hessian.newton_step(objective.at(task.x0).gradient)
    (last,) = deque(refinements(objective, hessian, x, task.control), maxlen=1)
    evidence = evidence_from(hessian, objective, last.point, last.error(hessian, objective))
    return arriving_at(task, "newton", last.point, evidence, _ARRIVED)
