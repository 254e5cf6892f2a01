"""Less work for LLVM, for the same kernels.

Before it optimizes a module, Numba builds and runs a pipeline of passes for each function in it. Most of these are mere
declarations, and the longest is the wrapper that unpacks Python's arguments. This replaces a private method of Numba's
so as to pass over both. Where a Numba has it in another form, it is left alone.
"""

import inspect
from importlib import import_module
from types import SimpleNamespace
from typing import Any

_WRAPPER = "_ZN7cpython"


def skip_idle_passes() -> None:
    codegen = import_module("numba.core.codegen")
    try:
        optimize = codegen.CPUCodeLibrary._optimize_functions
        parameters = list(inspect.signature(codegen.CPUCodegen._function_pass_manager).parameters)
    except AttributeError:
        return
    if parameters != ["self", "kwargs"]:  # LLVM's older pass manager needs the module itself
        return

    def optimize_bodies(library: Any, module: Any) -> None:
        bodies = [each for each in module.functions if not (each.is_declaration or each.name.startswith(_WRAPPER))]
        module.data_layout = library.codegen._data_layout
        optimize(library, SimpleNamespace(functions=bodies))

    codegen.CPUCodeLibrary._optimize_functions = optimize_bodies
