"""Eight floats as one value in a kernel.

A patch's rows are too short for LLVM's auto-vectoriser, so the kernels spell vectors out. These
are generic LLVM vectors: any CPU runs them, in one or several instructions.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

Vector: TypeAlias = Any
"""`LANES` floats; such a value exists only inside a kernel."""

LANES = 8
_LLVM = ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"inpaint_float32x{LANES}")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM)


_VECTOR = _Vector()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), _LLVM.as_pointer())


def _call(builder: Any, name: str, arguments: Any) -> Any:
    shape = ir.FunctionType(_LLVM, [_LLVM] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, arguments)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)
    return builder.shuffle_vector(vector, vector, order)


@intrinsic
def _load(typing: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_VECTOR(array, start), emit) if array.dtype == types.float32 else None


@intrinsic
def _store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.void(array, start, vector), emit) if array.dtype == types.float32 else None


@intrinsic
def _splat(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[0], signature.args[0], types.float32)
        first = builder.insert_element(ir.Constant(_LLVM, ir.Undefined), value, ir.IntType(32)(0))
        return _shuffle(builder, first, [0] * LANES)

    return _VECTOR(number), emit


@intrinsic
def _total(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = arguments[0]
        for step in (4, 2, 1):
            swapped = _shuffle(builder, value, [lane ^ step for lane in range(LANES)])
            value = builder.fadd(value, swapped)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(vector), emit


@intrinsic
def _magnitude(typing: Any, vector: Any) -> Any:
    return _VECTOR(vector), lambda _, builder, __, arguments: _call(builder, "fabs", arguments)


@intrinsic
def _root(typing: Any, vector: Any) -> Any:
    return _VECTOR(vector), lambda _, builder, __, arguments: _call(builder, "sqrt", arguments)


@intrinsic
def _fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    return _VECTOR(a, b, c), lambda _, builder, __, arguments: _call(builder, "fmuladd", arguments)


def _binary(instruction: str) -> Callable[..., Any]:
    def operation(typing: Any, a: Any, b: Any) -> Any:
        return _VECTOR(a, b), lambda _, builder, __, pair: getattr(builder, instruction)(*pair)

    return intrinsic(operation)


# `load(array, start)` and `store(array, start, vector)` index a contiguous array as if flat.
load: Any = _load
store: Any = _store
splat: Any = _splat
total: Any = _total
magnitude: Any = _magnitude
root: Any = _root
fma: Any = _fma
add, subtract, multiply, divide = map(_binary, ("fadd", "fsub", "fmul", "fdiv"))
