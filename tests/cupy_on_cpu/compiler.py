"""CuPy's kernels, built by g++ and kept in build/."""

import ctypes
import hashlib
import os
import re
import subprocess
from pathlib import Path

_HERE = Path(__file__).parent
_CACHE = _HERE.parents[1] / "build" / "cupy-kernels"
_GXX = ["g++", "-std=c++17", "-pipe", "-w", "-fPIC", "-fpermissive", "-fno-exceptions"]
_GXX += ["-fno-strict-aliasing", f"-I{_HERE / 'include'}"]


def _compile(target, *arguments):
    """Make `target` if it is missing, completely or not at all."""
    if target.exists():
        return
    scratch = target.with_name(f"{target.name}.{os.getpid()}")
    done = subprocess.run([*_GXX, *arguments, "-o", scratch], capture_output=True, text=True)
    if done.returncode:
        errors = "\n".join(line for line in done.stderr.splitlines() if "error" in line)
        raise SystemError(f"g++ cannot build {target}:\n{errors[:1500]}")
    scratch.replace(target)


def install():
    import cupy

    ours = [(_HERE / name).read_bytes() for name in ("fibres.cpp", "include/shim.h")]
    cache = _CACHE / f"{cupy.__version__}-{hashlib.sha1(b''.join(ours)).hexdigest()[:8]}"
    cache.mkdir(parents=True, exist_ok=True)
    _compile(cache / "fibres.so", "-O2", "-shared", _HERE / "fibres.cpp")
    ctypes.CDLL(str(cache / "fibres.so"), ctypes.RTLD_GLOBAL)

    # Parsing CuPy's headers is most of a kernel's cost, so they are compiled once.
    headers = f"-I{Path(cupy.__file__).parent / '_core' / 'include'}"
    prelude, names = cache / "prelude.h", ["shim.h", *cupy._core.core._cupy_header_list]
    if not prelude.exists():
        prelude.write_text("".join(f"#include <{name}>\n" for name in names))
    _compile(cache / "prelude.h.gch", headers, "-x", "c++-header", prelude)

    def build(source, *args, **kwargs):
        synchronises = int("__sync" in source or "__shfl" in source)
        kernels = re.findall(r"__global__\s+void\s+(\w+)", source)
        launchers = "".join(f"\nLAUNCHER({name}, {synchronises})" for name in kernels)
        text = f'#include "prelude.h"\n{source}{launchers}'
        code = cache / f"{hashlib.sha1(text.encode()).hexdigest()}.cpp"
        code.write_text(text)
        options = ["-shared", "-nostdlib", "-fvisibility-inlines-hidden", "-lgcc", "-lm"]
        _compile(code.with_suffix(".so"), headers, code, *options)
        module = cupy.cuda.function.Module()
        module.load_file(str(code.with_suffix(".so")))
        return module

    cupy.cuda.compiler._compile_module_with_cache = build
