"""Sphinx's settings, for `make docs`."""

import zoo

project = "uncertainty-zoo"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
exclude_patterns = ["templates"]
templates_path = ["templates"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_context = {"public": [name for name in zoo.__all__ if callable(getattr(zoo, name))]}
napoleon_use_ivar = True
napoleon_custom_sections = [("Sites", "params_style")]
