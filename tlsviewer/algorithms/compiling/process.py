"""One process that compiles listed kernels into the cache. Several share the list by locking its entries."""

import gc
import os
import threading
from contextlib import suppress
from typing import Any

from tlsviewer.algorithms.compiling.listing import Entry, entries
from tlsviewer.algorithms.compiling.signatures import member, type_from
from tlsviewer.lock import take_lock

_YOUNG_OBJECTS = 1_000_000  # between garbage collections, of which numba's many small objects cause hundreds
_NEWEST_TRIED = (0, 68)  # numba's private parts are left alone in any later version


def compile_entry(entry: Entry) -> None:
    """Unless another process has it in hand."""
    entry.mark.parent.mkdir(parents=True, exist_ok=True)
    if not entry.mark.exists() and (lock := take_lock(entry.mark.with_suffix(".lock"))):
        with lock:
            with suppress(Exception):  # The kernel has changed since it was listed.
                member(entry.name).compile(tuple(map(type_from, entry.arguments)))
            entry.mark.touch()


def _skip_what_only_running_needs() -> None:
    """numba makes machine code of each of its own helpers too, though a kernel takes them in before that step.

    No kernel can be called in this process afterwards. What is cached is the same.
    """
    from numba import version_info
    from numba.core import codegen, cpu
    from numba.core.registry import cpu_target

    if version_info.short > _NEWEST_TRIED:
        return
    cpu_target.target_context.refresh()  # This makes the code that every kernel calls to allocate arrays.
    library: Any = codegen.JITCodeLibrary
    finalize, optimise = library._finalize_final_module, library._optimize_functions

    def finalize_if_callable(self: Any) -> None:
        if any(function.name.startswith("_ZN7cpython") for function in self._final_module.functions):
            finalize(self)
        else:
            self._finalize_dynamic_globals()
            self._finalized = True

    class Defined:
        def __init__(self, module: Any) -> None:
            self.functions = [function for function in module.functions if not function.is_declaration]

    def optimise_definitions(self: Any, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        optimise(self, Defined(module))

    patches = [
        (codegen.JITCPUCodegen, "set_env", lambda *_: None),
        (cpu.CPUContext, "create_cfunc_wrapper", lambda *_: None),
        (library, "_finalize_final_module", finalize_if_callable),
        (library, "_optimize_functions", optimise_definitions),
    ]
    if all(hasattr(owner, name) for owner, name, _ in patches):
        for patch in patches:
            setattr(*patch)


def _end_with_parent() -> None:
    """The parent holds the other end of the standard input."""

    def wait(pipe: int) -> None:
        os.read(pipe, 1)
        os._exit(0)

    # On Windows, loading SciPy touches the standard input, and would hang for as long as a thread is reading that.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=wait, args=(pipe,), daemon=True).start()


if __name__ == "__main__":
    _end_with_parent()
    gc.set_threshold(_YOUNG_OBJECTS)
    with suppress(Exception):  # a numba that has changed
        _skip_what_only_running_needs()
    for each in entries():
        compile_entry(each)
    os._exit(0)  # A plain exit would first take a second to free numba's objects.
