"""The ``demo`` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pylops_dl.cli import figures


def demo(
    plot: Annotated[
        Path, Option(metavar="FILE", help="The picture to write, or to replace.")
    ] = Path("demo.png"),
) -> None:
    """Run every method on modelled data, print S/N before and after, and save a picture."""
    figures.check_picture(plot, None, force=True)
    from pylops_dl.workflows import scenes, showcase

    print(f"{'S/N (dB)':28}{'before':>7}{'after':>7}")
    shown = []
    for scene in scenes():
        before, after = scene.scores()
        print(f"{scene.title:28}{before:7.1f}{after:7.1f}", flush=True)
        shown.append(scene)
    figures.save(showcase.draw(shown), plot)
    print(f"Saved {plot}")
