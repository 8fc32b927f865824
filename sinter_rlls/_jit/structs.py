"""Records of flat arrays and numbers that Python builds, and that kernels read and write in place.

    class Chain(Struct):
        next_link: Int32s = sized(1000)
        length: int

A kernel gets a struct as one pointer, however many arrays it holds, so calls are cheap. There `chain.length += 1`
works, and `chain.next_link` is a *span*: it has a length and can be indexed, and nothing else. Every integer is read
as int64, so types never mix, and a negative index is an error that NUMBA_BOUNDSCHECK finds.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, TypeVar, get_args

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from sinter_rlls._base.arrays import Array, aligned
from sinter_rlls._jit.compiler import primitive
from sinter_rlls._jit.simd import LANES, LINE, VectorType

Bytes = Annotated[Array, types.uint8]
Int16s = Annotated[Array, types.int16]
Int32s = Annotated[Array, types.int32]
Int64s = Annotated[Array, types.int64]
Floats = Annotated[Array, types.float64]
Lines = Annotated[Array, VectorType(types.int16, LANES)]  # Each item is a vector, with an int16 for each lane.
WordLines = Annotated[Array, VectorType(types.int64, LINE // 8)]
FloatLines = Annotated[Array, VectorType(types.float64, LINE // 8)]

_Record = TypeVar("_Record")
_Built = TypeVar("_Built", bound="Struct")
Reads = Annotated[_Record, "reads"]  # A struct that others share, and that this one's functions never change.
Writes = Annotated[_Record, "writes"]  # A struct that others share, and that this one's functions change.

_WORD = ir.IntType(64)


class Struct:
    """Give each field by keyword. An array is converted to its field's type, and shared if it has that already.

    Numbers that are left out start at 0. Python may replace a field between two calls of a kernel.
    """

    _fields: ClassVar[dict[str, tuple[int, Any]]]  # The first word and the Numba type of each field.
    _rooms: ClassVar[dict[str, "_Room"]]
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls._numba_type_, cls._fields = _StructType(cls), {}
        for position, (name, annotation) in enumerate(cls.__annotations__.items()):
            cls._fields[name] = 2 * position, _numba_type(annotation)
        cls._rooms = {name: value for name, value in vars(cls).items() if isinstance(value, _Room)}
        for name in cls._rooms:
            delattr(cls, name)

    def __init__(self, **fields: Any) -> None:
        words = np.zeros(2 * len(self._fields), np.int64)  # For an array: its address and length.
        vars(self).update(_words=words, _address=words.ctypes.data)
        if missing := [name for name in self._fields if name not in fields and not self._is_number(name)]:
            raise TypeError(f"{type(self).__name__} lacks {', '.join(missing)}")
        for name, value in fields.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        word, kind = self._fields[name]
        words = vars(self)["_words"]
        if isinstance(kind, _SpanType):
            is_lines = isinstance(kind.dtype, VectorType)
            array = np.asarray(value, (kind.dtype.dtype if is_lines else kind.dtype).name, order="C")
            if not array.flags.writeable or (is_lines and array.ctypes.data % 64):
                array = aligned(array.shape, array.dtype)
                array[...] = value
            words[word], words[word + 1] = array.ctypes.data, array.size // (kind.dtype.lanes if is_lines else 1)
            vars(self)[name] = array
        elif isinstance(kind, _StructType):
            words[word], vars(self)[name] = value._address, value
        else:
            words.view(kind.name)[word] = value

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A number, as the last kernel left it."""
            if name not in self._fields:
                raise AttributeError(name)
            word, kind = self._fields[name]
            return self._words.view(kind.name)[word].item()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), {name: getattr(self, name) for name in self._fields})

    @classmethod
    def access(cls) -> dict[str, str]:
        """For each field that is marked `Reads` or `Writes`: "reads" or "writes"."""
        marks = {name: get_args(annotation)[-1:] for name, annotation in cls.__annotations__.items()}
        return {name: mark[0] for name, mark in marks.items() if mark in [("reads",), ("writes",)]}

    def _is_number(self, name: str) -> bool:
        return isinstance(self._fields[name][1], types.Number)


class _Room(NamedTuple):
    size: int | Callable[[Any], int] = 0
    shared_with: str = ""


def sized(size: int | Callable[[Any], int]) -> Any:
    """A `Builder` gives the field so many zeros, or a number that value. A function is given the builder's sizes."""
    return _Room(size)


def same_as(field: str) -> Any:
    """A `Builder` gives this field the memory of an earlier one."""
    return _Room(shared_with=field)


class Builder:
    """Builds one struct of each class. A field that names a class gets that one, so the structs share each other."""

    def __init__(self, sizes: Any, *given: Struct) -> None:
        self._sizes, self._built = sizes, {type(struct): struct for struct in given}

    def build(self, cls: type[_Built], **fields: Any) -> _Built:
        """With these fields, and the others as the class describes them."""
        for name, (_, kind) in cls._fields.items():
            if isinstance(kind, _StructType):
                fields[name] = self._built.get(kind.cls) or self.build(kind.cls)
            elif name in cls._rooms:
                fields[name] = self._value(cls._rooms[name], kind, fields)
        struct = self._built[cls] = cls(**fields)
        return struct

    def _value(self, room: _Room, kind: Any, earlier: dict[str, Any]) -> Any:
        size = room.size(self._sizes) if callable(room.size) else room.size
        if not isinstance(kind, _SpanType):
            return size
        lanes, item = (
            ((kind.dtype.lanes,), kind.dtype.dtype) if isinstance(kind.dtype, VectorType) else ((), kind.dtype)
        )
        if room.shared_with:
            return earlier[room.shared_with].ravel().view(item.name).reshape(-1, *lanes)
        return aligned((size, *lanes), item.name)


