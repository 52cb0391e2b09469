"""Everything on CuPy: the right answer, on the operand's device, with few reads from it.

These need the two devices and the counters of ``make cupy``.
"""

import sys
from functools import cache

import numpy as np
import pylops
import pytest
from pylops.optimization.callback import Callbacks

import pylops_dl as pdl
from pylops_dl import preconditioners as networks
from pylops_dl.backend import to_numpy
from pylops_dl.cli import main
from pylops_dl.synthetics.geology import random_geology
from tests.registry import cases

pytestmark = [
    pytest.mark.gpu,
    pytest.mark.skipif("tests.cupy_on_cpu" not in sys.modules, reason="run by `make cupy`"),
    pytest.mark.filterwarnings("ignore::pylops_dl.QualityWarning"),
    pytest.mark.filterwarnings("error:The device where the array resides"),
]

SHAPE = (32, 64)


def counted():
    from tests.cupy_on_cpu.tensors import counted

    return counted()


def on_second(x):
    """`x` on device 1, while device 0 stays current."""
    import cupy

    with cupy.cuda.Device(1):
        return cupy.asarray(x)


def assert_on_second(result, expected, tolerance=1e-3):
    assert result.device.id == 1
    assert result.dtype == expected.dtype
    assert np.abs(expected).max() > 0
    assert np.linalg.norm(to_numpy(result) - expected) <= tolerance * np.linalg.norm(expected)


def section(shape=SHAPE):
    rng = np.random.default_rng(0)
    data = random_geology(shape, rng) + 0.3 * rng.standard_normal(shape, "float32")
    data[..., 5::9, :] = 0
    return data


NETWORKS = {
    "Upgoing": lambda: networks.Upgoing(SHAPE),
    "VelocityFilter": lambda: networks.VelocityFilter(SHAPE, boundary=0.5, agc=21, despike=True),
    "Denoiser": lambda: networks.Denoiser(SHAPE),
    "impedance": lambda: networks.Denoiser(SHAPE, "impedance"),
    "Enhancer": lambda: networks.Enhancer(SHAPE, strength=0.5, blur=True),
    "cube": lambda: networks.Enhancer((4, 8, 64), ndim=3),
    "Denoiser-3d": lambda: networks.Denoiser((4, 8, 64), ndim=3),
    "Decoder": lambda: networks.Decoder(SHAPE),
    "ImagePrior": lambda: networks.ImagePrior(SHAPE),
}


@pytest.mark.parametrize("case", cases(), ids=lambda case: case.name)
def test_an_operator_follows_its_operand_and_reads_nothing(case, rng):
    Op = case.build("float32")
    for A in Op, Op.H:
        x = rng.standard_normal(A.shape[1], "float32")
        given = on_second(x)
        with counted() as reads:
            result = A @ given
        assert reads == []
        assert_on_second(result, A @ x)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_follows_its_operand_and_reads_nothing(name, rng):
    Op = NETWORKS[name]()
    x = section().ravel() if Op.shape[1] == Op.shape[0] else rng.standard_normal(Op.shape[1], "f4")
    calls = [Op.matvec, *([lambda x: Op(x, 0.3)] if isinstance(Op, networks.Network) else [])]
    for call in calls:
        given = on_second(x)
        with counted() as reads:
            result = call(given)
        assert reads == []
        assert_on_second(result, call(x))


def test_what_an_operator_stores_stays_on_its_device():
    cube = on_second(section((4, 4, 16)))
    for Op in pdl.operators.MDC.from_cube(cube), pdl.operators.MDC(cube, 7, 2):
        assert Op._kernel.value.device.id == 1


class Reads(Callbacks):
    """The reads in each step of a solver."""

    def __init__(self, reads):
        self.reads, self.steps = reads, []

    def on_step_begin(self, solver, x):
        self.first = len(self.reads)

    def on_step_end(self, solver, x):
        self.steps.append(self.reads[self.first :])


@cache
def marine():
    return pdl.synthetics.marine_line(12, 96)


def smoothing(kind):
    return pdl.operators.FKFilter(SHAPE, (-1, 1), method="middle", taper=1)


def picking(kind):
    live = np.broadcast_to(section().any(1, keepdims=True), SHAPE).astype("float32")
    return pylops.Diagonal(kind(live), dtype="float32")


def _invert(solver, Op, **options):
    def run(kind, callbacks):
        given = {name: make() for name, make in options.items()}
        return solver(Op(kind), kind(section()), niter=3, callbacks=callbacks, **given).x

    return run


