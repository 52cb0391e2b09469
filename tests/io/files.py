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


def make_raw(path, stored, *, code=5, order=">", nt=None, binary=(), trace=(), su=False, **more):
    """Write SEG-Y or SU byte by byte, with any lie. Fields are (byte, struct code, value).

    `gap`, `extra` and `tail` are bytes before the traces, after each header and at the end.
    """
    nt = (stored.shape[1] if nt is None else nt) % 65536
    top = bytearray(b" " * 3200 + bytes(400))
    for byte, kind, value in [(3217, "H", 2000), (3221, "H", nt), (3225, "h", code), *binary]:
        struct.pack_into(order + kind, top, byte - 1, value)
    parts = [b"" if su else top + more.get("gap", b"")]
    for number, row in enumerate(stored, 1):
        header = bytearray(240)
        for byte, kind, value in [(1, "i", number), (115, "H", nt), (117, "H", 2000), *trace]:
            struct.pack_into(order + kind, header, byte - 1, value)
        parts += [header, more.get("extra", b""), row.tobytes()]
    path.write_bytes(b"".join(parts) + more.get("tail", b""))
    return path


def make_seg2(path, rows, *, code=4, order="<", common=("UNITS METERS",), **keywords):
    """Write SEG-2. A keyword has one value, a list of one a trace, or None to leave it out."""

    def strings(texts):
        each = [struct.pack(order + "H", len(text) + 3) + text.encode() + b"\0" for text in texts]
        return (whole := b"".join(each)) + bytes(4 - len(whole) % 4)

    keywords = {"SAMPLE_INTERVAL": 0.002, **keywords}
    blocks = []
    for i, row in enumerate(rows):
        values = {k: v[i] if isinstance(v, list) else v for k, v in keywords.items()}
        text = strings(f"{key} {value}" for key, value in values.items() if value is not None)
        body = row.astype(order + {1: "i2", 2: "i4", 3: "u2", 4: "f4", 5: "f8"}[code]).tobytes()
        nt = len(row) * 4 // 5 if code == 3 else len(row)
        fixed = struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), len(body), nt, code)
        blocks.append(fixed + text + body)
    count, text = len(blocks), strings(common)
    head = struct.pack(order + "4HB2sB2s18x", 0x3A55, 1, 4 * count, count, 1, b"", 1, b"\n")
    starts = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    path.write_bytes(head + starts.astype(order + "u4").tobytes() + text + b"".join(blocks))
    return path
