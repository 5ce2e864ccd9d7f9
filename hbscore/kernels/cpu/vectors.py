"""Vector registers as a Numba type, and the instructions that the kernels need. LLVM fits them to the processor."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

_WORD = ir.IntType(32)
_IN_LLVM = {
    types.int8: ir.IntType(8),
    types.int32: _WORD,
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
}
# A product of bytes wants one side unsigned. Its bytes are raised by 128, and the excess is taken off each sum.
RAISED = np.int32(-0x7F7F7F80)
# Callers leave out an intrinsic's first argument, which its declared type does not allow for.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    """The Numba type of a vector register, whose lanes are int8, int32, float32 or float64."""

    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element} x {lanes})")

    @property
    def in_llvm(self) -> ir.VectorType:
        return ir.VectorType(_IN_LLVM[self.element], self.lanes)

    @property
    def is_whole(self) -> bool:
        return isinstance(self.element, types.Integer)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.in_llvm)


def _instruction(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


def _shuffled(builder: Any, vector: Any, order: list[int], more: Any = None) -> Any:
    return builder.shuffle_vector(vector, more or vector, ir.Constant(ir.VectorType(_WORD, len(order)), order))


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _as_shorts(builder: Any, words: Any) -> Any:
    return builder.bitcast(words, ir.VectorType(ir.IntType(16), 2 * words.type.count))


@intrinsic
def beyond(_: Any, pointer: Any, count: Any) -> Any:
    """Return the pointer that lies `count` numbers further on."""
    return _instruction(pointer(pointer, types.intp), lambda builder, base, at: builder.gep(base, [at]))


@intrinsic
def lanes_of(_: Any, vector: Any) -> Any:
    """Return the number of a vector's lanes, as a constant that other vectors can be made with."""
    return _instruction(types.literal(vector.lanes)(vector), lambda *_: ir.IntType(64)(vector.lanes))


@intrinsic(prefer_literal=True)
def load(_: Any, pointer: Any, at: Any, lanes: Any) -> Any:
    """Load the `at`-th vector of so many lanes."""
    vector = Vector(pointer.dtype, lanes.literal_value)

    def emit(builder: Any, base: Any, at: Any, _: Any) -> Any:
        return builder.load(builder.gep(builder.bitcast(base, vector.in_llvm.as_pointer()), [at]), align=1)

    return _instruction(vector(pointer, types.intp, lanes), emit)


@intrinsic
def store(_: Any, pointer: Any, at: Any, vector: Any) -> Any:
    def emit(builder: Any, base: Any, at: Any, value: Any) -> None:
        builder.store(value, builder.gep(builder.bitcast(base, vector.in_llvm.as_pointer()), [at]), align=1)

    return _instruction(types.void(pointer, types.intp, vector), emit)


@intrinsic(prefer_literal=True)
def repeated(_: Any, number: Any, lanes: Any) -> Any:
    """Return a vector with this number in every lane."""
    vector = Vector(number, lanes.literal_value)

    def emit(builder: Any, value: Any, _: Any) -> Any:
        first = builder.insert_element(ir.Constant(vector.in_llvm, None), value, _WORD(0))
        return _shuffled(builder, first, [0] * vector.lanes)

    return _instruction(vector(number, lanes), emit)


@intrinsic(prefer_literal=True)
def registers(_: Any, like: Any, count: Any) -> Any:
    """Allocate vectors like this one on the stack. A few live in registers, once their loops are unrolled."""

    def emit(builder: Any, *_: Any) -> Any:
        stack = cgutils.alloca_once(builder, ir.ArrayType(like.in_llvm, count.literal_value))
        return builder.bitcast(stack, like.in_llvm.element.as_pointer())

    return _instruction(types.CPointer(like.element)(like, count), emit)


@intrinsic(prefer_literal=True)
def rolled(_: Any, vector: Any, filling: Any, step: Any) -> Any:
    """Each lane moves up (1) or down (-1), and `filling` gives the one that is left empty."""
    order = [(lane - step.literal_value) % (vector.lanes + 1) for lane in range(vector.lanes)]
    return _instruction(vector(vector, filling, step), lambda builder, a, b, _: _shuffled(builder, a, order, b))


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        total = builder.extract_element(value, _WORD(0))
        for lane in range(1, vector.lanes):
            total = builder.fadd(total, builder.extract_element(value, _WORD(lane)))
        return total

    return _instruction(vector.element(vector), emit)


@intrinsic
def add_byte_products(_: Any, sums: Any, unsigned: Any, signed: Any) -> Any:
    """Each lane gains the dot product of its four bytes: AVX-512 VNNI."""
    return _instruction(
        sums(sums, unsigned, signed), lambda builder, *values: _call(builder, "llvm.x86.avx512.vpdpbusd.512", *values)
    )


@intrinsic
def add_byte_pair_products(_: Any, sums: Any, unsigned: Any, signed: Any) -> Any:
    """Each int16 of a lane gains the saturated dot product of its two bytes, and may wrap round: AVX2."""

    def emit(builder: Any, total: Any, *words: Any) -> Any:
        shorts, in_bytes = _as_shorts(builder, total), Vector(types.int8, 4 * sums.lanes).in_llvm
        kind = ir.FunctionType(shorts.type, [in_bytes, in_bytes])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.pmadd.ub.sw")
        products = builder.call(function, [builder.bitcast(each, in_bytes) for each in words])
        return builder.bitcast(builder.add(shorts, products), total.type)

    return _instruction(sums(sums, unsigned, signed), emit)


