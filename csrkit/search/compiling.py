"""Kernels that allocate nothing, and so can do without numba's reference counting.

Counting costs two atomic operations for each array of a named tuple at every call of a helper. It
also leaks those arrays when a kernel raises, as the search's kernels do when a buffer is full.
"""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

from csrkit.jit import compiled_with

log = logging.getLogger("csrkit")

# Numba infers the widths of numbers: to it, an `int` in an annotation may be a uint32.
Compiled = Callable[..., Any]

# Wrappers for calls from Python take longer to compile than most helpers do.
_INTERNAL = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Compiled) -> Compiled:
    """A function that Python calls."""
    return compiled_with(function, _nrt=False, no_cfunc_wrapper=True)


def helper(function: Compiled) -> Compiled:
    """A function that only kernels call, and seldom enough for the call's cost not to matter."""
    return compiled_with(function, **_INTERNAL)


def inlined(function: Compiled) -> Compiled:
    """A helper of an inner loop, compiled into each of its callers."""
    return compiled_with(function, forceinline=True, **_INTERNAL)


class _Announcer(event.Listener):
    def __init__(self, what: str) -> None:
        self.what, self.announced = what, False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            log.info(
                "Compiling %s for this machine. That takes about 10 s, on the first run only.", self.what
            )

    def on_end(self, _: event.Event) -> None:
        """Only the start is news."""


def announcing_compilation(what: str) -> AbstractContextManager[object]:
    """Say so once if a kernel has to be compiled. Loading one from the cache is silent."""
    return event.install_listener("numba:compile", _Announcer(what))
