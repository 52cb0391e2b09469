"""Draw the pictures of the manual from the package's own models: `make pictures`."""

import io
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pylops
from matplotlib.figure import Figure
from PIL import Image

import pylops_dl as pdl
from pylops_dl.workflows import scenes, showcase

HERE = Path(__file__).parent


def velocity() -> Figure:
    well = pdl.synthetics.vsp()
    return pdl.plotting.compare(well.data, pdl.separate(well.data), dt=well.dt, clip=90)


def ground_roll() -> Figure:
    shot = pdl.synthetics.velocity_case("ground-roll")
    result = pdl.suppress_ground_roll(shot.data, shot.dt, shot.offsets)
    return pdl.plotting.compare(shot.data, result.signal, dt=shot.dt, clip=90)


def multiples() -> Figure:
    line = pdl.synthetics.marine_line()
    result = pdl.estimate_primaries(line.data, line.dt, line.dx)
    return pdl.plotting.compare(line.data[24], result.signal[24], dt=line.dt, clip=96)


def scattering() -> Figure:
    line = pdl.synthetics.land_line(24, 48, 160)
    result = pdl.suppress_scattering(line.data, line.dt, line.sx, line.rx)
    return pdl.plotting.compare(line.data[10], result.signal[10], dt=line.dt, clip=85)


def interferometry() -> Figure:
    study = runpy.run_path(str(HERE.parents[1] / "examples" / "plot_multiples_ocean_bottom.py"))
    up, primaries = (study[name][study["shot"]] * study["gain"] for name in ("up", "primaries"))
    return pdl.plotting.compare(up, primaries, dt=study["dt"], clip=99)


def poststack() -> Figure:
    section = pdl.synthetics.stacked_section(256, 192, seed=14)
    return pdl.plotting.compare(section.data, pdl.enhance(section.data), dt=section.dt)


def denoising() -> Figure:
    case = pdl.synthetics.velocity_case("ground-roll")
    noise = 0.3 * case.data.std() * np.random.default_rng(0).standard_normal(case.data.shape)
    noise[[10, 11, 30]] *= 20
    noisy = case.data + noise
    return pdl.plotting.compare(noisy, pdl.denoise(noisy), dt=case.dt, clip=93)


def inversion() -> Figure:
    truth = pdl.synthetics.vsp(64, 160).data
    live = np.sort(np.random.default_rng(0).choice(64, 32, replace=False))
    R = pylops.Restriction(truth.shape, live, axis=0, dtype="float32")
    x = pdl.solvers.plug_and_play(R, R @ truth, pdl.preconditioners.Denoiser(R.dims)).x
    return pdl.plotting.panels({"Input": R.H @ R @ truth, "Output": x, "Error": x - truth})


def save(figure: Figure, path: Path, dpi: int) -> None:
    """In 32 shades, which keeps the files small."""
    figure.savefig(buffer := io.BytesIO(), dpi=dpi)
    plt.close(figure)
    Image.open(buffer).convert("L").quantize(32).save(path, optimize=True)


STUDIES = velocity, ground_roll, multiples, scattering, interferometry
STUDIES += poststack, denoising, inversion

if __name__ == "__main__":
    plt.switch_backend("Agg")
    for study in STUDIES:
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            (figure := study()).set_size_inches(9, 3.3)
            save(figure, HERE / f"{study.__name__}.png", 85)
    if not sys.argv[1:]:
        save(showcase.draw([*scenes()]), HERE.parent / "demo.png", 80)
