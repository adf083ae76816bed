"""Memory as a file, which httpx sends piece by piece. Bytes it would copy again after each send."""

import io

_LEAST_PIECE = 1 << 19


class BufferFile:
    """The buffers, one after another. It has only what httpx calls."""

    def __init__(self, *buffers: bytes | bytearray | memoryview) -> None:
        self._buffers = [memoryview(each if _is_flat(each) else bytes(each)) for each in buffers]
        self._place = 0

    def tell(self) -> int:
        return self._place

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        end = sum(map(len, self._buffers))
        self._place = offset + (0, self._place, end)[whence]
        return self._place

    def read(self, size: int) -> bytes:
        """Perhaps more than that `size`, since each piece has a cost of its own."""
        start = self._place
        for buffer in self._buffers:
            if piece := buffer[start : start + max(size, _LEAST_PIECE)]:
                self._place += len(piece)
                return bytes(piece)
            start -= len(buffer)
        return b""


def _is_flat(buffer: bytes | bytearray | memoryview) -> bool:
    view = memoryview(buffer)
    return view.c_contiguous and view.shape == (view.nbytes,)
