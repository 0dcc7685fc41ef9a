"""The way in from Python: checking a tuple of objects, reading them, and the result back.

Python's stable C interface reads tuples and numbers. Arrays are read from the head of
NumPy's structure, as its own C macros do.
"""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_INT, _LONG, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_SIZE = ir.IntType(8 * np.dtype(np.intp).itemsize)
_OBJECT = ir.IntType(8).as_pointer()
_HEADER_BYTES = object.__basicsize__  # the last word of the header is the class
_ARRAY_FIELDS = {
    "data": _OBJECT,
    "ndim": _INT,
    "shape": _SIZE.as_pointer(),
    "strides": _OBJECT,
    "base": _OBJECT,
    "dtype": _OBJECT,
    "flags": _INT,
}
_CONTIGUOUS, _ALIGNED, _WRITABLE = 0x1, 0x100, 0x400  # NumPy's flags
_EQUAL = 2  # Python's Py_EQ


def make_entry(body: Any, arguments: Any) -> Callable[[int, int], int]:
    """Return a `kernels.Entry` for `body` and this numba type, on objects' addresses."""

    @intrinsic
    def fits(typing: Any, given: Any, classes: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _check(
                builder, arguments, *(builder.inttoptr(a, _OBJECT) for a in args)
            )

        return types.boolean(given, classes), lower

    @intrinsic
    def unpack(typing: Any, given: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _read(
                context, builder, arguments, builder.inttoptr(args[0], _OBJECT)
            )

        return arguments(given), lower

    def entry(given: int, classes: int) -> int:
        if not fits(given, classes):
            return _new_reference(classes)
        values = unpack(given)
        thread = _release_gil()
        return _hand_back(thread, body(*values)) if thread else thread

    return entry


def _call(builder: Any, name: str, result: Any, *args: Any, n_fixed: int = 0) -> Any:
    """Call a C function; with `n_fixed`, the later arguments are variadic."""
    kinds = [arg.type for arg in args[: n_fixed or None]]
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(result, kinds, var_arg=bool(n_fixed)), name
    )
    return builder.call(function, args)


def _item(builder: Any, items: Any, place: int) -> Any:
    return _call(builder, "PyTuple_GetItem", _OBJECT, items, _SIZE(place))


def _at(builder: Any, item: Any, offset: int, kind: Any) -> Any:
    """Load a value that lies this many bytes past the end of an object's header."""
    address = builder.gep(item, [_SIZE(_HEADER_BYTES + offset)])
    return builder.load(builder.bitcast(address, kind.as_pointer()))


def _field(builder: Any, array: Any, name: str) -> Any:
    head = _at(builder, array, 0, ir.LiteralStructType(_ARRAY_FIELDS.values()))
    return builder.extract_value(head, list(_ARRAY_FIELDS).index(name))


def _check(builder: Any, arguments: Any, given: Any, classes: Any) -> Any:
    """Tell whether the objects are as expected; nothing is read past the first that is not."""
    done, places, failures = builder.append_basic_block(), count(), []

    def require(found: Any, wanted: Any) -> None:
        failures.append(builder.block)
        onward = builder.append_basic_block()
        builder.cbranch(builder.icmp_unsigned("==", found, wanted), onward, done)
        builder.position_at_end(onward)

    def visit(kind: Any, item: Any) -> None:
        its_class = _at(builder, item, -_SIZE.width // 8, _OBJECT)
        require(its_class, _item(builder, classes, next(places)))
        if isinstance(kind, types.BaseTuple):
            require(_call(builder, "PyTuple_Size", _SIZE, item), _SIZE(len(kind)))
            for place, part in enumerate(kind):
                visit(part, _item(builder, item, place))
        elif isinstance(kind, types.Array):
            dtypes = (
                _field(builder, item, "dtype"),
                _item(builder, classes, next(places)),
            )
            require(
                _call(builder, "PyObject_RichCompareBool", _INT, *dtypes, _INT(_EQUAL)),
                _INT(1),
            )
            require(_field(builder, item, "ndim"), _INT(kind.ndim))
            layout = _CONTIGUOUS | _ALIGNED
            flags = builder.and_(
                _field(builder, item, "flags"), _INT(layout | _WRITABLE)
            )
            require(flags, _INT(layout | _WRITABLE * kind.mutable))

    visit(arguments, given)
    success = builder.block
    builder.branch(done)
    builder.position_at_end(done)
    verdict = builder.phi(ir.IntType(1))
    for block in success, *failures:
        verdict.add_incoming(verdict.type(block is success), block)
    return verdict


def _read(context: Any, builder: Any, kind: Any, item: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        values = [
            _read(context, builder, part, _item(builder, item, place))
            for place, part in enumerate(kind)
        ]
        return context.make_tuple(builder, kind, values)
    if isinstance(kind, types.Array):
        return _read_array(context, builder, kind, item)
    if isinstance(kind, types.Float):
        value, read = _call(builder, "PyFloat_AsDouble", _DOUBLE, item), types.float64
    elif isinstance(kind, types.Integer):
        value, read = _call(builder, "PyLong_AsLongLong", _LONG, item), types.int64
    else:
        value, read = _call(builder, "PyObject_IsTrue", _INT, item), types.int32
    return context.cast(builder, value, read, kind)


def _read_array(context: Any, builder: Any, kind: Any, item: Any) -> Any:
    """Return an array with no owner, so that all counting of references folds away."""
    array = context.make_array(kind)(context, builder)
    array.data = builder.bitcast(_field(builder, item, "data"), array.data.type)
    shape = builder.bitcast(
        _field(builder, item, "shape"), array.shape.type.as_pointer()
    )
    array.shape = builder.load(shape)
    array.itemsize = _SIZE(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    n_items, strides = _SIZE(1), array.strides
    for axis in reversed(range(kind.ndim)):
        strides = builder.insert_value(
            strides, builder.mul(n_items, array.itemsize), axis
        )
        n_items = builder.mul(n_items, builder.extract_value(array.shape, axis))
    array.nitems, array.strides = n_items, strides
    return array._getvalue()


@intrinsic
def _new_reference(typing: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _call(builder, "Py_IncRef", ir.VoidType(), builder.inttoptr(args[0], _OBJECT))
        return args[0]

    return address(address), lower


@intrinsic
def _release_gil(typing: Any) -> Any:
    """Return the thread's state, or 0 with the GIL kept if reading a number failed."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        before = builder.block
        error = _call(builder, "PyErr_Occurred", _OBJECT)
        with builder.if_then(builder.icmp_unsigned("==", error, _OBJECT(None))):
            saved = _call(builder, "PyEval_SaveThread", _OBJECT)
            released = builder.block
        thread = builder.phi(_OBJECT)
        thread.add_incoming(_OBJECT(None), before)
        thread.add_incoming(saved, released)
        return builder.ptrtoint(thread, _SIZE)

    return types.uintp(), lower


@intrinsic
def _hand_back(typing: Any, thread: Any, result: Any) -> Any:
    """Take the GIL again, and return the address of `result` as a new Python object."""
    is_tuple = isinstance(result, types.BaseTuple)
    kinds = list(result) if is_tuple else [] if result == types.none else [result]
    if not all(
        isinstance(k, types.Boolean | types.Integer | types.Float) for k in kinds
    ):
        raise TypeError(f"A kernel returns numbers only, not {result}.")

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _call(
            builder,
            "PyEval_RestoreThread",
            ir.VoidType(),
            builder.inttoptr(args[0], _OBJECT),
        )
        layout, values = "", []
        for place, kind in enumerate(kinds):
            value = builder.extract_value(args[1], place) if is_tuple else args[1]
            if isinstance(kind, types.Boolean):
                flag = context.cast(builder, value, kind, types.long_)
                code, value = "N", _call(builder, "PyBool_FromLong", _OBJECT, flag)
            else:
                code, wide = (
                    ("d", types.float64)
                    if isinstance(kind, types.Float)
                    else ("L", types.int64)
                )
                value = context.cast(builder, value, kind, wide)
            layout += code
            values.append(value)
        text = context.insert_const_string(
            builder.module, f"({layout})" if is_tuple else layout
        )
        built = _call(builder, "Py_BuildValue", _OBJECT, text, *values, n_fixed=1)
        return builder.ptrtoint(built, _SIZE)

    return types.uintp(thread, result), lower
