"""The Python blocks of the README and the manual run as they stand, page by page."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pylops_dl as pdl

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if BLOCK.search(page.read_text())]


def run(page):
    names = {"__name__": page.stem}
    for block in BLOCK.findall(page.read_text()):
        exec(compile(block, page.name, "exec"), names)
    plt.close("all")
    return names


def test_the_readme_script_removes_multiples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t, x = np.arange(200), np.arange(48)[:, None]
    primary, multiple = (
        np.sinc(0.2 * u) * np.exp(-(u**2) / 60) for u in (t - 90, t - 40 - 1.5 * x)
    )
    pdl.io.write("cdp.su", primary + multiple, dt=0.004)
    names = run(ROOT / "README.md")
    for result in "slow_dips", "flat":
        assert pdl.metrics.snr(np.tile(primary, (48, 1)), names[result]) > 8


@pytest.mark.manual
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page_runs_and_gives_finite_arrays(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in run(page).items():
        assert not isinstance(value, np.ndarray) or np.isfinite(value).all(), name
