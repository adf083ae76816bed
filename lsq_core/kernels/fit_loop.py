"""The loop of the many-fits kernel: one fit in each lane of a vector.

When a fit ends, the next takes its lane. No lane reads another, so a result has the same bits in
any company. Nothing here allocates, which spares counting references at every call.
"""

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels import fit_state as at
from lsq_core.kernels.fit_data import FIT, admit, report
from lsq_core.kernels.fit_state import Lanes, Rules, Work
from lsq_core.kernels.fit_step import advance
from lsq_core.kernels.fit_sums import sum_products
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import kernel


@kernel(_nrt=False, no_cfunc_wrapper=True)
def fit_all(
    tape: Tape,
    work: Work,
    rules: Rules,
    lanes: Lanes,
    scratch: Floats,
    tenants: Ints,
    results: Floats,
    history: Floats,
    first: int,
) -> None:
    """From `first` on, fills a column of `results` and a row of `history` (its rss) a fit."""
    summary, waiting = lanes.summary, 0
    while True:
        points = -1
        for lane in range(LANES):
            if tenants[lane, FIT] < 0 and waiting < len(work.spans):
                tenants[lane, FIT] = waiting
                admit(tape, work, rules, lanes, scratch, tenants[lane], lane)
                waiting += 1
            if tenants[lane, FIT] >= 0:
                points = max(points, int(summary[at.POINTS, lane]), 1)
        if points < 0:
            return
        sum_products(tape, lanes, points, work.starts.shape[1] + 1, rules.has_loss)
        advance(lanes, work.free, rules)
        for lane in range(LANES):
            fit = tenants[lane, FIT]
            if fit >= 0 and summary[at.STEPS, lane] < history.shape[1]:
                history[first + fit, int(summary[at.STEPS, lane])] = summary[at.RSS, lane]
            if fit >= 0 and summary[at.STATUS, lane] < at.RUNNING:
                report(work, rules, lanes, lane, results, first + fit)
                tenants[lane, FIT] = -1
