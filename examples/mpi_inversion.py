"""
One inversion across MPI ranks
==============================

A multi-dimensional deconvolution whose virtual sources are shared among the ranks. Each rank
builds an ordinary ``MDC`` for its own, and ``pylops_mpi.MPIBlockDiag`` joins them into one
operator. It needs ``pip install 'pylops_dl[mpi]'`` and an MPI library::

    mpiexec -n 2 python examples/mpi_inversion.py
"""

import numpy as np
import pylops_mpi
from mpi4py import MPI

import pylops_dl as pdl

rank, ranks = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
ns, nr, nv, nt, dt = 48, 8, 6, 96, 0.004
t = dt * np.arange(nt)

# Every rank holds the kernel: short random signals from `ns` sources at `nr` receivers.
kernel = np.random.default_rng(0).standard_normal((ns, nr, nt)) * (t < 0.05)

# The unknown response is a hyperbola for each virtual source. A rank holds only its share.
mine = np.array_split(np.arange(nv), ranks)[rank]
arrival = np.hypot(0.1, 0.02 * np.subtract.outer(np.arange(nr), mine))
response = np.exp(-(((t[:, None, None] - arrival) / 0.01) ** 2))

local = pdl.operators.MDC.from_cube(kernel, nv=len(mine))
Op = pylops_mpi.MPIBlockDiag([local])

x = pylops_mpi.DistributedArray(Op.shape[1], local_shapes=Op.local_shapes_m, dtype=Op.dtype)
x[:] = response.ravel()
data = Op @ x
estimate = pylops_mpi.cgls(Op, data, x0=x.zeros_like(), niter=15, tol=0)[0]

snr = pdl.metrics.snr(x.asarray(), estimate.asarray())  # Gathering needs every rank.
if rank == 0:
    print(f"Ranks: {ranks}. S/N of the response: {snr:.1f} dB")
