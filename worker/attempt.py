"""One attempt at a task, in a child of the worker: claim it, solve it, store the outcome."""

import logging
import math
import time

from redis.exceptions import OutOfMemoryError

from lsq_core import dispatch
from lsq_core.dispatch.large.passes import Pass, refusal_of, take_turn
from lsq_core.dispatch.large.scope import is_large
from lsq_core.dispatch.on_dataset import Source
from lsq_core.dispatch.parts import Packet, join_parts, solve_part, split
from lsq_core.dispatch.thinning import with_fewer_points
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Progress
from lsq_core.spec.solution import Solution
from worker.cores import Cores
from worker.datasets.filling import ClaimLostError, Filling
from worker.datasets.passes import answered, division_of, is_of_a_pass, packet_in
from worker.datasets.records import snapshot
from worker.datasets.storage import ServiceStorage
from worker.datasets.tidying import tidy
from worker.logs import log
from worker.packing import Stored, pack_packet, unpack_packet, unpack_request
from worker.queues import TIDY_TASK
from worker.slots import Slot
from worker.store.blobs import Blobs
from worker.store.bundles import Bundle, BundleGoneError, BundleReader, with_small_at_hand
from worker.store.faults import NoRoomYetError
from worker.store.loans import borrowed_bytes, borrowing
from worker.store.patience import patiently
from worker.store.tasks import Assignment, Division, TaskStore, Ticket
from worker.stored_result import pack_solution

_PARTS_PER_SLOT = 8  # so that a slow or late worker holds up little


def attempt(ticket: Ticket, store: TaskStore, slot: Slot, cores: Cores) -> None:
    while slot.claim:  # left by a child that died, until the keeper has seen it
        time.sleep(0.01)
    if ticket.task == TIDY_TASK:
        tidy(store.connection)
    elif assignment := patiently(lambda: store.claim(ticket)):
        _Attempt(assignment, store, slot, cores).run()


