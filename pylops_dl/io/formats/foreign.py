"""Formats that are recognised only to say how to convert them."""

import re
from pathlib import Path

# SEG-D starts with a tape label, or with decimal digits: a file number, a format code, constants,
# the year, a count of blocks, the day and the time.
_SEGD = re.compile(
    r"(\d{4}|ffff)([089]0(15|22|24|36|38|42|44|48|58|80)|0200).{12}\d\d.(?!000)[0-3]\d\d[0-2]\d{5}"
)
_SEGD_LABEL = re.compile(rb"[ \d]{4}SD\d\.\d")
_MINISEED = re.compile(rb"[ \d]{6}[DRQM][ \0]|MS\x03")
_COMPRESSED = (b"\x1f\x8b\x08", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!")
_SAC_VERSIONS = (b"\6\0\0\0", b"\0\0\0\6", b"\7\0\0\0", b"\0\0\0\7")
_OTHERS = {
    b"VBS\0": ("ZGY", "convert it to SEG-Y with OpenZGY or pyzgy"),
    b"VDS": ("VDS", "convert it with OpenVDS's SEGYExport"),
    b"CDF": ("classic netCDF", "convert it with nccopy -k nc4, which gives HDF5"),
    b"WID2": ("GSE2", "convert it with ObsPy"),
    b"\x80\x04\x95": ("a Python pickle", "save its array with numpy.save"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the data with git lfs pull"),
}


def refusal(path: Path) -> ValueError | None:
    """Return the error that names the format of a file, if it is one of those."""
    with path.open("rb") as file:
        head = file.read(632)
    if _SEGD_LABEL.match(head) or _SEGD.match(head[:32].hex()):
        return ValueError(
            f"{path} is SEG-D, which cannot be read; convert it to SEG-Y with the recorder's "
            f"software, or to SU with Seismic Unix: segdread tape={path.name} > {path.stem}.su"
        )
    if _MINISEED.match(head):
        return ValueError(f"{path} is miniSEED, which cannot be read; convert it with ObsPy")
    if head[304:308] in _SAC_VERSIONS and b"-12345" in head[440:]:
        return ValueError(f"{path} is SAC, which cannot be read; convert it with ObsPy")
    if head.startswith(_COMPRESSED):
        return ValueError(f"{path} is compressed; unpack it first")
    for start, (name, way) in _OTHERS.items():
        if head.startswith(start):
            return ValueError(f"{path} is {name}, which cannot be read; {way}")
    return None
