"""How a file stores its traces changes no command's result."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylops_dl as pdl
from pylops_dl.cli import figures
from pylops_dl.synthetics.wavelets import ricker

pytestmark = pytest.mark.filterwarnings("ignore::pylops_dl.QualityWarning")

X = 10.0 * (np.arange(24) - 11.5)
TIME = 0.004 * np.arange(64)
SHOT = ricker(TIME - 0.15 + 0 * X[:, None], 25) + 3 * ricker(TIME - abs(X[:, None]) / 500, 12)
SHOT = (SHOT + 0.01 * np.random.default_rng(0).standard_normal(SHOT.shape)).astype("f4")
STACK = pdl.synthetics.stacked_section(32, 48, seed=14).data
FAN = "separate --velocity 1000,-1000 --method middle"


def fan(shot, x=X):
    curve = pdl.operators.velocity_boundary(1000, x, 0.004)
    return pdl.separate(shot, boundary=(curve, -curve), method="middle")


def line(cube, dt, sx, rx):
    shot, channel = np.indices(cube.shape[:2]).reshape(2, -1)
    return cube[shot, channel], dt, {"fldr": shot + 1, "sx": sx[shot], "gx": rx[channel]}


def marine():
    model = pdl.synthetics.marine_line(12, 64)
    return line(model.data, model.dt, *[model.dx * np.arange(12)] * 2)


def land():
    data, _, *geometry = pdl.synthetics.land_line(8, 12, 48)
    return line(data, *geometry)


SURVEYS = {
    "separate --boundary 1": lambda: (
        np.vstack([SHOT, SHOT[::-1]]),
        0.004,
        {"fldr": np.repeat([1, 2], 24), "offset": np.tile(X, 2)},
    ),
    "enhance": lambda: (STACK, 0.004, {"cdp": 100 + np.arange(32)}),
    "denoise": lambda: (STACK, 0.004, {"cdp": 100 + np.arange(32)}),
    "demultiple --method global-ls": marine,
    "descatter --method matched-filter": land,
}


@pytest.fixture
def through(succeed):
    """Write traces, run a command on them, and read its output."""

    def run(command, data, dt=0.004, **headers):
        pdl.io.write("in.sgy", data, dt=dt, headers=headers)
        verb, *options = command.split()
        run.said = succeed(" ".join([verb, "in.sgy out.sgy --force", *options])).err
        return pdl.io.read("out.sgy")

    return run


@pytest.mark.parametrize("command", SURVEYS)
def test_shuffled_and_auxiliary_traces_change_nothing(through, command):
    data, dt, headers = SURVEYS[command]()
    expected = through(command, data, dt, **headers).data
    assert np.abs(expected - data).max() > 0.01 * np.abs(data).max()

    @settings(max_examples=4, suppress_health_check=list(HealthCheck))
    @given(st.integers(0, 2**16), st.lists(st.sampled_from([-1, 4, 5, 6, 9, 18]), max_size=5))
    def holds(seed, codes):
        rng, extra = np.random.default_rng(seed), len(codes)
        traces = np.vstack([data, 1e3 * rng.standard_normal((extra, data.shape[1]), "f4")])
        fields = {key: np.r_[v, rng.choice([0, v[0]], extra)] for key, v in headers.items()}
        fields["trid"] = np.r_[np.ones(len(data)), codes]
        order = rng.permutation(len(traces)) if seed else np.arange(len(traces))[::-1]
        out = through(command, traces[order], dt, **{k: v[order] for k, v in fields.items()})
        assert_array_equal(out.data, np.vstack([expected, traces[len(data) :]])[order])

    holds()


@pytest.mark.parametrize("command", SURVEYS)
def test_components_delays_and_dead_traces(through, command):
    data, dt, headers = SURVEYS[command]()
    data = data * (np.arange(data.shape[1]) >= 3)
    other = np.roll(data, 5, axis=0) * (np.arange(len(data)) != 7)[:, None]
    apart = [through(command, x, dt, **headers).data for x in (data, other)]
    twice = {key: np.repeat(values, 2) for key, values in headers.items()}
    both = np.stack([data, other], axis=1).reshape(-1, data.shape[1])
    together = through(command, both, dt, trid=np.tile([12, 14], len(data)), **twice).data
    assert_allclose(together[::2], apart[0], atol=1e-5)
    assert_allclose(together[1::2], apart[1], atol=1e-5)

    # A trace that is marked dead counts for as little whatever it holds.
    trid, results = np.where(np.arange(len(data)) == 7, 2, 1), []
    for junk in (0, 1e4):
        data[7] = junk * np.sin(np.arange(data.shape[1]))
        results.append(through(command, data, dt, trid=trid, **headers))
    assert_array_equal(*(np.delete(result.data, 7, axis=0) for result in results))
    filled = command == "enhance"
    assert results[1].headers["trid"][7] == (1 if filled else 2)
    assert_array_equal(results[1].data[7], results[0].data[7] if filled else data[7])

    # The same wavefield, of which some traces are recorded three samples later.
    late = (np.arange(len(data)) % 3 == 1) & (trid == 1)
    data[7] = 0
    whole = np.pad(data, [(0, 0), (0, 3)])
    expected = through(command, whole, dt, **headers).data
    stored = np.where(late[:, None], whole[:, 3:], whole[:, :-3])
    out = through(command, stored, dt, delrt=3 * dt * late, **headers).data
    assert_allclose(out, np.where(late[:, None], expected[:, 3:], expected[:, :-3]), atol=1e-4)


def test_absent_traces_are_dead_ones(through):
    live = ~np.isin(np.arange(24), [3, 4, 9, 17])
    out = through(FAN, SHOT[live], offset=X[live]).data
    assert_allclose(out, fan(SHOT * live[:, None])[live], atol=1e-4)
    live = ~np.isin(np.arange(32), [3, 4, 9, 17])
    out = through("enhance", STACK[live], cdp=2 * np.flatnonzero(live)).data
    assert_allclose(out, pdl.enhance(STACK * live[:, None])[live], atol=1e-4)


@pytest.mark.parametrize(
    ("headers", "warning"),
    [
        ({"offset": abs(X)}, None),
        ({"offset": abs(X), "sx": 300, "gx": 300 + X}, None),
        ({"sx": 5e5, "sy": 6e6, "gx": 5e5 + 0.8 * X, "gy": 6e6 - 0.6 * X}, None),
        ({"offset": 1000 * X, "sx": 300, "gx": 300 + X}, "1000 times"),
        ({"offset": X / 0.3048, "sx": 300, "gx": 300 + X}, "3.281 times"),
        ({"offset": X, "sx": 30000, "gx": 30000 + 100 * X}, "coordinate scalar"),
        ({"offset": X, "sx": 300, "gx": 900 + X}, "disagree"),
    ],
)
def test_offsets_from_whatever_the_headers_hold(through, headers, warning):
    assert_allclose(through(FAN, SHOT, **headers).data, fan(SHOT), atol=1e-3)
    assert (warning in through.said) if warning else ("coordinates" not in through.said)


def test_a_delay_of_part_of_a_sample(through, tmp_path):
    delays = 0.002 * (np.arange(32) % 2)
    flat = ricker(TIME + delays[:, None] - 0.12, 45).astype("f4")
    plain = pdl.networks.UpDownNet()  # The shipped network would let the statics through.
    plain.field.weight.data[:] = plain.mix.weight.data[:] = 0  # It is now an f-k split.
    pdl.networks.save(plain, tmp_path / "fk.safetensors")
    smooth = f"separate --boundary 1,-1 --method middle --model {tmp_path / 'fk.safetensors'}"
    inner = slice(8, -8)
    assert pdl.metrics.snr(flat[inner], through(smooth, flat, delrt=delays).data[inner]) > 25
    assert pdl.metrics.snr(flat[inner], through(smooth, flat).data[inner]) < 20


def test_slopes_count_along_position_unless_told(through):
    backwards = {"offset": 400 - X}
    assert_allclose(through("separate", SHOT, **backwards).data, pdl.separate(SHOT[::-1])[::-1])
    assert "--sort none" in through.said
    assert_allclose(through("separate --sort none", SHOT, **backwards).data, pdl.separate(SHOT))
    # A streamer runs from its first channel.
    assert_allclose(through("separate", SHOT, offset=-400 - X).data, pdl.separate(SHOT))


def test_info_shows_what_was_decided(succeed):
    keep = np.delete(np.arange(24), [5, 6])[::-1]
    headers = {"offset": X[keep], "trid": np.r_[6, 2, np.ones(20)], "delrt": 0.008 * (keep > 9)}
    pdl.io.write("in.sgy", SHOT[keep], dt=0.004, headers=headers)
    lines = dict(re.findall(r"(?m)^(.+?)  +(.+)$", succeed("info in.sgy").out.decode()))
    assert lines["Order"] == "by offset, which is not the file's"
    assert [lines[key][0] for key in ("Auxiliary traces", "Marked dead", "Absent traces")] == [
        *"112"
    ]
    assert "2 samples" in lines["Delays"]


def test_the_closing_line_and_the_picture_show_the_leakage(through, monkeypatch):
    drawn = []
    monkeypatch.setattr(figures, "save", lambda figure, _: drawn.append(figure))
    out = through("enhance --plot qc.png", STACK).data
    expected = pdl.metrics.leakage(out, STACK - out)
    removed = np.sum((STACK - out) ** 2) / np.sum(STACK**2)
    assert f"{removed:.1%} of the energy removed, leakage {expected.summary:.2f}" in through.said
    assert_allclose(drawn[0].axes[3].images[0].get_array().T, expected.map, atol=1e-5)


def test_doubts_are_said_once_with_their_place(through):
    warnings.simplefilter("always")
    flat = np.tile(ricker(TIME - 0.1, 25), (24, 1))
    steep = ricker(TIME - 0.24 + 0.008 * np.arange(24)[:, None], 25)
    shots = np.stack([steep, flat, flat]).astype("f4")
    through("separate", shots)
    assert through.said.count("warning") == 1
    assert "2 of 3 results are doubtful, the first at fldr 2" in through.said
    through("separate --no-check", shots)
    assert "warning" not in through.said and "leakage" not in through.said
