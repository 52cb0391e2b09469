"""HDF5 through h5py, which runs no code that a file names; and whether other readers would."""

import io
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_USER_BLOCKS = (0, 512, 1024, 2048)  # bytes that may precede it
#: What a pickled attribute may name: plain values, as PyTables and DASCore store them.
_HARMLESS = {
    "numpy": ("dtype", "ndarray"),
    "numpy.core.multiarray": ("scalar", "_reconstruct"),
    "numpy._core.multiarray": ("scalar", "_reconstruct"),
    "_codecs": ("encode",),
    "datetime": ("date", "datetime", "timedelta", "timezone"),
    "pint": ("_unpickle_quantity", "_unpickle_unit"),
    "pint.util": ("UnitsContainer", "udict"),
}


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_USER_BLOCKS[-1] + len(_SIGNATURE))
    return any(head.startswith(_SIGNATURE, at) for at in _USER_BLOCKS)


def _members(file: Any) -> dict[str, Any]:
    """The groups and datasets of a file. Links to other files are not followed."""
    found = {"": file}
    file.visititems(lambda name, member: found.update({name: member}))
    return found


def shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each array of numbers that the file itself holds."""
    import h5py

    with h5py.File(path, "r") as file:
        arrays = {n: m for n, m in _members(file).items() if isinstance(m, h5py.Dataset)}
        return {
            n: m.shape
            for n, m in arrays.items()
            if m.dtype.kind in "fiuc" and not m.external and m.shape is not None
        }


def read(path: Path, name: str) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        return np.asarray(file[name][()])


class _Unpickler(pickle.Unpickler):
    named = ""

    def find_class(self, module: str, name: str) -> Any:
        if name in _HARMLESS.get(module, ()):
            return super().find_class(module, name)
        self.named = f"{module}.{name}"
        raise pickle.UnpicklingError


def code_named(path: Path) -> str:
    """Why PyTables must not open the file, in words; empty if it may.

    It unpickles attributes, and arrays of objects, and so runs whatever they name.
    """
    import h5py

    with h5py.File(path, "r") as file:
        for member in _members(file).values():
            links = (
                (member.get(name, getlink=True) for name in member)
                if isinstance(member, h5py.Group)
                else ()
            )
            if any(isinstance(link, h5py.ExternalLink) for link in links):
                return "links to other files"
            if "PSEUDOATOM" in member.attrs or "Object" in str(member.attrs.get("FLAVOR")):
                return "holds Python objects"
            for key in member.attrs:
                if member.attrs.get_id(key).get_type().get_class() == h5py.h5t.STRING and (
                    named := _named(member.attrs[key])
                ):
                    return f"has an attribute, {key}, that names the Python code {named}"
    return ""


def _named(value: Any) -> str:
    """The first thing outside `_HARMLESS` that unpickling `value` would look up."""
    if isinstance(value, np.ndarray):
        return next(filter(None, map(_named, value.flat)), "")
    content = value.encode(errors="surrogateescape") if isinstance(value, str) else value
    if not (isinstance(content, bytes) and content.endswith(b".")):
        return ""
    for encoding in "ASCII", "latin1", "bytes":  # as PyTables tries them
        unpickler = _Unpickler(io.BytesIO(content), encoding=encoding)
        with suppress(Exception):  # Most such text is a sentence, and no pickle.
            unpickler.load()
        if unpickler.named:
            return unpickler.named
    return ""
