"""Lets a kernel call Python, so that a model without a tape runs through the same iteration."""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


class Callback:
    """The function takes its input from arrays that it shares with the kernel, and fills others."""

    def __init__(self, function: Callable[[], None]) -> None:
        errors: list[BaseException] = []

        def guarded() -> bool:
            try:
                function()
            except BaseException as error:  # it cannot pass through machine code
                errors.append(error)
            return not errors

        self._errors, self._pointer = errors, ctypes.CFUNCTYPE(ctypes.c_int64)(guarded)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def reraise(self) -> None:
        """Once the kernel has returned."""
        if self._errors:
            raise self._errors.pop()


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any) -> Any:
    """In a kernel. Zero says that the function has raised, and the kernel must return."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [])

    return types.int64(types.int64), generate
