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
    """The function `kernel` of some source. It takes whole numbers, arrays, and `pointers`."""
    function = compiled_library(source).kernel
    function.restype = None
    return lambda *arguments: function(*pointers(*arguments))


def pointers(*arguments: Any) -> list[Any]:
    """Some arguments as C takes them. Each pointer keeps its array, which must be contiguous."""
    return [_pointer(own) if isinstance(own, np.ndarray) else own for own in arguments]


def _pointer(array: Array) -> ctypes.c_void_p:
    assert array.flags.c_contiguous
    return array.ctypes.data_as(ctypes.c_void_p)


def aligned(count: int) -> Array:
    """Room for so many numbers, which starts where a line of the cache does."""
    room = np.empty(count + _LINE)
    return room[-room.ctypes.data // room.itemsize % _LINE :][:count]
