"""Sphinx settings."""

from importlib.metadata import version as installed

project = "xfdens"
author = "The xfdens developers"
project_copyright = f"2026, {author}"
release = installed("xfdens")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.doctest", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"

# pytest runs the docstrings' examples; Sphinx runs those of the pages, in a scratch folder.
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
