"""Arrays of any library: their namespace, precision, and passage from one library to another."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias

import array_api_compat as compat
import numpy as np

if TYPE_CHECKING:
    import torch

#: A NumPy, CuPy or torch array.
Array: TypeAlias = Any


def namespace(*arrays: Array) -> Any:
    """The array API namespace of `arrays`."""
    return compat.array_namespace(*arrays)


def device(x: Array) -> Any:
    """The device that holds `x`."""
    return compat.device(x)


def is_array(x: object) -> bool:
    """Whether `x` is an array, rather than a list, a number or a Dask array yet to be computed."""
    return compat.is_array_api_obj(x) and not (isinstance(x, np.generic) or compat.is_dask_array(x))


def is_numpy(x: Array) -> bool:
    return isinstance(x, np.ndarray)


def is_torch(x: Array) -> bool:
    return compat.is_torch_array(x)


def has_values(x: Array) -> bool:
    """False on torch's ``meta`` device, where an array is only a shape."""
    return not (is_torch(x) and x.is_meta)


def is_row_major(x: Array) -> bool:
    """Whether `x` is known to be C-contiguous."""
    if is_torch(x):
        return bool(x.is_contiguous())
    return bool(hasattr(x, "flags") and x.flags.c_contiguous)


def is_complex(x: Array) -> bool:
    return numpy_dtype(x).kind == "c"


def numpy_dtype(x: Array) -> np.dtype:
    """The dtype of `x` as NumPy names it, which is how PyLops wants it."""
    if isinstance(x.dtype, np.dtype):
        return x.dtype.newbyteorder("=")
    name = str(x.dtype).rpartition(".")[2]
    return np.dtype("float16" if name == "bfloat16" else name)


def real_dtype(x: Array) -> np.dtype:
    """The precision in which `x` is processed: float64 for double precision, else float32."""
    double = numpy_dtype(x) in (np.float64, np.complex128, np.longdouble)
    return np.dtype(np.float64 if double else np.float32)


def _in_precision(x: Array, real: np.dtype) -> Array:
    xp = namespace(x)
    dtype = np.result_type(real, np.complex64) if is_complex(x) else real
    return xp.astype(x, getattr(xp, dtype.name), copy=False)


def as_float(x: Array) -> Array:
    """`x` in single or double precision; integers and half precision become float32."""
    if not is_array(x):
        x = np.asarray(x)
    if type(x) is np.ndarray and x.dtype.char in "fdFD" and x.dtype.isnative:
        return x  # The general way takes a twentieth of a small product's time.
    return _in_precision(x, real_dtype(x))


def to_numpy(x: Array) -> np.ndarray:
    """`x` on the host. This copies from a GPU, so it is for files, figures and geometry."""
    if is_numpy(x) or not is_array(x):
        return np.asarray(x)
    if is_torch(x):
        return x.numpy(force=True)
    if hasattr(x, "get"):  # CuPy
        return x.get()
    host = namespace(x).__array_namespace_info__().default_device()
    return np.from_dlpack(compat.to_device(x, host))


def to_torch(x: Array) -> "torch.Tensor":
    """`x` as a tensor on the same device. It may share memory with `x`: do not write to it."""
    import torch

    if is_torch(x):
        return x
    # Torch cannot take negative strides (DLPack aborts on them); a copy has none.
    if is_numpy(x):
        x = np.require(x, numpy_dtype(x), ["C", "W"])
        return torch.from_numpy(x.copy() if min(x.strides, default=0) < 0 else x)
    return torch.from_dlpack(namespace(x).asarray(x, copy=True))


def asarray_like(a: Any, like: Array) -> Array:
    """`a` in the library and on the device of `like`; floats also take its precision.

    Complex stays complex, and integers and booleans keep their type. Arrays cross between
    CuPy and torch by DLPack. A tensor that stays a tensor keeps its gradient.
    """
    xp = namespace(like)
    if not is_array(a):
        a = np.asarray(a)
    if numpy_dtype(a).kind in "fc":
        a = _in_precision(a, real_dtype(like))
    if is_numpy(like):
        return to_numpy(a)
    if is_torch(like):
        # From ordinary memory the copy is made at once, and need not wait for the queued work.
        return to_torch(a).to(like.device, non_blocking=is_numpy(a) and like.device.type != "mps")
    if is_numpy(a):
        return xp.asarray(a, device=device(like))
    if is_torch(a):
        a = a.detach().resolve_conj().contiguous()
        if a.is_cpu:
            return xp.asarray(a.numpy(), device=device(like))
    if namespace(a) is not xp:
        a = xp.from_dlpack(a)
    return compat.to_device(a, device(like))


