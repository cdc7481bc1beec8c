"""How kernels are compiled, and where their machine code is kept.

A lean kernel allocates nothing, and so does without numba's reference counting. Counting costs two
atomic operations for each array of a named tuple at every call of a helper. It also leaks those
arrays when a kernel raises, as the search's kernels do when a buffer is full.
"""

import hashlib
import logging
import os
import pickle
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from csrkit.runtime.storage import cache_folder

log = logging.getLogger("csrkit")

Function = TypeVar("Function", bound=Callable[..., Any])
# Numba infers the widths of numbers: to it, an `int` in a lean kernel's annotation may be a uint32.
Compiled = Callable[..., Any]

# Everything in fastmath but the promise that no value is infinite or NaN.
_SAFE_FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
# Wrappers for calls from Python take longer to compile than most helpers do.
_LEAN_HELPER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (csrkit[\w.]*) import", re.MULTILINE)
_NUMBA: Any = numba.config  # Its attributes are made at run time.
_ROOT = Path(__file__).parents[2]


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, to run without the GIL, and keep the code on disk."""
    return compiled_with(function)


def inlined(function: Function) -> Function:
    """Compile a kernel's helper into each of its callers."""
    return compiled_with(function, forceinline=True)


def lean_kernel(function: Compiled) -> Compiled:
    """Compile a kernel that allocates nothing, and that Python calls."""
    return compiled_with(function, _nrt=False, no_cfunc_wrapper=True)


def lean_helper(function: Compiled) -> Compiled:
    """Compile a lean function that only kernels call, and seldom enough for the call's cost not to matter."""
    return compiled_with(function, **_LEAN_HELPER)


def lean_inlined(function: Compiled) -> Compiled:
    """Compile a lean helper of an inner loop into each of its callers."""
    return compiled_with(function, forceinline=True, **_LEAN_HELPER)


def compiled_with(function: Function, **options: Any) -> Function:
    """Return `function` as a kernel, compiled with these options of numba's."""
    if _NUMBA.DISABLE_JIT:
        return function
    jit = partial(numba.njit, nogil=True, fastmath=_SAFE_FASTMATH, error_model="numpy", **options)
    # Numba notices an edit to a kernel's own file only. A folder named after every source that the
    # kernel can reach also catches its callees, and works where the package itself is read-only.
    previous = _NUMBA.CACHE_DIR
    _NUMBA.CACHE_DIR = str(cache_folder() / "kernels" / _digest(function.__module__))
    try:
        compiled: Any = jit(cache=True)(function)
    except RuntimeError:  # No folder is writable, so each run compiles again.
        return cast(Function, jit()(function))
    finally:
        _NUMBA.CACHE_DIR = previous
    with suppress(AttributeError):  # These parts are private. Without them, numba's own caching applies.
        stored = compiled._cache
        stored.save_overload = partial(_saved_if_possible, stored.save_overload)
        stored.load_overload = partial(_loaded, stored, stored.load_overload)
    return cast(Function, compiled)


def _loaded(stored: Any, public_loader: Callable[..., object], *key: Any, **named: Any) -> object:
    """Return a kernel's cached code, or None if it must be compiled."""
    try:
        try:
            return _loaded_without_compiler(stored, *key, **named)
        except (ImportError, AttributeError, TypeError):  # This version of numba differs inside.
            return public_loader(*key, **named)
    except (OSError, EOFError, pickle.UnpicklingError):  # A power cut leaves such files.
        with suppress(AttributeError):
            _saved_if_possible(stored.flush)
        return None


def _loaded_without_compiler(stored: Any, signature: object, context: object) -> object:
    """Return a kernel from the cache, without importing the compiler.

    Numba's own loader first imports its whole compiler, and scipy: a third of a short run's time."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    return stored._load_overload(signature, context)


def _saved_if_possible(save: Callable[..., None], *arguments: object) -> None:
    """Save a compiled kernel if that is possible. On a full disk, the kernel still runs."""
    with suppress(OSError):
        save(*arguments)


@cache
def _source(module: str) -> str:
    stem = _ROOT.joinpath(*module.split("."))
    path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.exists() else ""


@cache
def _digest(module: str) -> str:
    """Return a hash of a module's source and of the kernel modules that it imports, however indirectly."""
    modules = [module, __name__]
    for name in modules:
        imported = _IMPORT.findall(_source(name))
        modules += [m for m in dict.fromkeys(imported) if m not in modules and _shapes_kernels(m)]
    text = "".join(map(_source, modules)) + os.environ.get("NUMBA_BOUNDSCHECK", "")
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _shapes_kernels(module: str) -> bool:
    """Return whether a module holds what gets compiled into a kernel: helpers, named tuples or constants."""
    return (
        re.search(r"csrkit\.runtime\.jit|@intrinsic|NamedTuple|^[A-Z_]+ = ", _source(module), re.MULTILINE)
        is not None
    )


class _Announcer(event.Listener):
    def __init__(self, what: str) -> None:
        self.what, self.announced = what, False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            log.info(
                "Compiling %s for this machine. That takes about 20 s, on the first run only.", self.what
            )

    def on_end(self, _: event.Event) -> None:
        """Do nothing, since only the start of compiling is reported."""


def announcing_compilation(what: str) -> AbstractContextManager[object]:
    """Say so once if a kernel has to be compiled. Loading one from the cache is silent."""
    return event.install_listener("numba:compile", _Announcer(what))
