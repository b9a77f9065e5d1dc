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
        *[_pointer(each) if isinstance(each, np.ndarray) else each for each in arguments]
    )


def _pointer(array: Array) -> Any:
    assert array.flags.c_contiguous
    return ctypes.c_void_p(array.ctypes.data)


def aligned(count: int) -> Array:
    """Room for so many numbers, which starts where a line of the cache does."""
    room = np.empty(count + _LINE)
    return room[-room.ctypes.data // room.itemsize % _LINE :][:count]
