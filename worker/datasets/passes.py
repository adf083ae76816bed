"""The turns and the tasks of a large fit, as blobs. Their names are part of the stored format.

Both the job's plan and each task hold the job's input, and under `pass:` a packet: for the plan the
fit's state, and for a task its questions and its rows.
"""

from lsq_core.datasets.manifest import Snapshot
from lsq_core.datasets.storage import Storage
from lsq_core.dispatch.large.passes import Pass, do_task
from lsq_core.dispatch.on_dataset import Source
from lsq_core.dispatch.packets import Packet
from lsq_core.runtime.control import Control
from worker.packing import Stored, pack_packet, unpack_packet, unpack_request
from worker.store.blobs import Blob, Blobs
from worker.store.tasks import Division

_PREFIX = "pass:"


def is_of_a_pass(stored: Stored) -> bool:
    return f"{_PREFIX}meta" in stored


def packet_in(stored: Stored) -> Packet:
    own = {name.removeprefix(_PREFIX): stored[name] for name in stored if name.startswith(_PREFIX)}
    return Packet(*unpack_packet(own))


def division_of(turn: Pass, snapshot: Snapshot, stored: Stored) -> Division:
    given = {name: Blob.of(blob) for name, blob in stored.items() if not name.startswith(_PREFIX)}

    def with_input(packet: Packet) -> Blobs:
        own = pack_packet(packet.meta, packet.arrays)
        return given | {_PREFIX + name: blob for name, blob in own.items()}

    rows = (snapshot.cut(task.start, task.stop).model_dump_json() for task in turn.tasks)
    parts = [
        with_input(Packet({"questions": task.questions, "rows": text}, {}))
        for task, text in zip(turn.tasks, rows, strict=True)
    ]
    sizes = [task.rows for task in turn.tasks]
    return Division(with_input(turn.state), parts, sizes, turn.progress)


def answered(stored: Stored, storage: Storage, control: Control) -> Blobs:
    task = packet_in(stored).meta
    source = Source(*unpack_request(stored), Snapshot.model_validate_json(task["rows"]), storage)
    answer = do_task(source, task["questions"], control.quiet())
    return pack_packet(answer.meta, answer.arrays)
