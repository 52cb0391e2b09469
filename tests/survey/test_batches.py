"""Small gathers go through a job in batches, and come out as they would one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_dl as pdl
from pylops_dl import io, survey
from pylops_dl.survey import gathers as by_gather
from pylops_dl.survey.progress import Progress
from tests.io.files import make_segy

pytestmark = pytest.mark.filterwarnings("ignore::pylops_dl.QualityWarning")
COUNT = 24


@pytest.fixture
def source(tmp_path, monkeypatch):
    """Gathers of two sizes, two trace spacings and any amplitude, in four batches of six."""
    monkeypatch.setattr(by_gather, "SAMPLED", 4)
    rng, well = np.random.default_rng(0), pdl.synthetics.vsp(32, 160).data
    sizes, steps = 7 + np.arange(COUNT) % 2, np.where(np.arange(COUNT) % 6 < 4, 10, 20)
    parts = [well[i : i + n, 40:104] for i, n in enumerate(sizes)]
    parts = [(x + 0.1 * rng.standard_normal(x.shape)) * 10 ** rng.uniform(-4, 4) for x in parts]
    parts[3][2], parts[5][:] = 0, 0
    offset = np.concatenate(
        [step * (1 + np.arange(n)) for n, step in zip(sizes, steps, strict=True)]
    )
    fldr = np.repeat(1 + np.arange(COUNT), sizes)
    return make_segy(tmp_path / "in.sgy", np.concatenate(parts), fldr=fldr, offset=offset)


def calls_of(job):
    calls, process = [], job._process
    job._process = lambda data, index: calls.append(data.shape) or process(data, index)
    return calls


@pytest.mark.parametrize(
    ("kind", "options", "stacks"),
    [
        (survey.DenoiseJob, {}, 8),
        (survey.EnhanceJob, {}, 8),
        (survey.SeparateJob, {"velocity": 3000}, 16),
    ],
)
def test_a_batch_gives_what_its_gathers_give_alone(kind, options, stacks, source, monkeypatch):
    calls = calls_of(job := kind(source, key="fldr", **options))
    together = job.run(source.with_name("together.sgy"))
    assert len(calls) == stacks
    monkeypatch.setattr(by_gather, "_BATCH_SAMPLES", 1)
    calls = calls_of(job := kind(source, key="fldr", **options))
    alone = job.run(source.with_name("alone.sgy"))
    assert len(calls) == together.pieces == COUNT
    assert together.removed == pytest.approx(alone.removed, rel=1e-3)
    given, ours, theirs = (
        io.read(source.with_name(f"{name}.sgy")).data for name in ("in", "together", "alone")
    )
    sizes = np.abs([given, theirs]).max(axis=(0, 2))[:, None] + 1e-30
    assert_allclose(ours / sizes, theirs / sizes, atol=2e-3)


def test_a_run_that_stops_within_a_batch_resumes(source):
    survey.DenoiseJob(source, key="fldr").run(whole := source.with_name("whole.sgy"))

    def failing(progress, piece, record, add=Progress.add):
        if len(progress.done) == 8:
            raise KeyboardInterrupt
        add(progress, piece, record)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Progress, "add", failing)
        survey.DenoiseJob(source, key="fldr").run(output := source.with_name("out.sgy"))
    assert survey.DenoiseJob(source, key="fldr").run(output)[:2] == (COUNT, 8)
    assert_array_equal(io.read(output).data, io.read(whole).data)
