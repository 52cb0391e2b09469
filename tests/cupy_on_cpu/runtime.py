"""The CUDA runtime and driver, on host memory."""

import ctypes
import re
import threading
import types

import numpy as np

#: The size in bytes of each copy to the host so far.
reads = []

_DEVICES, _TO_HOST, _ALIGNMENT = 2, 2, 512
#: Compute capability 8.0, threads in a block and in a warp, by CUDA's numbers for them.
_ATTRIBUTES = {75: 8, 76: 0, 1: 1024, 10: 32}
_C_TYPES = {
    "int": ctypes.c_int,
    "unsigned int": ctypes.c_uint,
    "size_t": ctypes.c_size_t,
    "intptr_t": ctypes.c_ssize_t,
    "PyObject *": ctypes.py_object,
}
_IGNORED = (
    *("deviceSynchronize", "deviceEnablePeerAccess", "_deviceEnsurePeerAccess", "_ensure_context"),
    *("streamSynchronize", "streamDestroy", "streamWaitEvent"),
    *("eventSynchronize", "eventDestroy", "eventRecord"),
)
_ANSWER_ZERO = ("pointerGetMemoryType", "streamIsCapturing", "streamQuery", "eventQuery")
_MAKE_HANDLES = (
    *("streamCreate", "streamCreateWithFlags", "streamCreateWithPriority"),
    *("eventCreate", "eventCreateWithFlags"),
)

_libc = ctypes.CDLL(None)
_libc.aligned_alloc.restype, _libc.aligned_alloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t] * 2
_libc.free.restype, _libc.free.argtypes = None, [ctypes.c_void_p]
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_current = threading.local()
_one_kernel = threading.Lock()  # a kernel's shared memory and fibres are static
_handles = [None]  # the objects behind CUDA's handles, and whatever C still points to


def nothing(*args):
    return None


def view(pointer, dtype, shape, strides=None, owner=None):
    """Device memory as a NumPy array, which keeps `owner` alive."""
    if not pointer:
        return np.empty(shape, dtype)
    interface = {"data": (pointer, False), "typestr": np.dtype(dtype).str, "version": 3}
    interface |= {"shape": tuple(shape), "strides": strides}
    return np.asarray(types.SimpleNamespace(__array_interface__=interface, owner=owner))


def on_host(array):
    """A CuPy array's own memory as a NumPy array."""
    return view(array.data.ptr, array.dtype, array.shape, array.strides, array)


def _handle(thing=None):
    _handles.append(thing)
    return len(_handles) - 1


def _hook(module, name, function):
    """Replace a function, for Python callers and for CuPy's compiled modules."""
    setattr(module, name, function)
    if name not in module.__pyx_capi__:
        return
    signature = repr(module.__pyx_capi__[name]).split('"')[1]
    result, listed = re.match(r"(.*?) ?\((.*)\)", signature).groups()
    arguments = [argument.strip() for argument in listed.split(",") if argument != "void"]
    count = sum("__pyx_skip" not in a and "__pyx_opt" not in a for a in arguments)
    prototype = ctypes.PYFUNCTYPE(
        _C_TYPES.get(result, ctypes.py_object),
        *(_C_TYPES.get(argument, ctypes.c_void_p) for argument in arguments),
    )
    callback = prototype(lambda *values: function(*values[:count]))
    label = ctypes.create_string_buffer(signature.encode())
    _handle((callback, label))
    pointer = ctypes.cast(callback, ctypes.c_void_p)
    module.__pyx_capi__[name] = _capsule(pointer, ctypes.addressof(label), None)


def _allocate(size, *_):
    pointer = _libc.aligned_alloc(_ALIGNMENT, (size // _ALIGNMENT + 2) * _ALIGNMENT)
    ctypes.memset(pointer, 0xFF, size)  # NaN, so that a read of unwritten memory shows
    return pointer


def _copy(target, source, size, kind=None, *_):
    if kind == _TO_HOST:
        reads.append(size)
    ctypes.memmove(target, source, size)


def _copy_between(target, _, source, __, size, *___):
    ctypes.memmove(target, source, size)


def _fill(pointer, value, size, *_):
    ctypes.memset(pointer, value, size)


def _launch(kernel, *arguments):
    *grid_and_block, _shared, _stream, parameters, _extra = arguments
    with _one_kernel:
        _handles[kernel](ctypes.c_void_p(parameters), (ctypes.c_uint * 6)(*grid_and_block))


def install():
    from cupy_backends.cuda.api import driver, runtime

    functions = {
        "getDevice": lambda: getattr(_current, "device", 0),
        "setDevice": lambda device: setattr(_current, "device", device),
        "getDeviceCount": lambda: _DEVICES,
        "getDeviceProperties": lambda device: {"warpSize": 32, "name": b"emulated"},
        "driverGetVersion": lambda: 12090,
        "deviceCanAccessPeer": lambda device, peer: 1,
        "deviceGetAttribute": lambda attribute, device: _ATTRIBUTES.get(attribute, 1),
        "memGetInfo": lambda: (2**33, 2**33),
        "pointerGetAttributes": lambda pointer: runtime.PointerAttributes(0, pointer, pointer, 0),
    }
    for names, function in [
        (("malloc", "hostAlloc"), _allocate),
        (("free", "freeHost"), _libc.free),
        (("memcpy", "memcpyAsync"), _copy),
        (("memcpyPeer", "memcpyPeerAsync"), _copy_between),
        (("memset", "memsetAsync"), _fill),
        (_IGNORED, nothing),
        (_ANSWER_ZERO, lambda *args: 0),
        (_MAKE_HANDLES, lambda *args: _handle()),
    ]:
        functions |= dict.fromkeys(names, function)
    for name, function in functions.items():
        _hook(runtime, name, function)

    _hook(driver, "moduleLoad", lambda path: _handle(ctypes.CDLL(path)))
    _hook(driver, "moduleGetFunction", lambda m, name: _handle(_handles[m][f"launch_{name}"]))
    _hook(driver, "moduleUnload", nothing)
    _hook(driver, "launchKernel", _launch)

    from cupy_backends.cuda.libs import nvrtc

    _hook(nvrtc, "getVersion", lambda: (12, 1))
