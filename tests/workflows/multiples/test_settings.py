"""A streamer line's decisions are values, and its steps are public."""

import json
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
from pylops.optimization.callback import Callbacks

import pylops_dl as pdl
from pylops_dl.cli import main
from pylops_dl.metrics import snr

LINE = pdl.synthetics.streamer_line(10, 24, 140, dt=0.008, frequency=17, near=60, depth=180)


def run(data=LINE.data, **options):
    return pdl.estimate_line_primaries(data, sx=LINE.sx, rx=LINE.rx, **{"dt": LINE.dt} | options)


@cache
def result(piece=None):
    return run(piece=piece)


@pytest.mark.parametrize("piece", [None, 150])
def test_the_settings_given_back_give_the_same(piece):
    assert snr(result(piece).noise, run(piece=piece, **result(piece).settings).noise) > 40


def test_a_cubes_settings_given_back_give_the_same():
    line = pdl.synthetics.marine_line(16, 96)
    first = pdl.estimate_primaries(line.data, line.dt, line.dx, tol=0, niter=6)
    again = pdl.estimate_primaries(line.data, **first.settings, tol=0, niter=6)
    assert snr(first.noise, again.noise) > 35


def test_a_decision_can_be_overruled():
    bad = np.arange(len(LINE.data)) % 24 == 9
    given = run(bad_traces=bad, water_depth=150, frequency=20, spreading="2-D").settings
    assert (given["bad_traces"] == bad).all() and "bad-traces" in given["steps"]
    assert (given["water_depth"], given["frequency"], given["spreading"]) == (150, 20, "2-D")


@pytest.mark.parametrize(
    "options",
    [
        {"gains": np.ones(3)},
        {"gains": np.zeros(240)},
        {"bad_traces": np.ones(240)},
        {"pieces": [{}, {}]},
        {"water_depth": -5},
    ],
)
def test_a_bad_decision_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        run(**options)


def test_the_result_holds_what_the_operator_needs(rng):
    Op = result().operator
    again = pdl.operators.BandedPrediction(
        Op.data, result().filter, shots=Op.shots, **result().settings
    )
    x = pdl.processing.band_pass(rng.standard_normal(Op.dims, "f4"), LINE.dt, (8, 35))
    assert snr(Op @ x, again @ x) > 25


def test_the_gallerys_recipe_is_within_a_decibel(monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    made = runpy.run_path(str(Path(__file__).parents[3] / "examples/plot_multiples_steps.py"))
    assert snr(made["truth"], made["multiples"]) > snr(made["truth"], made["whole"].noise) - 1 > 10


def test_the_command_ends_with_what_it_found(tmp_path, capsys):
    source = tmp_path / "in.sgy"
    pdl.io.write(source, LINE.data, dt=LINE.dt, headers={"sx": LINE.sx, "gx": LINE.rx})
    assert main(["demultiple", str(source), str(tmp_path / "out.sgy"), "--water-depth", "170"]) == 0
    assert "water_depth 170, frequency" in "".join(capsys.readouterr())


def test_a_checkpoint_from_when_the_gathers_were_scaled_resumes(tmp_path):
    class Stop(Callbacks):
        def on_step_end(self, solver, x):
            solver._every, self.stop = 1, solver.iiter == 2

    path, options = tmp_path / "fit.safetensors", {"method": "network", "niter": 3, "check": False}
    run(checkpoint=path, callbacks=[Stop()], **options)
    with safetensors.safe_open(path, "pt") as file:
        metadata, tensors = file.metadata(), safetensors.torch.load_file(path)
    recipe = json.loads(metadata["recipe"])
    del recipe["prediction"], metadata["sha256"]
    recipe |= {"rms": f"{float(recipe['rms']) / 4:.4g}", "band": "None", "obliquity": "None"}
    recipe["length"] = "None"
    tensors["state/data/0"] /= 4
    tensors["state/extra/surface"] *= 4
    safetensors.torch.save_file(tensors, path, metadata | {"recipe": json.dumps(recipe)})
    with pytest.raises(ValueError, match="other data"):
        run(LINE.data * np.cos(0.3 * np.arange(140), dtype="f4"), checkpoint=path, **options)
    assert snr(run(**options).noise, run(checkpoint=path, **options).noise) > 40
