"""Make test files without the package's own writer."""

import struct

import numpy as np
import segyio

DTYPES = {
    1: "f4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    16: "u1",
}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def make_segy(path, data, *, code=5, endian="big", extended=0, dt=2000, binary=None, **fields):
    """Write SEG-Y with segyio. Fields have their SU names, and one value or one a trace."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.ext_headers = code, endian, extended
    spec.tracecount, spec.samples = len(data), np.arange(data.shape[1])
    fields = {"ns": data.shape[1], "dt": dt, **fields}
    columns = {getattr(segyio.su, k): np.broadcast_to(v, len(data)) for k, v in fields.items()}
    with segyio.create(str(path), spec) as file:
        words = {"hdt": dt, **(binary or {})}
        file.bin.update({getattr(segyio.su, name): value for name, value in words.items()})
        for i, trace in enumerate(data):
            file.header[i] = {byte: int(column[i]) for byte, column in columns.items()}
            file.trace[i] = trace.astype(DTYPES[code])
    return path


def make_su(path, data, *, endian="little", **options):
    """SU is SEG-Y less its file headers."""
    make_segy(path, data, endian=endian, **options)
    path.write_bytes(path.read_bytes()[3600:])
    return path


def make_rsf(path, data, *, xdr=False, two_files=False, keys="d1=0.002"):
    sizes = " ".join(f"n{i}={n}" for i, n in enumerate(data.shape[::-1], 1))
    kind = {"f4": "float", "f8": "double", "i4": "int", "i2": "short"}[data.dtype.str[1:]]
    header = (
        f'sfspike\tdir:\tuser\n\t{sizes}\n\tdata_format="{"xdr" if xdr else "native"}_{kind}"\n'
    )
    body = data.astype(data.dtype.newbyteorder(">" if xdr else "<")).tobytes()
    if two_files:
        binary = path.with_name(path.name + "@")
        binary.write_bytes(body)
        path.write_text(f'{header}\t{keys}\n\tin="{binary}"\n')
    else:
        path.write_bytes(f'{header}\t{keys}\n\tin="stdin"\n\n\f\f\x04'.encode() + body)
    return path


def patch(path, byte, code, *values):
    """Overwrite a field at its byte, counted from 1."""
    content = bytearray(path.read_bytes())
    struct.pack_into(code, content, byte - 1, *values)
    path.write_bytes(content)
    return path


def cut(path, count):
    path.write_bytes(path.read_bytes()[:-count])
    return path


def make_variable(path, lengths, start=b""):
    traces = [bytes(114) + struct.pack(">HH", n, 2000) + bytes(122 + 4 * n) for n in lengths]
    path.write_bytes(start + b"".join(traces))
    return path


def header_bytes(path, nt, itemsize=4, start=3600):
    """The file headers, and the trace headers as rows."""
    content = path.read_bytes()
    rows = np.frombuffer(content[start:], np.uint8).reshape(-1, 240 + nt * itemsize)
    return content[:start], rows[:, :240]
