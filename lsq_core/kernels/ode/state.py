"""What the integrator is given, and what it holds for the tasks that are in its lanes.

A task is one trajectory y with some derivatives s, which together are z. Where there are many
trajectories, a task has all the derivatives. Otherwise they are spread over the lanes: a trajectory
has a task without any, and then one for each.
"""

from typing import NamedTuple

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.tape import Tape

# The rows of `Lanes.clock`. Times count from the last event, so that a fast transient is resolved
# however late it comes; only those up to UPCOMING are absolute.
(
    ORIGIN, STOP, END, UPCOMING, ELAPSED, STEP, FIRST_STEP, SPAN, STEPS, STATUS, RTOL, ERROR,
    CLOCK_ROWS,
) = range(13)  # fmt: skip

# A state below such a share of its peak is held to the tolerance of one of that size.
FLOOR = 1e-2

# A task's status. Only the first is a success.
SOUND, STIFF, STALLED, OUT_OF_STEPS, INTERRUPTED = map(float, range(5))
# The fields of `Work.endings`. The state is the one that held back the last step.
ENDING_STATUS, ENDING_STEPS, ENDING_TIME, ENDING_STATE, ENDING_VALUE, ENDING_FIELDS = range(6)


class System(NamedTuple):
    """The tapes' scalars are the inputs, then the unit of the derivative by each of the `seeds`.

    The columns of the last two tapes are the time, z, and the switches.
    """

    start: Tape  # z at the start; then each event's time and amount, and each derivative of both
    slopes: Tape  # z′
    jacobian: Tape  # z′, its derivative by the time, and by y a row at a time
    targets: Ints  # of each event: a state, or a switch by its place after z
    seeds: Ints
    tasks: int  # of each trajectory
    states: int
    size: int  # of z
    origin: float
    is_forced: bool  # the time itself appears in the equations


class Work(NamedTuple):
    inputs: Floats  # a row a trajectory
    spans: Ints  # of each trajectory: its first and its end among `times`, and its offset
    times: Floats  # ascending within a trajectory
    places: Ints  # of each of the times among the rows, before the offset
    values: Floats  # the results: y and each derivative × states × rows
    endings: Floats  # a row a task
    rtol: float
    floors: Floats  # of each state
    most_steps: float


class Stepper(NamedTuple):
    compiled: int  # the address of `compiled_step.py`'s code, or zero
    operations: int  # of a step


class Frame(NamedTuple):
    uniforms: Floats
    rows: Floats


class Lanes(NamedTuple):
    """Arrays of floats hold packs."""

    start: Frame
    slopes: Frame
    jacobian: Frame
    clock: Floats
    z: Floats  # and then the switches
    slope: Floats  # z′ there
    trial: Floats
    peaks: Floats  # the largest size that each entry of z has had
    floors: Floats
    errors: Floats  # of the trial, in tolerances
    stages: Floats  # z's worth for each
    weights: Floats  # of the stages
    factors: Floats  # of I/(γh) − J
    exchanges: Floats
    units: Floats  # of each seed
    tasks: Ints
    cursors: Ints  # each lane's next place in the times
    order: Ints  # of the events, a column a lane
