import re

from sphinx.application import Sphinx

import pylops_dl

project = "pylops_dl"
author = "The pylops_dl developers"
copyright = "2026, the pylops_dl developers"
release = pylops_dl.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
default_role = "literal"
html_theme = "pydata_sphinx_theme"
html_title = "pylops_dl"
html_theme_options = {"navbar_center": [], "navigation_with_keys": False}
html_sidebars = {"**": ["contents.html"]}
templates_path = ["templates"]
html_static_path, html_css_files = ["static"], ["wide.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"mpi_.*\.py",  # needs mpiexec; the tests run it
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}


def link_to_gallery(app: Sphinx, name: str, source: list[str]) -> None:
    """In the repository a page links to an example's script, and in the manual to its page."""
    source[0] = re.sub(r"\(\.\./examples/(plot_\w+)\.py\)", r"(gallery/\1.rst)", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", link_to_gallery)
