import numpy as np
import pylops
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.callback import Callbacks

import pylops_dl as pdl
from pylops_dl.cli import main
from pylops_dl.processing.gaps import fill_gaps
from pylops_dl.synthetics.wavefields import KINDS
from pylops_dl.training.denoiser import damage, deblending
from pylops_dl.training.denoiser.impedance import impedance_example
from pylops_dl.training.denoiser.inversion import errors, inversions
from pylops_dl.training.denoiser.wavefields import WavefieldPatches

TINY = {"gathers": 2, "batch_size": 1}
PATCHES = WavefieldPatches(4, seed=0)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_wavefields_are_coherent_from_trace_to_trace(kind, rng):
    power = np.abs(np.fft.rfft2(kind(rng, 64, 128))) ** 2
    assert np.median(power) < 0.05 * power.mean()  # for noise it is 0.69


@given(seed=st.integers(0, 999))
def test_white_noise_has_the_level_that_is_told(seed):
    rng = np.random.default_rng(seed)
    noisy, level, _, clean = damage.white(PATCHES((48, 64), rng), rng)
    assert np.std((noisy - clean)[level > 0] / level[level > 0]) == pytest.approx(1, rel=0.2)


@given(seed=st.integers(0, 999))
def test_examples_are_finite_and_only_gaps_are_marked(seed):
    rng = np.random.default_rng(seed)
    for example in damage.damage(PATCHES((20, 36), rng), rng), impedance_example((20, 36), rng):
        assert np.shape(example) == (4, 20, 36) and np.isfinite(example).all()
        assert not (example.noisy * example.missing).any()


def test_a_guess_beside_silent_traces_does_not_blow_up():
    x, missing = torch.zeros(2, 1, 1, 64, 96)
    x[..., :8, :] = torch.sin(0.5 * torch.arange(96))
    missing[..., 8:60, :] = 1
    guess = fill_gaps(x, missing) + 0.1 * missing
    assert pdl.networks.DenoisingUNet()(guess, torch.zeros(()), missing).abs().max() < 10


def test_a_stage_adds_the_second_rate_to_a_network_that_lacks_it():
    old = pdl.networks.DenoisingUNet()
    new = pdl.training.train_denoiser(start=old, niter=1, lr=1e-9, **TINY)
    assert new.two_rates and not old.two_rates
    x = torch.randn(1, 1, 16, 32)
    given = x, torch.ones_like(x), torch.zeros_like(x)
    torch.testing.assert_close(new._estimate(*given), old(*given), rtol=0, atol=1e-4)


def test_the_unrolled_deblending_ends_where_the_solver_does(rng):
    gather, places = deblending.blended(lambda shape, _: pdl.synthetics.vsp(*shape).data, rng)
    (_, nx, nt), starts = gather.shape, 1.0 * places[0, :, 0]
    B = pylops.waveeqprocessing.BlendingContinuous(nt, 1, nx, 1.0, starts, dtype="float32")
    D = pdl.preconditioners.Denoiser((nx, nt))
    solved = pdl.solvers.plug_and_play(B, B @ gather.ravel(), D).x
    with torch.no_grad():
        errors = deblending.errors(
            pdl.networks.load("denoiser"), *map(torch.tensor, (gather, places))
        )
    assert errors[-1] < 0.2 * errors[0]
    assert float(errors[-1]) == pytest.approx(np.mean((solved.ravel() - gather.ravel()) ** 2), 0.3)


def test_an_unrolled_stage_is_for_wavefields_and_learns_otherwise():
    plain, unrolled = (
        pdl.training.train_denoiser(niter=1, unrolled=on, **TINY) for on in (False, True)
    )
    assert unrolled.recipe["unrolled"] and "unrolled" not in plain.recipe
    assert not torch.equal(plain.unet.head.weight, unrolled.unet.head.weight)
    with pytest.raises(ValueError, match="unrolled is for wavefields"):
        pdl.training.train_denoiser("recorded", unrolled=True)


