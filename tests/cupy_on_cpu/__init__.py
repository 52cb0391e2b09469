"""The real CuPy wheel on a machine with no GPU: ``make cupy``, or ``pytest -p tests.cupy_on_cpu``.

CuPy's arrays, checks and kernels are its own, and g++ builds the kernels. What is replaced is the
CUDA runtime (host memory, on two pretended devices), cuBLAS, cuFFT, cuSOLVER and Thrust's sort. A
CPU build of torch stands in for CUDA, on the same memory. It shows nothing about speed or streams.

Importing this package does all that, so it must come before CuPy.
"""

import atexit
import os
import sys

os.environ["CUPY_ACCELERATORS"] = ""

from tests.cupy_on_cpu import compiler, libraries, runtime, tensors

runtime.install()
libraries.install_before_cupy()
compiler.install()
libraries.install()
tensors.install()

_status = []


def pytest_sessionfinish(exitstatus):
    _status.append(int(exitstatus))


@atexit.register
def _leave():
    """Exit at once: CuPy would free its memory after Python has torn the hooks down."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(_status[-1] if _status else int(hasattr(sys, "last_value")))
