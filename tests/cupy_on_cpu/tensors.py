"""A CPU build of torch in the place of CUDA, and a count of what would stall a GPU."""

from contextlib import contextmanager
from unittest import mock

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from tests.cupy_on_cpu import runtime

_aten = torch.ops.aten
#: Operations that wait for the device, to get a value or the size of their result.
_WAITING = (_aten._local_scalar_dense, _aten.equal, _aten.nonzero, _aten.masked_select)
_WAITING += (_aten._linalg_check_errors,)


def install():
    """Let DLPack hand torch a CuPy array's own memory."""
    import cupy

    from_dlpack = torch.from_dlpack

    def shared(x, **options):
        if not isinstance(x, cupy.ndarray):
            return from_dlpack(x, **options)
        x.__dlpack__(stream=1)  # CuPy's own checks
        return torch.from_numpy(runtime.on_host(x))

    torch.from_dlpack = shared


class _Waits(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        by_mask = function.overloadpacket is _aten.index and any(
            index is not None and index.dtype == torch.bool for index in args[1]
        )
        if by_mask or function.overloadpacket in _WAITING:
            runtime.reads.append(8)
        return function(*args, **(kwargs or {}))


class _Copies(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        # A plain `numpy()` is how a tensor gets back to CuPy here; on a GPU that is DLPack's job.
        forced = function is torch.Tensor.numpy and (kwargs or {}).get("force")
        if forced or function in (torch.Tensor.tolist, torch.Tensor.cpu):
            runtime.reads.append(args[0].nbytes)
        return function(*args, **(kwargs or {}))


@contextmanager
def counted():
    """Take every tensor to be on a GPU, and yield a list of the bytes in each read from it."""
    runtime.reads.clear()
    with mock.patch("pylops_dl.backend.devices._HOST", "none"), _Copies(), _Waits():
        yield runtime.reads
