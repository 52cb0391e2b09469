"""Run on every rank by `test_mpi.py`: our operators in MPIBlockDiag against PyLops' BlockDiag."""

import runpy
import sys

import numpy as np
import pylops
import pylops_mpi
from mpi4py import MPI
from numpy.testing import assert_allclose

from pylops_dl.operators.mdc import MDC
from pylops_dl.operators.velocity import LMO

rng = np.random.default_rng(0)
blocks = [
    [MDC.from_cube(rng.standard_normal((5, 3, 16)), nv=2), LMO((4, 16), 0.5, dtype="float64")],
    [MDC.from_cube(rng.standard_normal((6, 2, 11)), nv=3)],
]
serial = pylops.BlockDiag([*blocks[0], *blocks[1]])
Op = pylops_mpi.MPIBlockDiag(blocks[MPI.COMM_WORLD.rank])


def spread(whole, shapes):
    array = pylops_mpi.DistributedArray(len(whole), local_shapes=shapes)
    array[:] = np.split(whole, [shapes[0][0]])[MPI.COMM_WORLD.rank]
    return array


x, y = rng.standard_normal(serial.shape[1]), rng.standard_normal(serial.shape[0])
xs, ys = spread(x, Op.local_shapes_m), spread(y, Op.local_shapes_n)
assert_allclose((Op @ xs).asarray(), serial @ x, atol=1e-10)
assert_allclose((Op.H @ ys).asarray(), serial.H @ y, atol=1e-10)
solved = pylops_mpi.cgls(Op, ys, x0=xs.zeros_like(), niter=5, tol=0)[0].asarray()
assert_allclose(solved, pylops.optimization.basic.cgls(serial, y, niter=5, tol=0)[0], atol=1e-8)

runpy.run_path(sys.argv[1])
