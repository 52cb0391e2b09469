import numpy as np
import pytest
import torch
from pylops.optimization.callback import Callbacks

from pylops_dl.metrics import snr
from pylops_dl.networks import weights
from pylops_dl.networks.multiples import TwinDecoder
from pylops_dl.solvers.multiples.primaries_fit import PrimariesFit
from tests.multiples import small_line, tiny_line


def fit(line, callbacks=None, **options):
    return PrimariesFit(callbacks).solve(line.data, line.dt, line.dx, **options)


def test_training_improves_on_the_first_prediction():
    line = small_line()
    untrained, trained = (fit(line, niter=n, refit=15).signal for n in (0, 45))
    assert snr(line.primaries, trained) > snr(line.primaries, untrained) + 1


@pytest.mark.parametrize("form", ["published", "sparse"])
def test_published_forms_train_both_decoders(form):
    line = tiny_line()
    before, after = (fit(line, niter=n, form=form) for n in (0, 25))
    assert after.history[-5:].mean() < after.history[:5].mean()
    pairs = zip(before.model.parameters(), after.model.parameters(), strict=True)
    assert not any(torch.equal(*pair) for pair in pairs)


def test_a_resumed_fit_equals_an_unbroken_one(tmp_path):
    class Stop(Callbacks):
        def on_step_end(self, solver, x):
            solver._every, self.stop = 1, solver.iiter == 7

    line, path = tiny_line(), tmp_path / "fit.safetensors"
    options = {"niter": 10, "refit": 3}
    whole = fit(line, **options)
    assert len(fit(line, [Stop()], checkpoint=path, **options).history) == 7
    np.testing.assert_array_equal(fit(line, checkpoint=path, **options).signal, whole.signal)
    assert isinstance(weights.load(path), TwinDecoder)
    assert not np.array_equal(fit(line, seed=1, **options).signal, whole.signal)
    with pytest.raises(ValueError, match="other data"):
        fit(line._replace(data=2 * line.data), checkpoint=path, **options)


def test_paper_size():
    with torch.device("meta"):
        module = TwinDecoder(21, "paper")
        cube, surface = module(torch.empty(1, 1, 32, 64, 96))
    assert [block[0].out_channels for block in module.encoder] == [64, 128, 256, 512, 1024]
    assert cube.shape == (1, 1, 32, 64, 96) and surface.shape == (1, 21)
