"""The decorator for hot loops: compiled by numba, serial, free of the GIL and cached on disk.

numba's own cache raises where the package folder is read-only, and misses a change to a kernel that another file
calls. This one lives in the user's cache folder, under a digest of the module and of all that it imports from here.
It leans on numba's private classes. Whatever goes wrong with them or with a file, the kernel is compiled anew.
"""

import hashlib
import os
import re
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

from tlsviewer.lock import take_lock

_PACKAGE = Path(__file__).parents[1]
# A kernel sees only the names at the top of its module. Matching is many times quicker than parsing, at every start.
_IMPORT = re.compile(r"^(?:from (tlsviewer[\w.]*) import (\([^)]*\)|.*)|import (tlsviewer[\w.]*))", re.MULTILINE)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LONGEST_WAIT, _PAUSE = 60.0, 0.02  # s: for another process to compile a kernel, and between looks
_decorating = threading.Lock()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` when it is first called. Division by zero gives inf or NaN, as in NumPy."""
    return _cached(numba.njit(**_OPTIONS)(function))


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums may be taken in any order, which lets the processor work on many terms at once."""
    return _cached(numba.njit(**_OPTIONS, fastmath={"reassoc", "contract", "nsz"})(function))


def _cached(compiled: Any) -> Callable[..., Any]:
    if not hasattr(compiled, "enable_caching"):  # NUMBA_DISABLE_JIT is set
        return compiled
    with suppress(Exception):
        _compile_sparingly(compiled)
    # With nowhere to write, or with a numba that has changed, every start compiles anew.
    with _decorating, suppress(Exception):
        from numba.core.caching import FunctionCache

        config: Any = numba.config
        usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.{_Locator.__name__}"
        try:
            compiled._cache = _ForgivingCache(FunctionCache(compiled.py_func))
        finally:
            config.CACHE_LOCATOR_CLASSES = usual
    return compiled


def _compile_sparingly(compiled: Any) -> None:
    """Keep numba from compiling a kernel once for each whole number written in a call, and once in each process."""
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.types import BooleanLiteral, IntegerLiteral

    compile_for, call_template, code = compiled.compile, compiled.get_call_template, compiled.py_func.__code__

    def plain(kind: Any) -> Any:
        return kind.literal_type if isinstance(kind, BooleanLiteral | IntegerLiteral) else kind

    def template_for_plain_types(kinds: Any, named: dict[str, Any]) -> Any:
        return call_template(tuple(map(plain, kinds)), {name: plain(kind) for name, kind in named.items()})

    def compile_in_turn(signature: Any) -> Any:
        # Under numba's lock a process takes turns only from a caller down to what it calls, so none waits in a circle.
        with global_compiler_lock:
            if compiled.is_compiling or signature in compiled.overloads:
                return compile_for(signature)
            with _turn(Path(code.co_filename), code.co_name):
                return compile_for(signature)

    compiled.get_call_template, compiled.compile = template_for_plain_types, compile_in_turn


@contextmanager
def _turn(module: Path, name: str) -> Iterator[None]:
    """Wait while another process compiles this kernel, since its code can then be loaded."""
    lock = None
    with suppress(OSError):  # nowhere to write
        folder, deadline = cache_folder(module), time.monotonic() + _LONGEST_WAIT
        folder.mkdir(parents=True, exist_ok=True)
        # The other process may have been suspended.
        while not (lock := take_lock(folder / f"{name}.lock")) and time.monotonic() < deadline:
            time.sleep(_PAUSE)
    with lock or nullcontext():
        yield


@cache
def _digest(module: Path) -> str:
    return source_digest(module, _PACKAGE)


def source_digest(module: Path, package: Path) -> str:
    """Of a module, and of every module of the package that it imports, directly or not."""
    digest, found = hashlib.sha256(numba.__version__.encode()), [module]
    for file in found:
        own, imported = _source(file, package)
        digest.update(own)
        found += [each for each in imported if each not in found]
    return digest.hexdigest()[:16]


@cache
def _source(module: Path, package: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A module's own digest, and the files that it imports."""
    source, names = module.read_bytes(), []
    for parent, members, plain in _IMPORT.findall(source.decode()):
        names += [plain] if plain else [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    paths = [package.joinpath(*name.split(".")[1:]) for name in dict.fromkeys(names)]
    files = (file for path in paths for file in (path.with_suffix(".py"), path / "__init__.py"))
    # A cached kernel names its module, so one that has moved must not find it.
    place = module.relative_to(package).as_posix() if module.is_relative_to(package) else ""
    return hashlib.sha256(place.encode() + source).digest(), tuple(file for file in files if file.is_file())


def cache_folder(module: Path) -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("tlsviewer", appauthor=False)
    return Path(root, "kernels", f"{module.stem}-{_digest(module)}")


class _ForgivingCache:
    """numba's cache of one function, with a checksum after each file's content, since damaged machine code may run."""

    def __init__(self, inner: Any) -> None:
        if not isinstance(inner._impl.locator, _Locator):
            raise TypeError("numba has chosen a place of its own, where it would miss changes to other files.")
        self._inner, files = inner, inner._cache_file
        dump, load = files._dump, files._load_data

        def dump_with_checksum(value: Any) -> bytes:
            data = dump(value)
            return data + zlib.crc32(data).to_bytes(4)  # Unpickling ignores what follows a pickle.

        def load_if_sound(name: str) -> Any:
            data = Path(files._data_path(name)).read_bytes()
            return load(name) if data[-4:] == zlib.crc32(data[:-4]).to_bytes(4) else None

        files._dump, files._load_data = dump_with_checksum, load_if_sound

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            with suppress(AttributeError, ImportError):
                # numba's own method first sets up all that compiling needs, which takes a third of a second.
                from numba.core.runtime import rtsys

                rtsys.initialize(context)
                return self._inner._load_overload(signature, context)
            return self._inner.load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self._inner.flush()  # A damaged index would also keep the new code from being saved.
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # a full disk, say
            self._inner.save_overload(*arguments)


class _Locator:
    """Tells numba where a kernel's files belong. It has the methods of numba's `_CacheLocator`."""

    def __init__(self, function: Callable[..., Any], module: str) -> None:
        self._py_file = module
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_folder(Path(self._py_file)))

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], module: str) -> "_Locator":
        return cls(function, module)
