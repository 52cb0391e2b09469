"""Working where the operand is, and reading from a GPU as seldom as can be."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import array_api_compat as compat
import numpy as np

from pylops_dl.backend.arrays import Array, is_numpy, is_torch, namespace, to_torch

P = ParamSpec("P")
R = TypeVar("R")

_HOST = "cpu"  # torch's name for it
#: Blocks grow once more for each so many bytes of a GPU's memory, up to so many times.
_SHARE, _MOST = 1 << 30, 32
_MEMORY = 8 << 30  # of a device that does not tell
_INSTALL = (
    "install a CUDA build of torch, and CuPy with pip install 'pylops_dl[cuda12]' or "
    "'pylops_dl[cuda13]', as your driver has CUDA 12 or 13"
)


def on_host(x: Array) -> bool:
    """Whether the values of `x` can be looked at without stalling a GPU."""
    return is_numpy(x) or (is_torch(x) and x.device.type == _HOST)


def widest(x: Array) -> Array:
    """A tensor in double precision. Apple's GPUs have none, and there it stays as it is."""
    try:
        return x.double()
    except TypeError:
        return x


def roominess(x: Array) -> int:
    """How many times as large as on a CPU the blocks of work on `x` should be.

    A CPU is quickest on blocks that fit its caches. A GPU waits for Python unless they are large.
    """
    if on_host(x):
        return 1
    if is_torch(x):
        import torch

        known = x.device.type == "cuda"
        memory = torch.cuda.get_device_properties(x.device).total_memory if known else _MEMORY
    else:
        memory = _total_memory(x.device.id) if compat.is_cupy_array(x) else _MEMORY
    return min(max(1, memory // _SHARE), _MOST)


@cache
def _total_memory(number: int) -> int:
    import cupy

    return int(cupy.cuda.Device(number).mem_info[1])


def perhaps(mask: Array) -> bool:
    """False if `mask` is known to be false throughout. On a GPU it is not looked at."""
    return not on_host(mask) or bool(namespace(mask).any(mask))


def on_device_of(*things: Any) -> AbstractContextManager[Any]:
    """A block in which CuPy computes on the device of the first of its arrays among `things`."""
    return next((x.device for x in things if compat.is_cupy_array(x)), nullcontext())


def follows_device(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` on the device of its first CuPy argument, whichever device is current."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        with on_device_of(*args, *kwargs.values()):
            return function(*args, **kwargs)

    return call


def gpu_number(device: str) -> int | None:
    """The N of ``"cuda:N"``; None for ``"cpu"`` and ``"cuda"``."""
    if not (found := re.fullmatch(r"cpu|cuda(?::(\d+))?", str(device))):
        raise ValueError(f"device (--device) must be cpu, cuda or cuda:N, got {device!r}")
    return None if found[1] is None else int(found[1])


def to_device(x: np.ndarray, device: str, rank: int = 0) -> Array:
    """`x` on ``"cpu"`` or a GPU: as a CuPy array, or without CuPy as a tensor.

    Processes that are given ``"cuda"`` take the GPUs in turn, by their `rank`.
    """
    number = gpu_number(device)
    if device == "cpu":
        return x
    count, send = _gpus(rank if number is None else number)
    if not count:
        raise ValueError(f"device (--device) is {device}, and no GPU can be used here: {_INSTALL}")
    if number is not None and number >= count:
        raise ValueError(f"device (--device) must be cuda:0 to cuda:{count - 1}, got {device}")
    return send(x, rank % count if number is None else number)


def is_usable(device: str) -> bool:
    """Whether this process has `device`."""
    number = gpu_number(device) or 0
    return device == "cpu" or number < _gpus(number)[0]


def _gpus(rank: int) -> tuple[int, Callable[[np.ndarray, int], Array]]:
    """How many GPUs both the arrays and the networks can use, and how to send an array to one."""
    import torch

    def as_tensor(x: np.ndarray, number: int) -> Array:
        return to_torch(x).to(f"cuda:{number}")

    try:
        import cupy

        count = cupy.cuda.runtime.getDeviceCount()
        with cupy.cuda.Device(rank % max(count, 1)):  # No other GPU is to be woken.
            to_torch(cupy.empty(1))  # fails beside a CPU build of torch
    except (ImportError, RuntimeError, AssertionError, BufferError):
        return torch.cuda.device_count(), as_tensor

    def send(x: np.ndarray, number: int) -> Array:
        with cupy.cuda.Device(number):
            return cupy.asarray(x)

    return count, send
