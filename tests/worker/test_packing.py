import io

import numpy as np
import pytest

from lsq_core.labels import label_array
from worker.packing import pack_packet, unpack_packet


@pytest.mark.parametrize(
    "array",
    [
        np.array(np.inf),
        np.empty((0, 3)),
        np.arange(12.0).reshape(3, 4).T,
        np.broadcast_to(1.5, (2, 3)),
        np.array([True, False]),
        np.array(["τ", "", "control"]),
        np.arange(4, dtype=">i4"),
    ],
)
def test_an_array_is_stored_as_a_plain_npy_file(array):
    stored = {n: bytearray().join(b.pieces) for n, b in pack_packet({"k": 1}, {"a": array}).items()}
    meta, arrays = unpack_packet(stored)
    assert meta == {"k": 1}
    np.testing.assert_array_equal(arrays["a"], array, strict=True)
    np.testing.assert_array_equal(np.load(io.BytesIO(stored["array:a"])), array, strict=True)


def test_labels_are_stored_as_a_json_list():
    blobs = pack_packet({}, {"a": label_array(["τ", "", "control"])})
    stored = {name: bytearray().join(blob.pieces) for name, blob in blobs.items()}
    assert stored["text:a"].decode() == '["τ","","control"]'
    assert unpack_packet(stored)[1]["a"].tolist() == ["τ", "", "control"]
