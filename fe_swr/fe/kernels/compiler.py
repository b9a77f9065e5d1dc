"""Compiles C with Firedrake's compiler and cache."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.fe.internals import compiled_library

_LINE = 8  # numbers in a line of the processor's cache


@cache
def _compiled(source: str) -> Callable[..., None]:
    function = compiled_library(source).kernel
    function.restype = None
    return function


def call(source: str, *arguments: Any) -> None:
    """Run the C function `kernel` of some source, on whole numbers, arrays and None for none."""
    _compiled(source)(
        *[
            ctypes.c_void_p(address_of(each)) if isinstance(each, np.ndarray) else each
            for each in arguments
        ]
    )


def address_of(array: Array) -> int:
    """That of a contiguous array's first number."""
    flags = array.flags
    assert flags.c_contiguous
    if array.size and flags.writeable:  # This way is several times quicker than NumPy's own
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return int(array.ctypes.data)


def aligned(count: int) -> Array:
    """Room for so many numbers, which starts where a line of the cache does."""
    room = np.empty(count + _LINE)
    return room[-room.ctypes.data // room.itemsize % _LINE :][:count]
