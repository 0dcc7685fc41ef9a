"""Finding or making a kernel's machine code, and linking it into this process."""

import ctypes
import logging
from functools import cache

from llvmlite import binding as llvm

from . import store
from .fingerprint import fingerprint
from .kinds import Entry, TupleKind
from .processor import own_target, portable_target
from .subroutines import Subroutine

# All that stored code may call, besides the C library.
PYTHON_API = (
    "PyBool_FromLong",
    "PyErr_Occurred",
    "PyEval_RestoreThread",
    "PyEval_SaveThread",
    "PyFloat_AsDouble",
    "PyLong_AsLongLong",
    "PyObject_IsTrue",
    "PyObject_RichCompareBool",
    "PyTuple_GetItem",
    "PyTuple_Size",
    "Py_BuildValue",
    "Py_IncRef",
)
_ENTRY_TYPE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)

log = logging.getLogger("skwsm.compiler")


def entry_point(kernel: Subroutine, kind: TupleKind) -> Entry:
    """Return a function that runs `kernel` on a tuple of arguments of this kind."""
    name = fingerprint(kernel, kind, portable_target())
    code = store.read_shipped(name)
    if code is None:
        name = fingerprint(kernel, kind, own_target())
        code = store.read_cached(name)
    if code is None:
        log.info("Compiling %s for %s", kernel.function.__name__, kind)
        from .compiler import compile_kernel  # the only way to numba

        module = compile_kernel(kernel, kind, own_target(), _symbol(name), PYTHON_API)
        code = own_target().machine().emit_object(module)
        store.write_cached(name, code)
    engine = _engine()
    if not engine.get_function_address(_symbol(name)):
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    return _ENTRY_TYPE(engine.get_function_address(_symbol(name)))


def _symbol(name: str) -> str:
    return f"skwsm_{name}"


@cache
def _engine() -> llvm.ExecutionEngine:
    for name in PYTHON_API:
        address = ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value
        llvm.add_symbol(name, address)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), own_target().machine())
