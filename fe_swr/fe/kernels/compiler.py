"""Compiles C with Firedrake's compiler and cache."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from firedrake import COMM_SELF
from pyop2.compilation import load

from fe_swr.arrays import Array

_LINE = 8  # numbers in a line of the processor's cache


@cache
def compiled(source: str) -> Callable[..., None]:
    """The function `kernel` of some source. It takes whole numbers and contiguous arrays."""
    function = load(source, "c", cppargs=("-O2",), ldargs=("-lm",), comm=COMM_SELF).kernel
    function.restype = None

    def call(*arguments: int | Array) -> None:
        function(*(own if isinstance(own, int) else _address(own) for own in arguments))

    return call


def _address(array: Array) -> ctypes.c_void_p:
    assert array.flags.c_contiguous
    return ctypes.c_void_p(array.ctypes.data)


def aligned(count: int) -> Array:
    """Room for so many numbers, which starts where a line of the cache does."""
    room = np.empty(count + _LINE)
    return room[-room.ctypes.data // room.itemsize % _LINE :][:count]
