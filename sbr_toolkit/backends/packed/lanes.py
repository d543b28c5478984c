"""Vectors of 64 lanes for Numba.

These emit target-neutral LLVM vector types, which LLVM splits into whatever registers the
processor has. Numba's own vectoriser cannot keep a running sum of 64 lanes in registers.
Offsets count elements from the start of a contiguous array, and are not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 64
_TRANSPOSED = [lane % 8 * 8 + lane // 8 for lane in range(LANES)]


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Vector({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


Lowering = tuple[Any, Callable[..., Any]]


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=1)

    return _Vector(array.dtype)(array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, vector), lower


def _widened(builder: Any, kind: _Vector, vector: Any, element: Any) -> Any:
    extend = builder.sext if kind.element.signed else builder.zext
    return extend(vector, ir.VectorType(element, LANES))


def _integer_operation(name: str) -> Any:
    def operation(typing: Any, left: Any, right: Any) -> Lowering:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            wide, other = arguments
            return getattr(builder, name)(wide, _widened(builder, right, other, wide.type.element))

        return left(left, right), lower

    return intrinsic(operation)


add = _integer_operation("add")
subtract = _integer_operation("sub")


@intrinsic
def shift_in(typing: Any, words: Any, small: Any) -> Lowering:
    """Move each word up by a byte, and put `small`, which is not negative, in the place left."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, byte = arguments
        moved = builder.shl(wide, ir.Constant(wide.type, [8] * LANES))
        return builder.or_(moved, builder.zext(byte, wide.type))

    return words(words, small), lower


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _in_every_lane(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    return _shuffle(builder, builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * LANES)


def _multiply_add(builder: Any, total: Any, factor: Any, values: Any) -> Any:
    if factor.type != total.type:
        factor = _in_every_lane(builder, factor)
    product = builder.fmul(factor, values, flags=["contract"])
    return builder.fadd(total, product, flags=["contract"])


@intrinsic
def add_scaled(typing: Any, floats: Any, weight: Any, values: Any) -> Lowering:
    """floats + weight × values, which are small integers or floats."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, factor, small = arguments
        if isinstance(values.element, types.Integer):
            small = builder.sitofp(_widened(builder, values, small, ir.IntType(32)), total.type)
        elif small.type != total.type:
            small = builder.fpext(small, total.type)
        return _multiply_add(builder, total, factor, small)

    return floats(floats, floats.element, values), lower


@intrinsic
def add_signs(typing: Any, floats: Any, weight: Any, signs: Any) -> Lowering:
    """floats + 2 × weight × signs, with the lanes of `floats` (and of a vector weight) transposed.

    It needs no conversion: as the top two bits of a double, those of 1, 0 and −1 spell 2, 0 and −2.
    Transposed lanes keep each byte within its own word, so that one shuffle moves it there.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, factor, small = arguments
        tops = builder.shl(small, ir.Constant(small.type, [6] * LANES))
        order = [place for lane in _TRANSPOSED for place in [LANES] * 7 + [lane]]
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
        spread = builder.shuffle_vector(tops, ir.Constant(small.type, None), mask)
        return _multiply_add(builder, total, factor, builder.bitcast(spread, total.type))

    return floats(floats, weight, signs), lower


@intrinsic
def add_transposed(typing: Any, floats: Any, other: Any) -> Lowering:
    """floats + other, with the lanes of `other` transposed as an 8 × 8 square."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(arguments[0], _shuffle(builder, arguments[1], _TRANSPOSED))

    return floats(floats, other), lower


@intrinsic
def add_floats(typing: Any, doubles: Any, other: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, more = arguments
        return builder.fadd(
            total, more if more.type == total.type else builder.fpext(more, total.type)
        )

    return doubles(doubles, other), lower


@intrinsic
def zeros_as(typing: Any, array: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Vector(array.dtype)(array), lower


@intrinsic
def filled(typing: Any, array: Any, value: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _in_every_lane(builder, arguments[1])

    return _Vector(array.dtype)(array, array.dtype), lower


@intrinsic
def zeros(typing: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Vector(types.float64)(), lower


@intrinsic
def lane_sum(typing: Any, floats: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while vector.type.count > 1:
            lanes = list(range(vector.type.count))
            low, high = lanes[: len(lanes) // 2], lanes[len(lanes) // 2 :]
            vector = builder.fadd(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(floats), lower


@intrinsic
def load_signs(typing: Any, packed: Any, offset: Any) -> Lowering:
    """Sixteen .bed bytes as 64 values of count − 1, with 0 for a missing call."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow = ir.VectorType(ir.IntType(8), LANES // 4).as_pointer()
        address = builder.bitcast(_address(context, builder, packed, *arguments), narrow)
        spread = _shuffle(builder, builder.load(address, align=1), [i // 4 for i in range(LANES)])
        masks = ir.Constant(spread.type, [3, 12, 48, -64] * (LANES // 4))
        bits = builder.and_(spread, masks)
        two = builder.icmp_unsigned("==", bits, ir.Constant(spread.type, None))
        none = builder.icmp_unsigned("==", bits, masks)
        return builder.sub(builder.sext(none, spread.type), builder.sext(two, spread.type))

    return _Vector(types.int8)(packed, types.intp), lower


@intrinsic
def popcount(typing: Any, word: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), lower


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Lowering:
    """Ask for a cache line that will soon be read."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte_pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(_address(context, builder, array, *arguments), byte_pointer)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array, types.intp), lower