def lines(count: int) -> Array:
    """Zeros for a `Lines` field."""
    return aligned((count, LANES), np.int16)


def _rebuild(cls: type[Struct], fields: dict[str, Any]) -> Struct:
    return cls(**fields)


def _numba_type(annotation: Any) -> Any:
    if get_args(annotation):
        inner, mark = get_args(annotation)
        return _numba_type(inner) if isinstance(mark, str) else _SpanType(mark)
    return {int: types.int64, float: types.float64}.get(annotation) or annotation._numba_type_


# The rest teaches Numba the two types.


class _StructType(types.Type):  # type: ignore[misc]
    def __init__(self, cls: type[Struct]) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__qualname__}")


class _SpanType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.value_type = types.int64 if isinstance(dtype, types.Integer) else dtype
        super().__init__(f"Span({dtype})")


class _StructModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, struct: _StructType) -> None:
        super().__init__(manager, struct, _WORD.as_pointer())


class _SpanModel(models.PrimitiveModel):  # type: ignore[misc]
    """A pointer to the two words of the field."""

    def __init__(self, manager: Any, span: _SpanType) -> None:
        super().__init__(manager, span, _WORD.as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.cls._fields[name][1] if name in struct.cls._fields else None


def _unbox(_struct: _StructType, instance: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _load_fixed(builder: Any, pointer: Any, kind: Any) -> Any:
    """Load a word that no kernel writes. LLVM may then keep it in a register."""
    value = builder.load(builder.bitcast(pointer, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _get_field(context: Any, builder: Any, struct: _StructType, words: Any, name: str) -> Any:
    word, kind = struct.cls._fields[name]
    pointer = builder.gep(words, [_WORD(word)])
    if isinstance(kind, _SpanType):
        return pointer
    if isinstance(kind, _StructType):
        return _load_fixed(builder, pointer, _WORD.as_pointer())
    return builder.load(builder.bitcast(pointer, context.get_value_type(kind).as_pointer()))


def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    word, kind = signature.args[0].cls._fields[name]
    assert isinstance(kind, types.Number), f"a kernel cannot replace {name}"
    value = context.cast(builder, args[1], signature.args[1], kind)
    builder.store(value, builder.bitcast(builder.gep(args[0], [_WORD(word)]), value.type.as_pointer()))


def _length(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return _load_fixed(builder, builder.gep(args[0], [_WORD(1)]), _WORD)


def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to `span[index]`."""
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    if config.BOUNDSCHECK:
        with builder.if_then(builder.icmp_unsigned(">=", index, _length(context, builder, signature, args))):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    first = _load_fixed(builder, args[0], context.get_value_type(signature.args[0].dtype).as_pointer())
    return builder.gep(first, [index], inbounds=True)


def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    span = signature.args[0]
    return context.cast(builder, builder.load(_item(context, builder, signature, args)), span.dtype, span.value_type)


def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> None:
    value = context.cast(builder, args[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, _item(context, builder, signature, args))


@primitive
def prefetch(_typing: Any, span: Any, index: Any) -> Any:
    """Start to bring `span[index]` into the processor's cache. It changes no result, and any index is safe."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        first = _load_fixed(builder, args[0], context.get_value_type(span.dtype).as_pointer())
        address = builder.bitcast(builder.gep(first, [args[1]]), cgutils.voidptr_t)
        options = [ir.IntType(32)(value) for value in (0, 3, 1)]  # To read, into every level, as data.
        kind = ir.FunctionType(ir.VoidType(), [address.type] + [option.type for option in options])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8"), [address, *options])

    return types.none(span, types.int64), emit


def _type_length(span: Any) -> Any:
    return types.int64 if isinstance(span, _SpanType) else None


def _type_get_item(span: Any, index: Any) -> Any:
    return span.value_type if isinstance(span, _SpanType) and isinstance(index, types.Integer) else None


def _type_set_item(span: Any, index: Any, _value: Any) -> Any:
    return types.none if isinstance(span, _SpanType) and isinstance(index, types.Integer) else None


register_model(_StructType)(_StructModel)
register_model(_SpanType)(_SpanModel)
infer_getattr(_Fields)
unbox(_StructType)(_unbox)
lower_getattr_generic(_StructType)(_get_field)
lower_setattr_generic(_StructType)(_set_field)
type_callable(len)(lambda _context: _type_length)
type_callable(operator.getitem)(lambda _context: _type_get_item)
type_callable(operator.setitem)(lambda _context: _type_set_item)
lower_builtin(len, _SpanType)(_length)
lower_builtin(operator.getitem, _SpanType, types.Integer)(_get_item)
lower_builtin(operator.setitem, _SpanType, types.Integer, types.Any)(_set_item)
