"""How every kernel is compiled."""

import contextlib
import gc
import pickle
import zlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.serialize import dumps

# numba's passes for what no kernel uses: closures, `with`, unrolled tuples and array expressions.
_UNUSED_PASSES = {
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}


class _InnerCode(JITCodeLibrary):
    """Code that only kernels call. It is simplified here; each kernel finishes its own copy."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps the copy that is handed out
        for function in self.get_defined_functions():
            function.linkage = "available_externally"  # so no machine code is made of it
        super()._finalize_specific()


class _Compiler(Compiler):
    """numba's compiler, with less to do. It is a tenth faster while the garbage collector rests."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            each for each in pipeline.passes if each[0].__name__ not in _UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        if state.flags.no_cpython_wrapper:
            state.library = _InnerCode(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


# Reference counts are atomic, so threads that share an array would fight over them. Without
# numba's runtime there are none, and kernels take their scratch space as arguments.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": _Compiler,
}


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's cache files, where whatever can't be saved or trusted is compiled again."""

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (self._source_stamp, key, zlib.crc32(code), code))

    def load(self, key: Any) -> Any:
        try:
            stamp, saved_key, checksum, code = super().load(key)
        except Exception:  # no entry, or a damaged pickle, which can raise anything
            return None
        # numba writes the index first, so after a failed save it may point at older code.
        is_sound = (stamp, saved_key, checksum) == (self._source_stamp, key, zlib.crc32(code))
        return pickle.loads(code) if is_sound else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # the next save replaces it
            return {}


class _ForgivingCache(FunctionCache):
    """numba's cache, which only saves time and so must never stop a fill."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it can compile, which takes longer than the loading.
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk, or a spent quota
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use: serial, without the GIL, and cached where possible."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no folder can be written to
        compiled._cache = _ForgivingCache(function)
    return compiled


def routine(function: Callable[..., Any]) -> Any:
    """Compile `function` once for the kernels that call it; Python can't."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def part(function: Callable[..., Any]) -> Any:
    """Compile `function` into the kernels that call it."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)
