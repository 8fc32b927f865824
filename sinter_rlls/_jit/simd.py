"""Explicit SIMD for Numba: a value type that is an LLVM vector, and its operations.

LLVM lowers a vector to whatever the CPU has, so nothing here needs AVX-512. Operators work lane by lane, and a scalar
operand is broadcast. Addition and subtraction of signed integers saturate. Memory access obeys NUMBA_BOUNDSCHECK.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sinter_rlls._jit.compiler import primitive

Vec = Any  # In annotations: a value of VectorType.
LINE = 64  # Bytes in a cache line, and in the widest vector.
LANES = 32  # The int16 values in one line.
ALL_LANES = (1 << LANES) - 1  # As a bit set.
_I32 = ir.IntType(32)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}x{lanes})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


register_model(VectorType)(_VectorModel)


def _shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, len(picks)), picks))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    blank = ir.Constant(context.get_value_type(wanted), None)
    first = builder.insert_element(blank, context.cast(builder, value, given, wanted.dtype), _I32(0))
    return _shuffle(builder, first, blank, [0] * wanted.lanes)


def _llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    full_name = f"llvm.{name}.v{args[0].type.count}{args[0].type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), args)


def _fenced(builder: Any, vector: Any) -> Any:
    """The same vector, where LLVM cannot see how it was made."""
    element = vector.type.element
    width = element.width if isinstance(element, ir.IntType) else 64 if isinstance(element, ir.DoubleType) else 32
    floats = builder.bitcast(vector, ir.VectorType(ir.FloatType(), vector.type.count * width // 32))
    return builder.bitcast(_llvm(builder, "arithmetic.fence", floats.type, floats), vector.type)


def _common_vector(*operands: Any) -> VectorType | None:
    vectors = {operand for operand in operands if isinstance(operand, VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(function: Callable[..., Any], floating: str, signed: str, unsigned: str) -> None:
    """Make a binary function work on vectors, by the named comparison, instruction or LLVM intrinsic."""
    compares = not unsigned[0].isalpha()

    def typer(a: Any, b: Any) -> Any:
        vector = _common_vector(a, b)
        return VectorType(types.boolean, vector.lanes) if vector and compares else vector

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _common_vector(*signature.args)
        assert vector is not None
        a, b = (_as_vector(context, builder, *pair, vector) for pair in zip(args, signature.args, strict=True))
        if isinstance(vector.dtype, types.Float):
            name, compare = floating, builder.fcmp_ordered
        elif getattr(vector.dtype, "signed", False):
            name, compare = signed, builder.icmp_signed
        else:
            name, compare = unsigned, builder.icmp_unsigned
        if compares:
            return compare(name, a, b)
        if name in ("<", ">"):  # The minimum or maximum of floats, in the form that is one instruction.
            return builder.select(compare(name, a, b), a, b)
        return getattr(builder, name)(a, b) if hasattr(builder, name) else _llvm(builder, name, a.type, a, b)

    type_callable(function)(lambda _context: typer)
    for operands in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *operands)(emit)


def minimum(a: Vec, b: Vec) -> Vec:
    """The smaller value in each lane. For kernels only."""


def maximum(a: Vec, b: Vec) -> Vec:
    """The larger value in each lane. For kernels only."""


_define(operator.add, "fadd", "sadd.sat", "add")
_define(operator.sub, "fsub", "ssub.sat", "sub")
_define(operator.mul, "fmul", "mul", "mul")
_define(operator.truediv, "fdiv", "sdiv", "udiv")
_define(operator.xor, "xor", "xor", "xor")
_define(operator.and_, "and_", "and_", "and_")
_define(operator.or_, "or_", "or_", "or_")
_define(operator.lshift, "shl", "shl", "shl")
_define(operator.rshift, "ashr", "ashr", "lshr")
_define(operator.eq, "==", "==", "==")
_define(operator.lt, "<", "<", "<")
_define(operator.ge, ">=", ">=", ">=")
_define(minimum, "<", "smin", "umin")
_define(maximum, ">", "smax", "umax")


def _address(context: Any, builder: Any, array_type: Any, array: Any, index_type: Any, index: Any, span: int) -> Any:
    """A pointer to `array[index]`, where `span` items along the last axis begin."""
    fields = context.make_array(array_type)(context, builder, array)
    pairs = [(index, index_type)]
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    indices = [context.cast(builder, value, given, types.intp) for value, given in pairs]
    if config.BOUNDSCHECK:
        last = [*indices[:-1], builder.add(indices[-1], indices[-1].type(span - 1))]
        for end in indices, last:
            cgutils.get_item_pointer(context, builder, array_type, fields, end, boundscheck=True)
    return cgutils.get_item_pointer(context, builder, array_type, fields, indices)


def _loader(count_lanes: Callable[[Any], int]) -> Any:
    def load(_typing: Any, array: Any, index: Any) -> Any:
        vector = VectorType(array.dtype, count_lanes(array.dtype))

        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            pointer = _address(context, builder, array, args[0], index, args[1], vector.lanes)
            return builder.load(builder.bitcast(pointer, context.get_value_type(vector).as_pointer()), align=1)

        return vector(array, index), emit

    return primitive(load)


# Each takes (array, index), and reads consecutive items from `array[index]` on.
load4 = _loader(lambda _dtype: 4)
load8 = _loader(lambda _dtype: 8)
load_line = _loader(lambda dtype: 8 * LINE // dtype.bitwidth)


@primitive
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write consecutive items from `array[index]` on."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        pointer = _address(context, builder, array, args[0], index, args[1], vector.lanes)
        builder.store(args[2], builder.bitcast(pointer, args[2].type.as_pointer()), align=1)

    return (types.none(array, index, vector), emit) if array.dtype == vector.dtype else None


def _eight_addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    array, indices, start = signature.args[:3]
    first = _address(context, builder, indices, args[1], start, args[2], 8)
    picks = [builder.load(builder.gep(first, [_I32(lane)])) for lane in range(8)]
    return [_address(context, builder, array, args[0], indices.dtype, pick, 1) for pick in picks]


@primitive
def gather8(_typing: Any, array: Any, indices: Any, start: Any) -> Any:
    """`array[indices[start:start + 8]]`, by scalar loads, which beat the gather instruction on most CPUs."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(context.get_value_type(signature.return_type), None)
        for lane, pointer in enumerate(_eight_addresses(context, builder, signature, args)):
            vector = builder.insert_element(vector, builder.load(pointer), _I32(lane))
        return vector

    return VectorType(array.dtype, 8)(array, indices, start), emit


