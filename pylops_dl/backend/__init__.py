"""The only place that knows NumPy from CuPy from torch. Internal: its names may change."""

from pylops_dl.backend.arrays import (
    Array,
    Constant,
    as_float,
    asarray_like,
    device,
    is_complex,
    namespace,
    numpy_dtype,
    pad,
    real_dtype,
    take,
    to_numpy,
    to_torch,
)

__all__ = [
    "Array",
    "Constant",
    "as_float",
    "asarray_like",
    "device",
    "is_complex",
    "namespace",
    "numpy_dtype",
    "pad",
    "real_dtype",
    "take",
    "to_numpy",
    "to_torch",
]
