"""Compiles C with Firedrake's compiler and cache."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache

from firedrake import COMM_SELF
from pyop2.compilation import load

from fe_swr.arrays import Array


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