def lasting(x: Array) -> AbstractContextManager[Any]:
    """A block for making what is cached for `x`, which inference mode would bar from autograd."""
    if not is_torch(x):
        return nullcontext()
    import torch

    return torch.inference_mode(False)


class Constant:
    """An array that an operator stores, and that follows its operand to any library or device.

    The last conversion is kept, so an iterative solver pays for one transfer.

    Parameters
    ----------
    value
        A NumPy, CuPy or torch array.
    """

    def __init__(self, value: Array) -> None:
        self.value = value
        self._last: tuple[Any, Array] = (None, None)

    def like(self, x: Array) -> Array:
        """The stored array in the library, on the device and in the precision of `x`."""
        if getattr(self.value, "requires_grad", False):
            return asarray_like(self.value, x)  # a kept conversion would hold a stale graph
        key = (type(x), str(device(x)), real_dtype(x))
        last = self._last
        if last[0] != key:
            with lasting(x):
                last = self._last = (key, asarray_like(self.value, x))
        return last[1]

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Constant, (self.value,)


def pad(x: Array, widths: Sequence[tuple[int, int]]) -> Array:
    """`x` with zeros added ``(before, after)`` each of its last ``len(widths)`` axes."""
    if is_torch(x) and any(map(any, widths)):  # in one pass
        from torch.nn import functional

        return functional.pad(x, [n for pair in reversed(widths) for n in pair])
    xp = namespace(x)
    for axis, (before, after) in enumerate(widths, start=x.ndim - len(widths)):
        if before or after:
            head, tail = (
                xp.zeros(
                    (*x.shape[:axis], n, *x.shape[axis + 1 :]), dtype=x.dtype, device=device(x)
                )
                for n in (before, after)
            )
            x = xp.concat([head, x, tail], axis=axis)
    return x


def take(traces: Array, rows: np.ndarray, axis: int = 0) -> Array:
    """The `traces` at `rows` of any shape, along `axis`, and zeros where that is -1."""
    xp, axis = namespace(traces), axis % traces.ndim
    found = xp.take(traces, asarray_like(np.maximum(rows, 0).ravel(), traces), axis=axis)
    found = xp.reshape(found, (*traces.shape[:axis], *rows.shape, *traces.shape[axis + 1 :]))
    if (rows >= 0).all():
        return found
    present = asarray_like(
        (rows >= 0).reshape(rows.shape + (1,) * (traces.ndim - axis - 1)), traces
    )
    return xp.where(present, found, xp.zeros((), dtype=found.dtype, device=device(found)))


def span(x: Array, axis: int, start: int, stop: int, step: int = 1) -> Array:
    """A slice of one axis of `x`."""
    return x[(*[slice(None)] * (axis % x.ndim), slice(start, stop, step), ...)]


def sliding(x: Array, axis: int, hop: int, hops: int) -> Array:
    """Windows of so many `hops`, one `hop` apart, with their samples on a new last axis.

    `axis` must be a whole number of hops long. The result may be a view.
    """
    if is_torch(x):
        return x.unfold(axis, hop * hops, hop)
    xp, axis = namespace(x), axis % x.ndim
    cut = xp.moveaxis(xp.reshape(x, (*x.shape[:axis], -1, hop, *x.shape[axis + 1 :])), axis + 1, -1)
    count = cut.shape[axis] - hops + 1
    return xp.concat([span(cut, axis, i, i + count) for i in range(hops)], axis=-1)


def clip(x: Array, low: float, high: float) -> Array:
    """`x` between two numbers. The array API's wrapper for CuPy reads from the device to do it."""
    return x.clip(low, high) if hasattr(x, "clip") else namespace(x).clip(x, low, high)


def detached(x: Array) -> Array:
    """`x`, out of the sight of autograd."""
    return x.detach() if is_torch(x) else x


def needs_gradient(x: Array) -> bool:
    """Whether autograd is following `x`."""
    if not is_torch(x):
        return False
    import torch

    return x.requires_grad and torch.is_grad_enabled()


def for_pylops(x: Array) -> Array:
    """`x` as PyLops' own operators take it: a tensor becomes NumPy or CuPy on its own device."""
    if not is_torch(x):
        return x
    if x.is_cpu:
        return to_numpy(x)
    try:
        import cupy
    except ImportError as error:
        raise ImportError(
            f"PyLops' own operators need CuPy for a tensor on {x.device}: "
            "install the cuda12 or cuda13 extra of pylops_dl"
        ) from error
    return cupy.from_dlpack(x.detach().resolve_conj().contiguous())
