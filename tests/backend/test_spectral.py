import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from pylops_dl.backend import cpu
from pylops_dl.backend.spectral import Spectrum, convolve, matmul


@pytest.mark.parametrize("time_first", [False, True])
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("adjoint", [False, True])
def test_threaded_kernels_match_the_generic_path(rng, monkeypatch, time_first, side, adjoint):
    monkeypatch.setattr(cpu, "threads", lambda: 3)
    monkeypatch.setattr(cpu, "_THREADED_BYTES", 0)
    monkeypatch.setattr(cpu, "_BLOCK_BYTES", 3000)
    spectrum = Spectrum(48, 3, 22)
    kernel = spectrum.forward(rng.standard_normal((9, 9, 20)))
    x = rng.standard_normal((20, 9, 9) if time_first else (9, 9, 20))
    options = {"side": side, "adjoint": adjoint, "time_first": time_first}
    before = threadpool_info()
    tuned = convolve(kernel, x, spectrum, 30, **options)
    generic = convolve(torch.tensor(kernel), torch.tensor(x), spectrum, 30, **options)
    np.testing.assert_allclose(tuned, generic.numpy(), atol=1e-11)
    assert threadpool_info() == before


@pytest.mark.parametrize("n, k, m", [(1, 6, 7), (7, 6, 1), (5, 5, 5)])
def test_adjoint_products(rng, n, k, m):
    a, b = (rng.standard_normal((3, *s, 2)).view(complex)[..., 0] for s in [(n, k), (k, m)])
    ah, bh = a.conj().mT, b.conj().mT
    np.testing.assert_allclose(matmul(ah, b, adjoint_a=True), a @ b)
    np.testing.assert_allclose(matmul(a, bh, adjoint_b=True), a @ b)
    np.testing.assert_allclose(matmul(ah, bh, adjoint_a=True, adjoint_b=True), a @ b)


def test_thread_limits_are_respected(monkeypatch):
    with threadpool_limits(1):
        assert cpu.threads() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert cpu.threads() == 1
