"""Whose task a free place gets."""

from tests.worker.stores import blobs, empty_stores, new_job, take
from worker.queues import Queue
from worker.store.tasks import Division


def submit(jobs, owners, queue):
    """Names each job by its owner and its number, as in `a1`."""
    names = [f"{owner}{owners[: n + 1].count(owner)}" for n, owner in enumerate(owners)]
    for name in names:
        jobs.submit(new_job(name[0], queue=queue, id=name))


def served(tasks, queue, count):
    order = []
    for _ in range(count):
        claim = take(tasks, queue)
        tasks.finish(claim, blobs())
        order.append(claim.task)
    return " ".join(order)


def test_owners_take_turns_and_each_keeps_its_order(redis_server):
    for queue in Queue.SHORT, Queue.LONG:
        jobs, tasks = empty_stores(redis_server)
        submit(jobs, "aaaabbc", queue)
        assert served(tasks, queue, 7) == "a1 b1 c1 a2 b2 a3 a4"
        assert take(tasks, queue) is None


def test_owners_who_keep_coming_back_do_not_pass_one_that_waits(redis_server):
    jobs, tasks = empty_stores(redis_server)
    submit(jobs, "zzz", Queue.SHORT)
    owners = ""
    for _ in range(9):
        for owner in "ab":
            if not jobs.page(owner, "queued", 1, None)[0]:
                jobs.submit(new_job(owner, id=f"{owner}{len(owners)}"))
        owners += served(tasks, Queue.SHORT, 1)[0]
    assert owners == "abzabzabz"


def test_a_long_place_goes_to_the_owner_who_runs_the_least(redis_server):
    jobs, tasks = empty_stores(redis_server)
    submit(jobs, "aabbb", Queue.LONG)
    assert take(tasks, Queue.LONG).task == "a1"
    assert served(tasks, Queue.LONG, 4) == "b1 b2 b3 a2"


def test_long_jobs_do_not_cost_an_owner_its_turn_at_the_short_place(redis_server):
    jobs, tasks = empty_stores(redis_server)
    jobs.submit(new_job("a", queue=Queue.LONG))
    take(tasks, Queue.LONG)
    submit(jobs, "aabb", Queue.SHORT)
    assert served(tasks, Queue.SHORT, 4) == "a1 b1 a2 b2"


def test_a_divided_batch_keeps_one_place_and_shares_the_others(redis_server):
    jobs, tasks = empty_stores(redis_server)
    submit(jobs, "abc", Queue.LONG)
    tasks.divide(take(tasks, Queue.LONG), Division(blobs(), [blobs()] * 11, [1] * 11))
    part = take(tasks, Queue.BATCH)
    assert (part.task, take(tasks, Queue.BATCH).task) == ("a1.1", "b1")
    tasks.finish(part, blobs())
    assert served(tasks, Queue.LONG, 11).split() == [*(f"a1.{n}" for n in range(2, 12)), "c1"]
