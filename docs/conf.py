"""Sphinx settings."""

import sys
from importlib.metadata import version as installed
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "xfdens"
author = "The xfdens developers"
project_copyright = f"2026, {author}"
release = installed("xfdens")

extensions = [
    "myst_parser",
    "pictures",
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "sphinx.ext.napoleon",
]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"

# Pages with pictures use the blocks of _ext/pictures.py.
plot_formats = [("png", 110)]
plot_html_show_formats = False
plot_html_show_source_link = False
plot_rcparams = {"figure.figsize": (7, 4), "savefig.bbox": "tight"}
plot_apply_rcparams = True

# The doctest builder runs the other pages' examples, and pytest runs those of the docstrings.
doctest_test_doctest_blocks = ""
doctest_global_setup = """
import os, tempfile
import matplotlib
matplotlib.use("agg")
_home, _scratch = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_scratch.name)
"""
doctest_global_cleanup = """
os.chdir(_home)
_scratch.cleanup()
"""
