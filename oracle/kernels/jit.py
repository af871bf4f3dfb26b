"""How the kernels are compiled and where the machine code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)


def _cache_folder() -> Path:
    # numba misses a change in a callee from another file, so the folder is named after all the sources.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("NUMBA_CACHE_DIR") or home
    return Path(root, "gridplace", hashlib.sha256(sources).hexdigest()[:16])


CACHE_FOLDER = _cache_folder()
_OPTIONS: dict = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_pointers: dict[Callable, Callable] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk if `CACHE_FOLDER` can be written, and run without the GIL."""
    return _cached(lambda cache: numba.njit(cache=cache, **_OPTIONS)(function))


def pointer_to(function: Callable[..., float], *examples: object) -> Callable[..., float]:
    """`function` for arguments like these, as a value that kernels can call without linking its code."""
    if function not in _pointers:
        signature = numba.float64(*map(numba.typeof, examples))
        _pointers[function] = _cached(
            lambda cache: numba.cfunc(signature, cache=cache, error_model="numpy")(function)
        )
    return _pointers[function]


def _cached(make: Callable[[bool], Function]) -> Function:
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(CACHE_FOLDER)  # type: ignore[attr-defined]
    try:
        # numba would turn to folders of its own, where a changed callee goes unnoticed.
        CACHE_FOLDER.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=CACHE_FOLDER).close()
        return make(True)
    except (OSError, RuntimeError):  # numba's error when it finds no folder
        return make(False)
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
