import numpy as np
import pylops
import pytest
from pylops.optimization.callback import Callbacks, CostToDataCallback

from pylops_dl.metrics import snr
from pylops_dl.operators import MultiplePrediction
from pylops_dl.operators.multiples.srme import SRME
from pylops_dl.solvers.multiples.closed_loop import ClosedLoop
from tests.multiples import small_line, tiny_line


def test_result_solves_the_srme_equation():
    line = small_line()
    result = ClosedLoop().solve(line.data, line.dt, line.dx)
    assert snr(line.data, SRME(line.data, result.filter, **result.settings) @ result.signal) > 40
    assert result.history[0] == 1 and result.history[-1] < result.history[1] < 0.9
    assert len(result.history) < 10


def test_surface_operator_is_minus_the_inverse_wavelet():
    line = small_line()
    surface = ClosedLoop().solve(line.data, line.dt).filter
    f, lags = np.array([12.0, 15, 20, 25]), np.arange(len(surface)) - len(surface) // 2
    response = np.exp(-2j * np.pi * line.dt * np.outer(f, lags)) @ surface
    product = response * f**2 * np.exp(-((f / 15) ** 2) - 2j * np.pi * f / 15)
    np.testing.assert_allclose(product / np.abs(product).mean(), -1, atol=0.15)


@pytest.mark.parametrize("ghosts", [-1, 0, 1])
def test_obliquity_is_found_from_the_data(ghosts):
    line = small_line(48, 96, depth=100.0)
    settings = {"dt": line.dt, "dx": line.dx, "obliquity": ghosts, "taper": 10, "extend": True}
    surface, data = ClosedLoop().solve(line.data, line.dt, niter=3).filter, line.primaries
    for _ in range(4):
        data = SRME(data, surface, **settings) @ line.primaries
    assert ClosedLoop().solve(data, line.dt, line.dx, niter=3).settings["obliquity"] == ghosts


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_stopping_callback_ignores_the_units(unit):
    line = small_line()
    solver = ClosedLoop([CostToDataCallback(0.9)])
    assert len(solver.solve(unit * line.data, line.dt, niter=3).history) == 2
    solver = ClosedLoop([CostToDataCallback(0.01)])
    assert len(solver.solve(unit * line.data, line.dt, niter=2).history) == 3


def test_callbacks_see_the_primaries_and_can_stop():
    class Twice(Callbacks):
        def on_step_end(self, solver, x):
            seen.append(x.shape)
            self.stop = len(seen) == 2

    seen, line = [], tiny_line()
    result = ClosedLoop([Twice()]).solve(line.data, line.dt, tol=0)
    assert seen == [line.data.shape] * 2 and len(result.history) == 3


def test_an_operator_is_used_and_left_as_it_was():
    line = small_line()
    own = ClosedLoop().solve(line.data, line.dt, line.dx)
    Op = MultiplePrediction(line.data, **own.settings | {"obliquity": 0})
    before = Op @ line.data
    assert snr(own.noise, ClosedLoop().solve(line.data, line.dt, prediction=Op).noise) > 60
    np.testing.assert_array_equal(Op @ line.data, before)
    assert snr(own.noise, own.operator @ own.signal) > 30
    with pytest.raises(ValueError, match="dt must be the prediction's"):
        ClosedLoop().solve(line.data, 2 * line.dt, prediction=Op)


def test_a_restriction_names_what_was_recorded():
    line = small_line()
    n, _, nt = line.data.shape
    gap = np.abs(np.subtract.outer(np.arange(n), np.arange(n))) < 3
    R = pylops.Restriction((n * n, nt), np.flatnonzero(~gap), axis=0, dtype="float32")
    alone = ClosedLoop().solve(R @ line.data.reshape(-1, nt), line.dt, line.dx, restriction=R)
    assert (
        snr(line.primaries, alone.signal) > 20 and snr(line.primaries[gap], alone.signal[gap]) > 15
    )
    # The user's own reconstruction, here the truth, serves in place of ours.
    given = ClosedLoop().solve(line.data, line.dt, line.dx, restriction=R)
    assert snr(line.primaries[gap], given.signal[gap]) > snr(line.primaries[gap], alone.signal[gap])
    with pytest.raises(ValueError, match="restriction must keep or drop whole traces"):
        ClosedLoop().solve(line.data, line.dt, restriction=pylops.Smoothing1D(3, (n, n, nt), 1))


def test_an_operator_that_was_padded_for_no_filter_takes_a_long_one():
    line = tiny_line()
    Op, length = MultiplePrediction(line.data), 2 * line.data.shape[-1] + 1
    assert (
        len(ClosedLoop().solve(line.data, line.dt, prediction=Op, length=length, niter=1).filter)
        == length
    )
