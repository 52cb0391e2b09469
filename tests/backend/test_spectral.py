import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from pylops_dl.backend import cpu, mkl, pairs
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


@pytest.mark.skipif(not mkl.has_products(), reason="needs MKL on an Intel processor")
@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_mkl_multiplies_matrices_in_any_layout(rng, dtype):
    x = rng.standard_normal((6, 24, 24, 2)).view(complex)[..., 0].astype(dtype)
    layouts = [x[:3], x[::-2], x[:3].mT, x[:3, ::-1], x[:3, :, ::-1], x[:3, 2:], x[:3, ::2, ::2]]
    layouts.append(np.broadcast_to(x[:1, :1], (3, 24, 24)))
    for a, b in itertools.product(layouts, layouts):
        a, b = a[:, :9, :10], b[:, :10, :11]
        mkl.matmul(a, b, out := np.full((3, 9, 11), np.nan, dtype))
        np.testing.assert_allclose(out, a @ b, atol=300 * np.finfo(dtype).eps)


def test_thread_limits_are_respected(monkeypatch):
    with threadpool_limits(1):
        assert cpu.threads() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert cpu.threads() == 1


@given(st.integers(2, 40), st.data(), st.booleans(), st.sampled_from(["float32", "float64"]))
def test_traces_in_pairs_match_the_generic_path(nfft, data, adjoint, dtype):
    first = data.draw(st.integers(0, nfft // 2))
    spectrum = Spectrum(nfft, first, data.draw(st.integers(1, nfft // 2 + 1 - first)))
    given_nt, nt = (data.draw(st.integers(1, nfft)) for _ in "ab")
    rng = np.random.default_rng(nfft)
    kernel = rng.standard_normal((spectrum.count, 3, 10), dtype).view(np.result_type(dtype, "c8"))
    x = rng.standard_normal((given_nt, 3 if adjoint else 5, 6), dtype)
    options = {"side": "left", "adjoint": adjoint, "time_first": True}
    generic = convolve(torch.tensor(kernel), torch.tensor(x), spectrum, nt, **options).numpy()
    tolerance = 300 * np.finfo(dtype).eps
    np.testing.assert_allclose(
        convolve(kernel, x, spectrum, nt, **options), generic, atol=tolerance
    )
    if mkl.library():
        paired = pairs.convolve(
            kernel.mT if adjoint else kernel, x, nfft, spectrum.bins, nt, adjoint
        )
        np.testing.assert_allclose(paired, generic, atol=tolerance)


@pytest.mark.parametrize("gain", [0, 1e-9])
def test_a_weak_trace_gets_none_of_its_neighbours_rounding(rng, gain):
    spectrum, x = Spectrum(256, 0, 100), rng.standard_normal((256, 16, 16), "float32")
    kernel = spectrum.forward(rng.standard_normal((16, 16, 256), "float32"))
    gains = np.where(np.arange(16) == 5, gain, 1).astype("float32")
    whole, weak = (
        convolve(kernel, a, spectrum, 256, side="left", time_first=True) for a in (x, x * gains)
    )
    assert pairs.suits(x) == bool(mkl.library())
    np.testing.assert_allclose(weak[..., 5], gain * whole[..., 5], rtol=0, atol=1e-3 * gain)


@pytest.mark.parametrize("time_first", [False, True])
@pytest.mark.parametrize("nfft", [1, 2, 45, 48, 101])
def test_mkl_and_scipy_agree(rng, monkeypatch, time_first, nfft):
    monkeypatch.setattr(mkl, "is_tuned", lambda: True)
    spectrum, x = Spectrum(nfft, 0, nfft // 2 + 1), rng.standard_normal((40, 40))[::-1]

    def both_ways():
        spectra = spectrum.forward(x, time_first=time_first)
        return spectra, spectrum.inverse(spectra * (1 + 2j), min(nfft, 30), time_first=time_first)

    chosen = both_ways()
    monkeypatch.setattr(mkl, "library", lambda: None)
    for ours, theirs in zip(chosen, both_ways(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-11)
