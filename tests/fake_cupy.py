"""A stand-in for CuPy: it computes with NumPy, and refuses to meet the host implicitly."""

import operator
from types import ModuleType

import array_api_compat.numpy as host
import numpy as np


def _unwrap(value):
    if isinstance(value, DeviceArray):
        return value._array
    if isinstance(value, np.ndarray) and value.ndim:
        raise TypeError("a host array was mixed with a device array")
    if type(value) in (list, tuple):
        return type(value)(map(_unwrap, value))
    return value


def _wrap(value):
    if isinstance(value, np.ndarray | np.generic):
        return DeviceArray(np.asarray(value))
    if isinstance(value, list | tuple):
        return getattr(value, "_make", type(value))(map(_wrap, value))
    return value


def _on_device(function):
    def call(*args, **kwargs):
        return _wrap(function(*_unwrap(args), **{k: _unwrap(v) for k, v in kwargs.items()}))

    return call


class _Namespace:
    __name__ = "fake_cupy"

    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        value = getattr(self._module, name)
        if isinstance(value, ModuleType):
            return _Namespace(value)
        return _on_device(value) if callable(value) and not isinstance(value, type) else value

    def asarray(self, value, *, dtype=None, device=None, copy=None):
        on_device = isinstance(value, DeviceArray)
        value = value._array if on_device else value
        return DeviceArray(np.array(value, dtype=dtype, copy=copy if on_device else True))


xp = _Namespace(host)


class DeviceArray:
    __array_ufunc__ = None
    device = "cpu"

    def __init__(self, array):
        self._array = array

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a NumPy array is not allowed; use .get()")

    def __array_namespace__(self, api_version=None):
        return xp

    def __dlpack__(self, **options):
        if min(self._array.strides, default=0) < 0:
            raise BufferError("a negative stride would abort torch")
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._array, name)
        return _on_device(value) if callable(value) else _wrap(value)

    def __len__(self):
        return len(self._array)

    def get(self):
        return self._array.copy()

    def to_device(self, device, stream=None):
        return self


def _reflected(function):
    return lambda a, b: function(b, a)


for _name in "add sub mul truediv floordiv mod pow matmul and or xor".split():  # noqa: SIM905
    _function = getattr(operator, f"__{_name}__")
    setattr(DeviceArray, f"__{_name}__", _on_device(_function))
    setattr(DeviceArray, f"__r{_name}__", _on_device(_reflected(_function)))
    setattr(DeviceArray, f"__i{_name}__", _on_device(getattr(operator, f"__i{_name}__")))
for _name in "lt le gt ge eq ne neg abs invert getitem setitem".split():  # noqa: SIM905
    setattr(DeviceArray, f"__{_name}__", _on_device(getattr(operator, _name)))
for _type in (bool, int, float, complex):
    setattr(DeviceArray, f"__{_type.__name__}__", _on_device(_type))
