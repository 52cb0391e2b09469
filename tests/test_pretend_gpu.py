"""Torch on a pretended GPU: the right answers, in few launches and with no waiting for uploads."""

import numpy as np
import pytest
import torch
from torch.utils import backend_registration

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from tests.registry import cases
from tests.test_devices import NETWORKS, SHAPE, SOLVERS, WORKFLOWS, _invert, section, smoothing

pytestmark = [
    pytest.mark.pretend,
    pytest.mark.skipif(
        not hasattr(backend_registration, "_setup_privateuseone_for_python_backend"),
        reason="this torch cannot pretend a device",
    ),
    pytest.mark.filterwarnings("ignore::pylops_dl.QualityWarning"),
]


@pytest.fixture(scope="module")
def device():
    from tests import pretend_gpu

    return pretend_gpu


def assert_same(result, expected, tolerance=1e-3):
    assert result.device.type == "gpu"
    assert np.linalg.norm(to_numpy(result) - expected) <= tolerance * np.linalg.norm(expected)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape, "f4")


@pytest.mark.parametrize("case", cases(), ids=lambda case: case.name)
def test_an_operator_neither_reads_nor_waits(case, device):
    Op = case.build("float32")
    for A in Op, Op.H:
        x = noise(A.shape[1])
        for _ in range(2):  # The first call uploads the weights.
            with device.Gpu(double=False) as gpu:
                result = A.matvec(device.put(x))
        assert not gpu.reads and not gpu.uploads
        assert_same(result, A.matvec(x))


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_is_built_and_runs_where_the_default_device_is_a_gpu(name, device):
    Op = NETWORKS[name]()
    x = section().ravel() if Op.shape[0] == Op.shape[1] else noise(Op.shape[1])
    expected, given = Op.matvec(x), device.put(x)
    with device.Gpu(), torch.device("gpu:0"):
        assert_same(NETWORKS[name]().matvec(given), expected)


@pytest.mark.parametrize("name", ["Denoiser", "Enhancer", "VelocityFilter"])
def test_a_jacobian_is_the_same(name, device):
    Op, x, v = NETWORKS[name](), section(), noise(*SHAPE).ravel()
    expected = pdl.preconditioners.linearize(Op, x).rmatvec(v)
    with device.Gpu():
        J = pdl.preconditioners.linearize(Op, device.put(x))
        assert_same(J.rmatvec(device.put(v)), expected, 0.01)


@pytest.mark.parametrize("name", ["pnp", "fcgls", "fgmres", "mdd", "closed-loop"])
def test_a_solver_gives_the_same(name, device):
    # PyLops' own operators take no tensors.
    pnp = _invert(pdl.solvers.plug_and_play, smoothing, prior=NETWORKS["Denoiser"])
    solve = SOLVERS.get(name, pnp)
    expected = solve(np.asarray, None)
    with device.Gpu():
        assert_same(solve(device.put, None), expected, 0.01)


@pytest.mark.parametrize(
    "name", [name for name in WORKFLOWS if name not in ("adaptive_subtract", "scattering-filter")]
)
def test_a_workflow_needs_no_float64_and_minds_no_default_device(name, device):
    expected, run = WORKFLOWS[name](np.asarray)[1](), WORKFLOWS[name](device.put)[1]
    with device.Gpu(double=False), torch.device("gpu:0"):
        assert_same(run(), expected, 0.05)


@pytest.mark.parametrize(
    ("train", "options"),
    [
        (pdl.training.train_blur, {"patches": 2}),
        (pdl.training.train_aliases, {"shots": 2}),
        (pdl.training.train_denoiser, {"gathers": 2, "batch_size": 1}),
        (pdl.training.train_denoiser, {"kind": "recorded", "gathers": 2, "batch_size": 1}),
        (pdl.training.train_enhancer, {"network": "wiener", "patches": 1, "batch_size": 1}),
        (pdl.training.train_subtractor, {"gathers": 2, "lines": 0, "batch_size": 1}),
    ],
)
def test_a_network_trains(train, options, device):
    with device.Gpu():
        module = train(niter=1, device="gpu:0", **options)
        assert all(p.device.type == "gpu" and p.isfinite().all() for p in module.parameters())


@pytest.mark.parametrize(
    ("build", "most"),
    [
        (
            lambda: pdl.operators.BandedPrediction(noise(260, 120, 32), shots=np.arange(120, 130)),
            50,
        ),
        (lambda: pdl.preconditioners.Upgoing((256, 1024)), 800),
        (lambda: pdl.preconditioners.Denoiser((96, 256), tile=64), 1250),
        (lambda: pdl.preconditioners.Enhancer((96, 256), tile=(96, 144)), 1150),
    ],
)
def test_the_work_goes_in_few_launches(build, most, device):
    Op = build()
    x = device.put(noise(Op.shape[1]))
    for _ in range(2):  # The first call uploads the constants.
        with device.Gpu() as gpu:
            Op.matvec(x)
    assert gpu.launches.total() <= most
    assert not gpu.uploads and not gpu.reads


def _streamer(put):
    line = pdl.synthetics.streamer_line(24, 24, 160)
    return lambda: pdl.estimate_line_primaries(put(line.data), line.dt, line.sx, line.rx, niter=3)


def _land(put):
    line = pdl.synthetics.land_line(8, 32, 200)
    geometry = line.dt, line.sx, line.rx
    return lambda: pdl.suppress_scattering(put(line.data), *geometry, method="matched-filter")


@pytest.mark.parametrize(("build", "most"), [(_streamer, 4800), (_land, 4500)])
def test_a_line_goes_in_few_launches(build, most, device):
    with device.Gpu() as gpu:
        result = build(device.put)()
    assert gpu.launches.total() <= most
    assert_same(result.signal, build(np.asarray)().signal, 0.05)
