import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# MPICH's launcher for one machine, and its shared-memory transports, open no network port.
MPIEXEC = shutil.which("mpiexec.gforker", path=Path(sys.executable).parent) or shutil.which(
    "mpiexec"
)
LOCAL = {"UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo", "FI_SOCKETS_IFACE": "lo"}


@pytest.mark.skipif(not (MPIEXEC and find_spec("pylops_mpi")), reason="needs MPI and pylops-mpi")
def test_two_ranks_agree_with_one_process_and_run_the_example():
    ranks = [sys.executable, "-m", "mpi4py", "-m", "tests.survey.mpi_ranks"]
    done = subprocess.run(
        [MPIEXEC, "-n", "2", *ranks, "examples/mpi_inversion.py"],
        cwd=ROOT,
        env=os.environ | LOCAL | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"Ranks: 2\. .* (\S+) dB", done.stdout)[1]) > 40
