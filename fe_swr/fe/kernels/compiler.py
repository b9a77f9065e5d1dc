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
def compiled(source: str) -> Callable[..., None]:
    """The C function `kernel` of some source. Each of its arguments goes through `as_argument`."""
    function = compiled_library(source).kernel
    function.restype = None
    return function


def as_argument(value: Any) -> Any:
    """A whole number as it is, or a pointer that keeps its array, which must be contiguous."""
    if not isinstance(value, np.ndarray):
        return value
    assert value.flags.c_contiguous
    return value.ctypes.data_as(ctypes.c_void_p)


def aligned(count: int) -> Array:
    """Room for so many numbers, which starts where a line of the cache does."""
    room = np.empty(count + _LINE)
    return room[-room.ctypes.data // room.itemsize % _LINE :][:count]
