"""A vector of eight single-precision floats for Numba, and the few operations the kernels need.

Numba's own vectoriser gives up on loops whose number of terms is known only at run time. These
are LLVM's generic vector operations, so they compile for any processor: one register with AVX2,
two with SSE or NEON. Nothing here checks bounds. Arrays are contiguous and indexed as if flat.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="swarmkit_papr.float32x8")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _FLOATS)


register_model(_Vector)(_VectorModel)
_VECTOR = _Vector()
_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _emit(signature: Any, build: Callable[..., Any]) -> Any:
    """Pair a signature with ``build(builder, *arguments)``, which writes the instructions."""
    return signature, lambda context, builder, _, arguments: build(builder, *arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, _INTS([0] * LANES))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """Return ``array[index : index + 8]``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _VECTOR(array, types.intp), build


@_operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Set ``array[index : index + 8]``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _VECTOR), build


@_operation
def splat(_: Any, value: Any) -> Any:
    """Return a number in every lane."""
    return _emit(_VECTOR(types.float32), _spread)


@_operation
def splat_at(_: Any, array: Any, index: Any) -> Any:
    """Return ``array[index]`` in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return _spread(builder, builder.load(builder.bitcast(address, _FLOAT.as_pointer())))

    return _VECTOR(array, types.intp), build


@_operation
def add(_: Any, a: Any, b: Any) -> Any:
    """Return ``a + b``."""
    return _emit(_VECTOR(a, b), lambda builder, a, b: builder.fadd(a, b))


@_operation
def mul(_: Any, a: Any, b: Any) -> Any:
    """Return ``a * b``."""
    return _emit(_VECTOR(a, b), lambda builder, a, b: builder.fmul(a, b))


@_operation
def mul_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``c + a * b``, in one instruction where the processor has it."""
    return _emit(_VECTOR(a, b, c), lambda builder, *abc: _call(builder, "llvm.fmuladd.v8f32", *abc))


@_operation
def mul_sub(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``c - a * b``, likewise."""

    def build(builder: Any, a: Any, b: Any, c: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f32", builder.fneg(a), b, c)

    return _emit(_VECTOR(a, b, c), build)


@_operation
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Return the larger of ``a`` and ``b`` in each lane."""
    return _emit(_VECTOR(a, b), _larger)


@_operation
def largest(_: Any, vector: Any) -> Any:
    """Return the largest lane."""

    def build(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            partners = _INTS([lane ^ distance for lane in range(LANES)])
            vector = _larger(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, _INT(0))

    return _emit(types.float32(vector), build)


@_operation
def above(_: Any, a: Any, b: Any) -> Any:
    """Return an integer with bit ``i`` set where ``a[i] > b[i]``."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return _emit(types.int64(a, b), build)


@_operation
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of the lowest set bit of a non-zero integer."""
    return _emit(
        types.int64(types.int64), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1))
    )


@_operation
def pair_power(_: Any, vector: Any) -> Any:
    """Return the power of four interleaved complex numbers, each in both of its lanes."""

    def build(builder: Any, vector: Any) -> Any:
        squares, partners = builder.fmul(vector, vector), _INTS([i ^ 1 for i in range(LANES)])
        return builder.fadd(squares, builder.shuffle_vector(squares, squares, partners))

    return _emit(_VECTOR(vector), build)
