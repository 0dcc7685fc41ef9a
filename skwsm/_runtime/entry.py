"""The way in from Python: a tuple of objects to a kernel's values, and its result back.

The caller has checked the objects' kinds. Python's stable C interface reads tuples and
numbers, and arrays are read from the head of NumPy's structure, as its C macros do.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_BYTE, _INT, _LONG, _DOUBLE = (
    ir.IntType(8),
    ir.IntType(32),
    ir.IntType(64),
    ir.DoubleType(),
)
_OBJECT = _BYTE.as_pointer()


def make_entry(body: Any, arguments: Any) -> Callable[[int], int]:
    """Return a function from the address of a tuple of `arguments` to that of the result."""

    @intrinsic
    def unpack(typing: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _read(
                context, builder, arguments, builder.inttoptr(args[0], _OBJECT)
            )

        return arguments(address), lower

    def entry(address: int) -> int:
        values = unpack(address)
        thread = _release_gil()
        if not thread:
            return 0
        return _hand_back(thread, body(*values))

    return entry


def _call(builder: Any, name: str, result: Any, *args: Any, n_fixed: int = 0) -> Any:
    """Call a C function; with `n_fixed`, the later arguments are variadic."""
    kinds = [arg.type for arg in args[: n_fixed or None]]
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(result, kinds, var_arg=bool(n_fixed)), name
    )
    return builder.call(function, args)


def _read(context: Any, builder: Any, kind: Any, item: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        size = context.get_value_type(types.intp)
        values = [
            _read(
                context,
                builder,
                part,
                _call(builder, "PyTuple_GetItem", _OBJECT, item, size(place)),
            )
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
    size = context.get_value_type(types.intp)
    data_ndim_shape = [array.data.type, _INT, array.shape.type.as_pointer()]
    head = builder.bitcast(
        builder.gep(item, [size(object.__basicsize__)]),
        ir.LiteralStructType(data_ndim_shape).as_pointer(),
    )
    data, _, shape = (builder.extract_value(builder.load(head), i) for i in range(3))
    array.data, array.shape = data, builder.load(shape)
    array.itemsize = size(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    n_items, strides = size(1), array.strides
    for axis in reversed(range(kind.ndim)):
        strides = builder.insert_value(
            strides, builder.mul(n_items, array.itemsize), axis
        )
        n_items = builder.mul(n_items, builder.extract_value(array.shape, axis))
    array.nitems, array.strides = n_items, strides
    return array._getvalue()


@intrinsic
def _release_gil(typing: Any) -> Any:
    """Return the thread's state, or 0 with the GIL kept if reading a number failed."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        before = builder.block
        error = _call(builder, "PyErr_Occurred", _OBJECT)
        with builder.if_then(builder.icmp_unsigned("==", error, _OBJECT(None))):
            saved, released = (
                _call(builder, "PyEval_SaveThread", _OBJECT),
                builder.block,
            )
        thread = builder.phi(_OBJECT)
        thread.add_incoming(_OBJECT(None), before)
        thread.add_incoming(saved, released)
        return builder.ptrtoint(thread, context.get_value_type(types.uintp))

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
        return builder.ptrtoint(built, context.get_value_type(types.uintp))

    return types.uintp(thread, result), lower
