"""How kernels are compiled, and where their machine code is kept."""

import hashlib
import os
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

from csrkit.storage import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath but the promise that no value is infinite or NaN.
_SAFE_FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_IMPORT = re.compile(r"^from (csrkit[\w.]*) import", re.MULTILINE)
_NUMBA: Any = numba.config  # Its attributes are made at run time.
_ROOT = Path(__file__).parent.parent


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, to run without the GIL, and keep the code on disk."""
    return compiled_with(function)


def inlined(function: Function) -> Function:
    """A kernel's helper, compiled into each of its callers."""
    return compiled_with(function, forceinline=True)


def compiled_with(function: Function, **options: Any) -> Function:
    """`kernel`, with more of numba's options."""
    compiled = numba.njit(nogil=True, fastmath=_SAFE_FASTMATH, error_model="numpy", **options)(function)
    if _NUMBA.DISABLE_JIT:
        return function
    # Numba notices an edit to a kernel's own file only. A folder named after every source that the
    # kernel can reach also catches its callees, and works where the package itself is read-only.
    previous = _NUMBA.CACHE_DIR
    _NUMBA.CACHE_DIR = str(cache_folder() / "kernels" / _digest(function.__module__))
    try:
        compiled.enable_caching()
        compiled._cache.save_overload = partial(_saved_if_possible, compiled._cache.save_overload)
        if hasattr(compiled._cache, "_load_overload"):
            compiled._cache.load_overload = partial(_loaded, compiled._cache)
    except RuntimeError:
        pass  # No folder is writable, so each run compiles again.
    finally:
        _NUMBA.CACHE_DIR = previous
    return cast(Function, compiled)


def _loaded(stored: Any, signature: object, context: object) -> object:
    """Numba's own loader first imports its whole compiler, and scipy: a third of a short run's time."""
    rtsys.initialize(context)
    try:
        return stored._load_overload(signature, context)
    except (OSError, EOFError, pickle.UnpicklingError):  # As a power cut leaves it. Compile again.
        _saved_if_possible(stored.flush)
        return None


def _saved_if_possible(save: Callable[..., None], *arguments: object) -> None:
    """On a full disk, the kernel still runs."""
    with suppress(OSError):
        save(*arguments)


@cache
def _source(module: str) -> str:
    stem = _ROOT.joinpath(*module.split("."))
    path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.exists() else ""


@cache
def _digest(module: str) -> str:
    """A hash of a module's source and of the kernel modules that it imports, however indirectly."""
    modules = [module, __name__]
    for name in modules:
        imported = _IMPORT.findall(_source(name))
        modules += [m for m in dict.fromkeys(imported) if m not in modules and _shapes_kernels(m)]
    text = "".join(map(_source, modules)) + os.environ.get("NUMBA_BOUNDSCHECK", "")
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _shapes_kernels(module: str) -> bool:
    """Whether a module holds what gets compiled into a kernel: helpers, named tuples or constants."""
    return re.search(r"csrkit\.jit|NamedTuple|^[A-Z_]+ = ", _source(module), re.MULTILINE) is not None