def test_a_network_goes_to_one_rate_and_stays_there(tmp_path):
    two = pdl.training.train_denoiser("recorded", start="denoiser", niter=1, **TINY)
    one = pdl.training.train_denoiser("recorded", start=two, one_rate=True, niter=1, **TINY)
    pdl.networks.save(one, tmp_path / "one.safetensors")
    last = pdl.training.train_denoiser(
        "recorded", start=tmp_path / "one.safetensors", niter=1, **TINY
    )
    passes = []
    for module in two, last:
        module.unet.register_forward_hook(lambda _, __, y: passes.append(y.shape[-1]))
        module(torch.randn(1, 1, 16, 64))
    assert passes == [32, 64, 64]
    assert torch.equal(one.estimator.last.weight, two.estimator.last.weight)
    assert not torch.equal(one.unet.head.weight, two.unet.head.weight)
    assert not torch.equal(last.estimator.last.weight, one.estimator.last.weight)
    with pytest.raises(ValueError, match="one_rate is for the kind 'recorded'"):
        pdl.training.train_denoiser(one_rate=True)


def test_an_unrolled_stage_ends_halfway_between_its_start_and_its_last_step(tmp_path):
    options = {"start": "denoiser", "unrolled": True, "checkpoint": tmp_path / "last"}
    mean = pdl.training.train_denoiser(niter=1, **options, **TINY).unet.head.weight
    first, last = (pdl.networks.load(n).unet.head.weight for n in ("denoiser", tmp_path / "last"))
    assert not torch.equal(first, last)
    torch.testing.assert_close(mean, (first + last) / 2)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    class Stop(Callbacks):
        def on_step_end(self, solver, x):
            solver._save(tmp_path / "run")
            self.stop = True

    pdl.training.train_denoiser(niter=2, checkpoint=tmp_path / "run", callbacks=[Stop()], **TINY)
    resumed = pdl.training.train_denoiser(niter=2, checkpoint=tmp_path / "run", **TINY)
    whole = pdl.training.train_denoiser(niter=2, **TINY)
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict())


def test_a_stage_goes_on_from_shipped_weights_and_records_them(tmp_path):
    words = ["--kind", "impedance", "--start", "impedance", "--niter", "1", "--lr", "1e-6", "-q"]
    assert main(["train", "denoiser", str(tmp_path / "new.safetensors"), *words]) == 0
    new, old = pdl.networks.load(tmp_path / "new.safetensors"), pdl.networks.load("impedance")
    assert new.recipe["start"] == old.recipe
    torch.testing.assert_close(new.state_dict(), old.state_dict(), rtol=0, atol=1e-4)
    with pytest.raises(ValueError, match="other kind"):
        pdl.training.train_denoiser(start="impedance", **TINY)


def test_the_unrolled_inversion_for_impedance_is_the_one_that_the_solver_runs():
    problems = [torch.from_numpy(field[:1]) for field in inversions(np.random.default_rng(1))[:-1]]
    model, start, image, basis, powers, _, noise = (field[0].double().numpy() for field in problems)
    gains = np.sqrt(powers[0].clip(1e-12))
    Op = pylops.MatrixMult(gains[:, None] * basis.T, otherdims=len(model))
    prior = pdl.preconditioners.Denoiser(Op.dims, "impedance", time_axis=0)
    prior.schedule = prior.schedule._replace(fit=0, effort=20)  # the prior's output, by exact fits
    y = (image / gains).T + Op @ start.T
    solver, given = pdl.solvers.PlugAndPlay(Op), (y, prior, start.T, 10)
    solver.setup(*given, noise_level=noise.item())
    # The solver's few power iterations put the norm, which is one, a little low.
    step, damp = solver.settings["step"] * solver._norm**2, solver.settings["damp"] / solver._norm
    found = solver.solve(*given, noise_level=noise.item(), step=step, damp=damp).x
    with torch.no_grad():
        unrolled = errors(pdl.networks.load("impedance"), *problems, 0)[-1].item()
    assert np.mean((found.T - model) ** 2) == pytest.approx(unrolled, rel=1e-3)
