"""Vector registers as a Numba type, and the few instructions that the sweep needs."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

_WORD = ir.IntType(32)
# Callers leave out an intrinsic's first argument, which its declared type does not allow for.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    """Of int32 or float32."""

    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element} x {lanes})")

    @property
    def in_llvm(self) -> ir.VectorType:
        return ir.VectorType(_WORD if self.element == types.int32 else ir.FloatType(), self.lanes)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.in_llvm)


def _instruction(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_WORD, len(order)), order))


@intrinsic(prefer_literal=True)
def load(_: Any, pointer: Any, at: Any, lanes: Any) -> Any:
    """The `at`-th vector."""
    vector = Vector(pointer.dtype, lanes.literal_value)

    def emit(builder: Any, base: Any, at: Any, _: Any) -> Any:
        return builder.load(builder.gep(builder.bitcast(base, vector.in_llvm.as_pointer()), [at]), align=4)

    return _instruction(vector(pointer, types.intp, lanes), emit)


@intrinsic
def store(_: Any, pointer: Any, at: Any, vector: Any) -> Any:
    def emit(builder: Any, base: Any, at: Any, value: Any) -> None:
        builder.store(value, builder.gep(builder.bitcast(base, vector.in_llvm.as_pointer()), [at]), align=4)

    return _instruction(types.void(pointer, types.intp, vector), emit)


@intrinsic(prefer_literal=True)
def repeated(_: Any, number: Any, lanes: Any) -> Any:
    vector = Vector(number, lanes.literal_value)

    def emit(builder: Any, value: Any, _: Any) -> Any:
        first = builder.insert_element(ir.Constant(vector.in_llvm, None), value, _WORD(0))
        return _shuffled(builder, first, [0] * vector.lanes)

    return _instruction(vector(number, lanes), emit)


@intrinsic(prefer_literal=True)
def registers(_: Any, like: Any, count: Any) -> Any:
    """Room on the stack for vectors like this one. A few live in registers, once the loops over them are unrolled."""

    def emit(builder: Any, *_: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(like.in_llvm, count.literal_value))
        return builder.bitcast(room, like.in_llvm.element.as_pointer())

    return _instruction(types.CPointer(like.element)(like, count), emit)


@intrinsic
def add_byte_products(_: Any, sums: Any, unsigned: Any, signed: Any) -> Any:
    """Each lane gains the dot product of its four bytes: AVX-512 VNNI."""

    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(sums.in_llvm, [sums.in_llvm] * 3)
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.vpdpbusd.512"), values
        )

    return _instruction(sums(sums, unsigned, signed), emit)


@intrinsic
def add_short_products(_: Any, sums: Any, first: Any, second: Any) -> Any:
    """Each lane gains the dot product of its two int16. LLVM knows the pattern, and picks the instruction."""
    count = 2 * sums.lanes

    def emit(builder: Any, total: Any, *words: Any) -> Any:
        shorts = (builder.bitcast(word, ir.VectorType(ir.IntType(16), count)) for word in words)
        products = builder.mul(*(builder.sext(each, ir.VectorType(_WORD, count)) for each in shorts))
        even, odd = (_shuffled(builder, products, list(range(first, count, 2))) for first in (0, 1))
        return builder.add(total, builder.add(even, odd))

    return _instruction(sums(sums, first, second), emit)


@intrinsic
def as_floats(_: Any, words: Any) -> Any:
    """The same bits."""
    floats = Vector(types.float32, words.lanes)
    return _instruction(floats(words), lambda builder, value: builder.bitcast(value, floats.in_llvm))


@intrinsic
def greater(_: Any, first: Any, second: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _instruction(first(first, second), emit)


def _operator(function: Callable[..., Any], for_words: str, for_floats: str) -> None:
    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        name, flags = (for_words, []) if first.element == types.int32 else (for_floats, ["contract"])
        return _instruction(first(first, second), lambda builder, a, b: getattr(builder, name)(a, b, flags=flags))

    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Vector) else None)


_operator(operator.add, "add", "fadd")
_operator(operator.mul, "mul", "fmul")
_operator(operator.lshift, "shl", "")