class _Attempt:
    def __init__(self, assignment: Assignment, store: TaskStore, slot: Slot, cores: Cores) -> None:
        claim = assignment.claim
        self._claim, self._assignment = claim, assignment
        self._store, self._slot, self._cores = store, slot, cores
        left = assignment.time_limit - assignment.elapsed
        if assignment.outcomes is None:
            slot.occupy(claim, assignment.queue, left, interruptible=True)
        else:
            slot.occupy(claim, assignment.queue, math.inf, interruptible=False)
        self._control = Control(self._monitor, left, cores.share)
        self._storage = ServiceStorage(store.connection, lambda: slot.must_stop)
        self._control.time_limit = assignment.time_limit  # as messages quote it

    def run(self) -> None:
        log("task started", **self._claim.labels, queue=self._assignment.queue)
        try:
            self._cores.limit_blas(self._slot)
            if self._assignment.fills is not None:
                self._fill(self._assignment.fills)
            else:
                self._store_outcome(self._solve())
        except ClaimLostError:
            log("outcome discarded", **self._claim.labels)
        except BundleGoneError:
            patiently(lambda: self._store.lose(self._claim))
        except Exception as fault:
            error = self._error_of(fault)
            self._slot.begin_storing()
            patiently(lambda: self._store.fail(self._claim, error))
        # Not reached when the process is ending: the keeper then finds the claim in the slot.
        self._slot.vacate()

    def _monitor(self, progress: Progress) -> bool:
        self._slot.report(progress)
        self._cores.limit_blas(self._slot)
        return self._slot.must_stop

    def _read(self, bundle: Bundle, *, is_input: bool = False) -> Stored:
        connection = self._store.connection
        return patiently(lambda: BundleReader(connection, bundle).blobs(is_input=is_input))

    def _fill(self, dataset_id: str) -> None:
        stored = self._read(self._assignment.job_input)
        Filling(self._store, self._storage, self._claim, dataset_id).run(*unpack_request(stored))

    def _solve(self) -> Blobs | Division | None:
        if self._assignment.part_input is not None:
            return self._solve_part(self._read(self._assignment.part_input))
        outcomes = self._assignment.outcomes
        stored = self._read(self._assignment.job_input, is_input=outcomes is None)
        if outcomes is not None and not is_of_a_pass(stored):
            return self._join(Packet(*unpack_packet(stored)), outcomes)
        request, uploads = unpack_request(stored)
        if (dataset_id := self._assignment.dataset) is None:
            variables = gather_variables(request, uploads)
        else:
            rows = snapshot(self._store.connection, dataset_id, self._assignment.segments)
            source = Source(request, uploads, rows, self._storage)
            if outcomes is not None or is_large(source):
                return self._take_turn(source, stored, outcomes or [])
            variables = source.variables()
        del uploads, stored
        if not request.has_many_curves:
            return self._packed(dispatch.run(request, variables, self._control))
        outcome = split(request, variables, self._control, self._most_parts())
        if isinstance(outcome, Solution):
            return self._packed(outcome)
        packets = (outcome.plan, *outcome.parts)
        plan, *parts = (borrowing(pack_packet(each.meta, each.arrays)) for each in packets)
        return Division(plan, parts, outcome.sizes)

    def _take_turn(
        self, source: Source, stored: Stored, outcomes: list[Bundle | None]
    ) -> Blobs | Division | None:
        # Unlike a batch's join, a turn may search for starts, or solve the whole fit.
        left = self._assignment.time_limit - self._assignment.elapsed
        self._slot.occupy(self._claim, self._assignment.queue, left, interruptible=True)
        state, started = packet_in(stored) if is_of_a_pass(stored) else None, time.monotonic()
        try:
            turn = take_turn(source, state, self._packets(outcomes), self._control)
        except Interrupted as stopped:
            if stopped.reason is StopReason.CANCELLED:
                return None
            raise refusal_of(stopped, self._assignment.time_limit) from None
        if isinstance(turn, Pass):
            return division_of(turn, source.snapshot, stored)
        turn.result.seconds = self._assignment.elapsed + time.monotonic() - started
        return self._packed(turn)

    def _packets(self, bundles: list[Bundle | None]) -> list[Packet | None]:
        there = [each for each in bundles if each]
        fetched = iter(patiently(lambda: with_small_at_hand(self._store.connection, there)))
        return [each and Packet(*unpack_packet(self._read(next(fetched)))) for each in bundles]

    def _packed(self, solution: Solution) -> Blobs:
        if self._assignment.dataset is not None:
            solution = with_fewer_points(solution)
        whole = pack_solution(solution)
        lean = borrowing(whole)
        # All of the input stays stored for as long as any of it is lent.
        return lean if 2 * borrowed_bytes(lean) >= self._assignment.source_bytes else whole

    def _most_parts(self) -> int:
        workers = patiently(self._store.workers)
        slots = sum(worker.slots for worker in workers)
        # Threads reach all the cores of one worker without copying the curves.
        if len(workers) <= 1 and slots <= self._cores.total:
            return 1
        return _PARTS_PER_SLOT * slots

    def _solve_part(self, stored: Stored) -> Blobs:
        if is_of_a_pass(stored):
            return answered(stored, self._storage, self._control)
        solved = solve_part(Packet(*unpack_packet(stored)), self._control)
        return pack_packet(solved.meta, solved.arrays)

    def _join(self, plan: Packet, outcomes: list[Bundle | None]) -> Blobs:
        solved = self._packets(outcomes)
        solution = join_parts(plan, solved, None if all(outcomes) else StopReason.CANCELLED)
        solution.result.seconds = self._assignment.elapsed
        return self._packed(solution)

    def _store_outcome(self, outcome: Blobs | Division | None) -> None:
        self._slot.begin_storing()
        if isinstance(outcome, Division):
            stored = patiently(lambda: self._store.divide(self._claim, outcome), self._claim)
        else:
            stored = patiently(lambda: self._store.finish(self._claim, outcome), self._claim)
        if not stored:
            log("outcome discarded", **self._claim.labels)

    def _error_of(self, fault: Exception) -> LsqError:
        if isinstance(fault, LsqError):
            return fault
        if isinstance(fault, NoRoomYetError):
            return fault.refusal
        if isinstance(fault, MemoryError):
            detail = "The job does not fit in the worker's memory. Send a smaller problem."
            return LsqError(ErrorCode.OUT_OF_MEMORY, detail)
        if isinstance(fault, OutOfMemoryError):
            detail = "Redis had no room for the result. Delete jobs, or raise its maxmemory."
            return LsqError(ErrorCode.STORE_FULL, detail)
        log("task crashed", level=logging.ERROR, trace=True, **self._claim.labels)
        return LsqError(
            ErrorCode.INTERNAL_ERROR,
            f"The job met a fault in lsq ({type(fault).__name__}). The worker's log has the "
            "details, under the job's id.",
        )
