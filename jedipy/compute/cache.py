"""Compiled kernels on disk, safe for any number of processes at once.

Numba's own cache numbers a function's files in a shared index. Two ranks that compile it for different types at the
same moment can take the same number, and a later run then loads the wrong code. Here a file is named after what it
holds, so there is no index. A cache that cannot be read or written only costs time.

This replaces some of Numba's private attributes. Where a Numba lacks them, its own cache is used.
"""

import functools
import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

# Its functions are compiled into the kernels, so a change to it outdates them all.
_SIMD = Path(__file__).with_name("simd.py")
# This one is compiled only into the kernels of the files that import it.
_PRODUCTS = "jedipy.compute.small_products"
_homeless: list[str] = []

#: For tests, "16" or "8": compile the kernels' forms for processors with or without AVX-512, whichever this one is.
FORCED_LANES = os.environ.get("JEDIPY_LANES", "")
if FORCED_LANES not in ("", "8", "16"):
    raise ValueError(f"JEDIPY_LANES is '{FORCED_LANES}', but must be 8 or 16.")


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give the dispatcher that Numba `compiled` from a `function` a cache.

    It lies in `NUMBA_CACHE_DIR`, or beside the source, or in the user's cache folder: the first that can be written.
    """
    try:
        try:
            _replace_private(compiled, "_cache", _cache_without_index(function))
        except (AttributeError, ImportError, TypeError, OSError):  # other private parts, or no source on disk
            compiled.enable_caching()
    except RuntimeError:  # no folder can be written
        _homeless.append(function.__name__)


def _cache_without_index(function: Callable[..., Any]) -> Any:
    cache = import_module("numba.core.caching").FunctionCache(function)
    stamp = _digest(numba.__version__, _content_of(inspect.getfile(function)), _content_of(_SIMD))
    if _PRODUCTS in sys.modules and function.__globals__.get("multiply") is sys.modules[_PRODUCTS].multiply:
        stamp = _digest(stamp, _content_of(inspect.getfile(sys.modules[_PRODUCTS])))
    dumps = import_module("numba.core.serialize").dumps
    _replace_private(cache, "_cache_file", _Files(Path(cache.cache_path), cache._impl.filename_base, stamp, dumps))
    _replace_private(cache, "_guard_against_spurious_io_errors", lambda: suppress(OSError))
    _replace_private(cache, "load_overload", functools.partial(_load, cache._load_overload))
    return cache


def _load(from_file: Callable[[Any, Any], Any], signature: Any, context: Any) -> Any:
    """Numba would first set up its whole compiler, in half a second. Compiled code needs only its memory manager."""
    import_module("numba.core.runtime").rtsys.initialize(context)
    with suppress(OSError):
        return from_file(signature, context)
    return None


@functools.cache
def _content_of(source: str | Path) -> str:
    """A digest of a source file. Its date would change with every copy or checkout, and the kernels would not."""
    return hashlib.sha256(Path(source).read_bytes()).hexdigest()


def _replace_private(owner: object, name: str, value: object) -> None:
    """Setting an attribute that Numba no longer reads would succeed, and do nothing."""
    if not hasattr(owner, name):
        raise AttributeError(name)
    setattr(owner, name, value)


def has_a_folder() -> bool:
    keep_on_disk(numba.njit(_digest), _digest)  # a probe, as no kernel may have been imported yet
    return not _homeless


def awaits_first_file(compiled: Any) -> bool:
    """Whether this kernel has a cache, and nothing in it yet."""
    files = getattr(compiled._cache, "_cache_file", None) if hasattr(compiled, "_cache") else None
    return isinstance(files, _Files) and files.is_empty()


def _digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


class _Files:
    """One function's compiled forms. A key is the argument types, the processor and the bytecode.

    So the code for another processor, as under `NUMBA_CPU_NAME`, lies beside the host's own.
    """

    def __init__(self, folder: Path, function: str, stamp: str, dumps: Callable[[object], bytes]) -> None:
        self._folder = folder
        self._function = function
        self._stamp = stamp
        self._dumps = dumps

    def load(self, key: object) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: object, code: object) -> None:
        for path in self._folder.glob(f"{self._function}.*.nbc"):
            if self._stamp not in path.name:
                path.unlink(missing_ok=True)
        temporary = self._folder / f"{uuid.uuid4().hex}.part"
        try:
            with temporary.open("wb") as file:
                file.write(self._dumps(code))
                file.flush()
                os.fsync(file.fileno())  # a crash may lose the rename, which only costs time, but must leave no holes
            temporary.replace(self._path(key))
        finally:
            temporary.unlink(missing_ok=True)

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._function}.{self._stamp}.*.nbc"))

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._function}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._function}.{self._stamp}.{_digest(key)}{FORCED_LANES}.nbc"
