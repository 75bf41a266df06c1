"""Sphinx's settings for `make docs`."""

from importlib import metadata

project = "fastmfp"
release = metadata.version("fastmfp")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "py:obj"  # In a docstring, `solve` links to the reference.
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_show_copyright = False
