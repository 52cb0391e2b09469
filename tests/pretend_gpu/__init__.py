"""A second torch device, "gpu", whose values are held on the CPU under CUDA's rules.

It counts launches, blocking uploads and reads, and can refuse float64 as Apple's GPUs do. Importing
it changes torch for the whole process, so its tests run by themselves: ``make pretend``.
"""

import sys
from collections import Counter
from contextlib import nullcontext

import torch
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map


class _Backend(backend_registration._DummyBackendModule):
    def get_amp_supported_dtype(self):
        return [torch.float16]

    def get_rng_state(self, *_):
        return torch.zeros(1)

    def set_rng_state(self, *_):
        pass

    def device(self, *_):
        return nullcontext()


backend_registration._setup_privateuseone_for_python_backend("gpu", _Backend())
torch._C._set_only_lift_cpu_tensors(True)
torch.autograd.set_multithreading_enabled(False)
DEVICE, aten = torch.device("gpu", 0), torch.ops.aten


def _operations(names):
    return {getattr(aten, name) for name in names.split()}


_INDEXING = _operations("index index_put index_put_ _index_put_impl_")
_PRODUCTS = _operations("mm bmm addmm baddbmm mv dot")
_TAKE_SCALARS = _operations("where masked_fill masked_fill_ fill_ fill")
_ANY_DEVICES = _operations("_has_same_storage_numel _new_zeros_with_same_feature_meta")
_READS = _operations(
    "_local_scalar_dense equal nonzero masked_select _linalg_check_errors _linalg_svd _linalg_eigh "
    "_unique2"
)
_NO_LAUNCH = _operations(
    "empty empty_strided empty_like new_empty new_empty_strided _unsafe_view lift_fresh detach "
    "_local_scalar_dense"
)


class OnDevice(torch.Tensor):
    """A tensor on the device. Its values are in `host`."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        layout = host.shape, host.stride(), host.storage_offset()
        tensor = torch.Tensor._make_wrapper_subclass(cls, *layout, dtype=host.dtype, device=DEVICE)
        tensor.host = host
        torch._C._set_conj(tensor, host.is_conj())
        torch._C._set_neg(tensor, host.is_neg())
        return tensor

    def __repr__(self):
        return f"OnDevice{tuple(self.shape)}"

    def __format__(self, spec):
        return format(self.item(), spec) if self.ndim == 0 else repr(self)

    def tolist(self):
        return self.detach().cpu().tolist()

    def numpy(self, *, force=False):
        if not force:
            raise TypeError("can't convert gpu:0 device type tensor to numpy")
        return self.detach().cpu().numpy(force=True)

    def __deepcopy__(self, memo):
        memo[id(self)] = new = self.detach().clone().requires_grad_(self.requires_grad)
        if getattr(self, "_is_param", False):
            new._is_param = True
        return new

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return Gpu.current.run(func, args, kwargs or {})


def put(x):
    return OnDevice(torch.tensor(x, device="cpu"))


def _site():
    """The line of the package that is running."""
    frame = sys._getframe()
    while frame:
        name = frame.f_code.co_filename.partition("/pylops_dl/")[2]
        if name and name != "backend/arrays.py":
            return f"{name}:{frame.f_lineno}"
        frame = frame.f_back
    return "-"


def _uploaded(func, args, ours, hosts):
    """The tensors that an operation sends to the device. It refuses any other mixture."""
    operation = func.overloadpacket
    if "mkldnn" in str(func) or (
        operation in _PRODUCTS and not (ours[0].is_floating_point() or ours[0].is_complex())
    ):
        raise RuntimeError(f"{func} is not implemented on the GPU for {ours[0].dtype}")
    if operation in (aten.copy_, aten._to_copy):
        return hosts
    if operation in _INDEXING:
        stray = len(args) > 2 and not isinstance(args[2], OnDevice) and args[2].ndim
        if isinstance(args[0], OnDevice) and not stray:
            return [i for i in args[1] if i is not None and not isinstance(i, OnDevice)]
    elif not (ours and hosts) or operation in _ANY_DEVICES:
        return []
    else:
        scalars = torch.Tag.pointwise in func.tags or operation in _TAKE_SCALARS
        written = func._schema.is_mutable and any(args[0] is host for host in hosts)
        if (scalars or "_foreach" in str(func)) and not written and all(x.ndim == 0 for x in hosts):
            return []
    raise RuntimeError(f"Expected all tensors to be on the same device: gpu:0 and cpu ({func})")


class Gpu(TorchDispatchMode):
    """A block in which the device works. Its counters are by the package's lines."""

    current = None

    def __init__(self, double=True):
        super().__init__()
        self.double, Gpu.current = double, self
        self.launches, self.uploads, self.reads = Counter(), Counter(), Counter()

    @classmethod
    def _should_skip_dynamo(cls):
        return False

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return self.run(func, args, kwargs or {})

    def run(self, func, args, kwargs):
        given = tree_leaves((args, kwargs))
        ours, target = [x for x in given if isinstance(x, OnDevice)], kwargs.get("device")
        target = target and torch.device(target).type
        if not ours and target != "gpu":
            return func(*args, **kwargs)
        if any(isinstance(x, torch.Generator) for x in given):
            raise RuntimeError(f"Expected a 'gpu' device type for generator ({func})")
        func = aten.zeros.default if func is aten._efficientzerotensor.default else func
        operation = func.overloadpacket
        stays = (
            isinstance(args[0], OnDevice) if operation is aten.copy_ else target in (None, "gpu")
        )
        hosts = [
            x
            for x in given
            if type(x) is not OnDevice and torch.is_tensor(x) and not x._is_zerotensor()
        ]
        sent = _uploaded(func, args, ours, hosts)
        if sent and stays and not kwargs.get("non_blocking"):
            self.uploads[_site()] += len(sent)
        masked = operation in _INDEXING and any(
            i is not None and i.dtype == torch.bool for i in args[1]
        )
        if operation in _READS or masked or not (stays or target == "meta"):
            self.reads[_site()] += 1
        if not (func.is_view or operation in _NO_LAUNCH):
            self.launches[_site()] += 1
        out = _on_host(func, args, kwargs | ({"device": "cpu"} if target == "gpu" else {}))
        if not stays or out is (args[0] if args else False):
            return out
        wide = (torch.float64, torch.complex128)
        if not self.double and any(
            torch.is_tensor(x) and x.dtype in wide for x in tree_leaves(out)
        ):
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        written = {id(x.host): x for x in ours} if func._schema.is_mutable else {}

        def wrapped(x):
            return (
                x if not torch.is_tensor(x) else written[id(x)] if id(x) in written else OnDevice(x)
            )

        return tree_map(wrapped, out)


def _on_host(func, args, kwargs):
    plain, options = tree_map(lambda x: x.host if isinstance(x, OnDevice) else x, (args, kwargs))
    if func.overloadpacket is aten._to_copy:
        options.pop("non_blocking", None)
    out = func(*plain, **options)
    if torch.Tag.inplace_view not in func.tags or func.overloadpacket is aten.detach_:
        return out
    host = args[0].host  # Its shape has changed, and the wrapper's must follow.
    with torch._C._DisableTorchDispatch(), torch._C._PreserveDispatchKeyGuard():
        torch._C._set_meta_in_tls_dispatch_include(True)
        aten.as_strided_.default(args[0], host.shape, host.stride(), host.storage_offset())
    return args[0]