@intrinsic
def short_difference(_: Any, first: Any, second: Any) -> Any:
    """Subtract each int16 of a lane by itself."""

    def emit(builder: Any, *words: Any) -> Any:
        return builder.bitcast(builder.sub(*(_as_shorts(builder, each) for each in words)), first.in_llvm)

    return _instruction(first(first, second), emit)


@intrinsic(prefer_literal=True)
def tiled(_: Any, vector: Any, lanes: Any) -> Any:
    """Repeat a vector until it has so many lanes."""
    order = [lane % vector.lanes for lane in range(lanes.literal_value)]
    return _instruction(Vector(vector.element, len(order))(vector, lanes), lambda b, v, _: _shuffled(b, v, order))


@intrinsic
def permuted(_: Any, table: Any, places: Any) -> Any:
    """Give each of 64 lanes the byte of `table` that the low six bits of its place name: AVX-512 VBMI."""
    return _instruction(
        table(table, places), lambda builder, *values: _call(builder, "llvm.x86.avx512.permvar.qi.512", *values)
    )


@intrinsic
def shuffled_bytes(_: Any, table: Any, places: Any) -> Any:
    """Give each lane the byte that its place's low four bits name among its own 16, or 0 for a negative place: x86."""
    name = "llvm.x86.avx512.pshuf.b.512" if table.lanes == 64 else "llvm.x86.avx2.pshuf.b"
    return _instruction(table(table, places), lambda builder, *values: _call(builder, name, *values))


@intrinsic
def add_short_products(_: Any, sums: Any, first: Any, second: Any) -> Any:
    """Each lane gains the dot product of its two int16. LLVM knows the pattern, and picks the instruction."""
    count = 2 * sums.lanes

    def emit(builder: Any, total: Any, *words: Any) -> Any:
        products = builder.mul(
            *(builder.sext(_as_shorts(builder, each), ir.VectorType(_WORD, count)) for each in words)
        )
        even, odd = (_shuffled(builder, products, list(range(first, count, 2))) for first in (0, 1))
        return builder.add(total, builder.add(even, odd))

    return _instruction(sums(sums, first, second), emit)


@intrinsic(prefer_literal=True)
def widened_bytes(_: Any, words: Any, odd: Any) -> Any:
    """Return the even (0) or the odd (1) two of each lane's four bytes, as int16."""

    def emit(builder: Any, value: Any, _: Any) -> Any:
        shorts = _as_shorts(builder, value)
        eight = ir.Constant(shorts.type, [8] * shorts.type.count)
        raised = shorts if odd.literal_value else builder.shl(shorts, eight)
        return builder.bitcast(builder.ashr(raised, eight), words.in_llvm)

    return _instruction(words(words, odd), emit)


@intrinsic
def saturating_sum(_: Any, first: Any, second: Any) -> Any:
    name = f"llvm.sadd.sat.v{first.lanes}i{first.element.bitwidth}"
    return _instruction(first(first, second), lambda builder, a, b: _call(builder, name, a, b))


@intrinsic
def greater(_: Any, first: Any, second: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select((builder.icmp_signed if first.is_whole else builder.fcmp_ordered)(">", a, b), a, b)

    return _instruction(first(first, second), emit)


@intrinsic
def if_above(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Choose `then` in each lane where first > second, and `otherwise` in the rest."""

    def emit(builder: Any, a: Any, b: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    return _instruction(then(first, second, then, otherwise), emit)


@intrinsic
def upper_halves(_: Any, doubles: Any) -> Any:
    """Cut float64 down to 32 bits that keep its whole range and six digits. They are typed as float32, to be stored."""
    lanes, halves = doubles.lanes, Vector(types.float32, 2 * doubles.lanes).in_llvm
    odd = list(range(1, 2 * lanes, 2))
    return _instruction(Vector(types.float32, lanes)(doubles), lambda b, v: _shuffled(b, b.bitcast(v, halves), odd))


@intrinsic
def from_upper_halves(_: Any, halves: Any) -> Any:
    """Return the float64 that `upper_halves` stood for."""
    result, zeros = Vector(types.float64, halves.lanes), ir.Constant(halves.in_llvm, None)
    order = [place for lane in range(halves.lanes) for place in (halves.lanes, lane)]
    return _instruction(result(halves), lambda b, v: b.bitcast(_shuffled(b, v, order, zeros), result.in_llvm))


def _conversion(element: Any, instruction: str) -> Any:
    @intrinsic
    def convert(_: Any, vector: Any) -> Any:
        result = Vector(element, vector.lanes)
        return _instruction(result(vector), lambda builder, value: getattr(builder, instruction)(value, result.in_llvm))

    return convert


bits_as_floats, bits_as_words = _conversion(types.float32, "bitcast"), _conversion(types.int32, "bitcast")
words_to_floats = _conversion(types.float32, "sitofp")
to_doubles, to_floats = _conversion(types.float64, "fpext"), _conversion(types.float32, "fptrunc")


def _operator(function: Callable[..., Any], for_words: str, for_floats: str) -> None:
    """Make one of Python's operators work on vectors, by the LLVM instructions of these names."""

    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        name, flags = (for_words, []) if first.is_whole else (for_floats, ["contract"])
        return _instruction(first(first, second), lambda builder, a, b: getattr(builder, name)(a, b, flags=flags))

    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Vector) else None)


_operator(operator.add, "add", "fadd")
_operator(operator.sub, "sub", "fsub")
_operator(operator.mul, "mul", "fmul")
_operator(operator.xor, "xor", "")
_operator(operator.and_, "and_", "")
_operator(operator.lshift, "shl", "")