@primitive
def pick8(_typing: Any, vector: Any, indices: Any) -> Any:
    """`vector[indices]`, for two vectors of eight lanes. LLVM makes one shuffle of it."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        result = values = _fenced(builder, args[0])
        picks = _fenced(builder, args[1])
        for lane in map(_I32, range(8)):
            picked = builder.extract_element(values, builder.extract_element(picks, lane))
            result = builder.insert_element(result, picked, lane)
        return result

    return vector(vector, indices), emit


@primitive
def scatter8(_typing: Any, array: Any, indices: Any, start: Any, vector: Any) -> Any:
    """`array[indices[start:start + 8]] = vector`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, pointer in enumerate(_eight_addresses(context, builder, signature, args)):
            builder.store(builder.extract_element(args[3], _I32(lane)), pointer)

    return types.none(array, indices, start, vector), emit


@primitive
def where(_typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `condition` holds, and `b` in the others. Either may be a scalar, or both."""
    vector = _common_vector(a, b) or VectorType(types.unliteral(a), condition.lanes)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(
            args[0], _as_vector(context, builder, args[1], a, vector), _as_vector(context, builder, args[2], b, vector)
        )

    return vector(condition, a, b), emit


@primitive
def fill(_typing: Any, like: Any, value: Any) -> Any:
    """A vector of the same type as `like`, with `value` in each lane."""
    return like(like, value), lambda context, builder, _signature, args: _as_vector(
        context, builder, args[1], value, like
    )


@primitive
def bits(_typing: Any, condition: Any) -> Any:
    """The integer whose bit i is lane i of a comparison."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(condition.lanes)), ir.IntType(64))

    return types.int64(condition), emit


@primitive
def lanes_in(_typing: Any, word: Any) -> Any:
    """The inverse of `bits`, for the lanes of a line."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.trunc(args[0], ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))

    return VectorType(types.boolean, LANES)(types.int64), emit


@primitive
def lanes_like(_typing: Any, vector: Any, word: Any) -> Any:
    """Likewise, for as many lanes as `vector` has."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        low_bits = builder.trunc(context.cast(builder, args[1], word, types.int64), ir.IntType(vector.lanes))
        return builder.bitcast(low_bits, ir.VectorType(ir.IntType(1), vector.lanes))

    return VectorType(types.boolean, vector.lanes)(vector, word), emit


@primitive
def smallest(_typing: Any, vector: Any) -> Any:
    """The least lane of a vector of integers."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        name = "vector.reduce.smin" if vector.dtype.signed else "vector.reduce.umin"
        return _llvm(builder, name, args[0].type.element, args[0])

    return vector.dtype(vector), emit


@primitive
def lane_sum(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes of a vector of integers, which must fit their type."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _llvm(builder, "vector.reduce.add", args[0].type.element, args[0])

    return vector.dtype(vector), emit


@primitive
def magnitude(_typing: Any, vector: Any) -> Any:
    """The absolute values of int16 lanes, as uint16."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _llvm(builder, "abs", args[0].type, args[0], ir.IntType(1)(0))

    return VectorType(types.uint16, vector.lanes)(vector), emit


@primitive
def signed(_typing: Any, vector: Any) -> Any:
    """The bits of uint16 lanes, as int16."""
    return VectorType(types.int16, vector.lanes)(vector), lambda _context, _builder, _signature, args: args[0]


@primitive
def times_fraction(_typing: Any, a: Any, b: Any) -> Any:
    """`a * b / 65536` for 16-bit lanes, rounded down. `b` may be a scalar."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        double = ir.VectorType(_I32, a.lanes)
        extend = builder.sext if a.dtype.signed else builder.zext
        product = builder.mul(extend(args[0], double), extend(_as_vector(context, builder, args[1], b, a), double))
        return builder.trunc(builder.lshr(product, ir.Constant(double, [16] * a.lanes)), args[0].type)

    return a(a, b), emit


@primitive
def computed_now(_typing: Any, vector: Any) -> Any:
    """The same line. LLVM cannot see through this, so it does not move the computation into a later loop."""
    return vector(vector), lambda _context, builder, _signature, args: _fenced(builder, args[0])


@primitive
def four_products(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four lanes: the product of the eight lanes of `a`, that of `b`, of `c` and of `d`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        def fold(x: Any, y: Any, low: list[int], high: list[int]) -> Any:
            return builder.fmul(_shuffle(builder, x, y, low), _shuffle(builder, x, y, high))

        interleave = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
        ab, cd = fold(args[0], args[1], *interleave), fold(args[2], args[3], *interleave)
        halves = fold(ab, cd, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15])
        return fold(halves, halves, [0, 1, 2, 3], [4, 5, 6, 7])

    return VectorType(a.dtype, 4)(a, b, c, d), emit


@primitive
def item_bits(_typing: Any, array: Any) -> Any:
    """The width of an array's items. It is a constant, so a branch on it costs nothing."""
    return types.int64(array), lambda context, *_: context.get_constant(types.int64, array.dtype.bitwidth)


@primitive
def count_bits(_typing: Any, word: Any) -> Any:
    """How many bits of an int64 are set."""
    return types.int64(types.int64), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@primitive
def unsigned(_typing: Any, vector: Any) -> Any:
    """The bits of int16 lanes, as uint16."""
    return VectorType(types.uint16, vector.lanes)(vector), lambda _context, _builder, _signature, args: args[0]


@primitive
def in_all_lanes(_typing: Any, value: Any) -> Any:
    """A line of int16 with `value` in each lane."""
    line = VectorType(types.int16, LANES)
    return line(value), lambda context, builder, _signature, args: _as_vector(context, builder, args[0], value, line)


@primitive
def lowest_bit(_typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a non-zero integer."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(context.cast(builder, args[0], word, types.int64), ir.IntType(1)(1))

    return types.int64(word), emit