SOLVERS = {
    "fcgls": _invert(pdl.solvers.fcgls, smoothing),
    "fcgls-network": _invert(pdl.solvers.fcgls, picking, M=NETWORKS["Denoiser"]),
    "fgmres": _invert(pdl.solvers.fgmres, smoothing, M=lambda: lambda x: 2 * x),
    "pnp-denoiser": _invert(pdl.solvers.plug_and_play, picking, prior=NETWORKS["Denoiser"]),
    "pnp-enhancer": _invert(
        pdl.solvers.plug_and_play, picking, prior=lambda: networks.Enhancer(SHAPE)
    ),
    "latent": _invert(pdl.solvers.latent_inversion, picking, M=NETWORKS["Decoder"]),
    "mdd": lambda kind, callbacks: pdl.solvers.MDD(kind(section((6, 4, 16))), callbacks).solve(
        kind(section((6, 2, 16))), causality_precond=True, niter=3
    ),
    "closed-loop": lambda kind, callbacks: (
        pdl.solvers.ClosedLoop(callbacks)
        .solve(kind(marine().data), marine().dt, marine().dx, niter=4, obliquity=0)
        .signal
    ),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_an_iteration_reads_at_most_two_scalars(name):
    with counted() as reads:
        result = SOLVERS[name](on_second, [log := Reads(reads)])
    assert log.steps
    for step in log.steps:
        assert len(step) <= 2
        assert max(step, default=0) <= 8
    assert_on_second(result, SOLVERS[name](np.asarray, None), 0.01)


def _streamer(kind):
    line = pdl.synthetics.streamer_line(40, 12, 160)
    data = kind(line.data)
    return (
        data,
        lambda: pdl.estimate_line_primaries(data, line.dt, line.sx, line.rx, niter=3).signal,
    )


def _land(**options):
    def make(kind):
        line = pdl.synthetics.land_line(8, 16, 96)
        data = kind(line.data)
        return (
            data,
            lambda: pdl.suppress_scattering(data, line.dt, line.sx, line.rx, **options).signal,
        )

    return make


def _on(shape, function, **options):
    def make(kind):
        data = kind(section(shape))
        return data, lambda: function(data, **options)

    return make


def _cube(**options):
    def make(kind):
        data = kind(marine().data)
        return (
            data,
            lambda: (
                pdl.estimate_primaries(data, marine().dt, marine().dx, niter=3, **options).signal
            ),
        )

    return make


def _subtracted(data):
    return pdl.solvers.adaptive_subtract(data, data[::-1], window=(32, 64)).signal


WORKFLOWS = {
    "separate": _on((160, 128), pdl.separate, boundary=0.5),
    "denoise": _on((160, 128), pdl.denoise),
    "denoise-das": _on((96, 384), pdl.denoise, common_mode=True),
    "enhance": _on((160, 128), pdl.enhance),
    "enhance-3d": _on((8, 24, 96), pdl.enhance, ndim=3),
    "adaptive_subtract": _on((64, 128), _subtracted),
    "primaries": _cube(),
    "primaries-network": _cube(method="network"),
    "line_primaries": _streamer,
    "scattering": _land(niter=3),
    "scattering-filter": _land(method="matched-filter"),
}


@pytest.mark.parametrize("name", WORKFLOWS)
def test_a_workflow_copies_no_array_of_the_size_of_its_data(name):
    data, run = WORKFLOWS[name](on_second)
    with counted() as reads:
        result = run()
    assert max(reads) < data.nbytes / 2, (sorted(reads)[-5:], data.nbytes)
    assert_on_second(result, WORKFLOWS[name](np.asarray)[1](), 0.02)


def test_a_job_runs_on_the_gpu_that_is_named(tmp_path):
    pdl.io.write(tmp_path / "in.npy", data := section((2, *SHAPE)))
    seen = []

    def doubled(gather, headers):
        seen.append(gather.device.id)
        return 2 * gather

    job = pdl.survey.GatherJob(tmp_path / "in.npy", doubled)
    job.run(tmp_path / "out.npy", device="cuda:1")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), 2 * data)
    assert seen == [1, 1]
    with pytest.raises(ValueError, match="cuda:0 to cuda:1"):
        job.run(tmp_path / "other.npy", device="cuda:2")


def test_each_dask_worker_takes_its_own_gpu(tmp_path):
    from distributed import Client, LocalCluster, get_worker

    def stamped(gather, headers):
        return 0 * gather + gather.device.id + 10 * get_worker().name

    pdl.io.write(tmp_path / "in.npy", section((12, 4, 16)))
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        job = pdl.survey.GatherJob(tmp_path / "in.npy", stamped)
        job.run(tmp_path / "out.npy", scheduler=client, device="cuda")
    assert set(np.load(tmp_path / "out.npy").ravel()) in ({0, 11}, {1, 10})


@pytest.mark.parametrize("verb", ["separate", "denoise", "enhance", "demultiple", "descatter"])
def test_a_command_gives_the_same_on_a_gpu(verb, tmp_path):
    line, options = marine(), []
    if verb == "descatter":
        line = pdl.synthetics.land_line(8, 16, 96)
        options = ["--method", "matched-filter"]
    sx, rx = (line.sx, line.rx) if verb == "descatter" else [line.dx * np.arange(12)] * 2
    sx, rx = np.broadcast_arrays(sx[:, None], rx)
    headers = {"sx": sx.ravel(), "gx": rx.ravel()}
    pdl.io.write(source := tmp_path / "in.sgy", line.data, dt=line.dt, headers=headers)
    results = []
    for device in "cpu", "cuda:1":
        out = tmp_path / f"{len(results)}.sgy"
        assert main([verb, str(source), str(out), "--device", device, *options]) == 0
        results.append(pdl.io.read(out).data)
    assert np.linalg.norm(results[1] - results[0]) < 0.02 * np.linalg.norm(results[0])
