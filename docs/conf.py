"""Sphinx settings. Build with scripts/docs."""

import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import sm_frailty

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = html_title = "sm_frailty"
release = sm_frailty.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "lesson_notebooks",
    "mathml",
    "run_examples",
]

exclude_patterns = ["_tables"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False


def skip_foreign(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave what is inherited from statsmodels and Python to their own manuals."""
    function = getattr(member, "fget", member)
    ours = str(getattr(function, "__module__", "")).startswith("sm_frailty")
    return None if ours or what == "module" else True


def setup(app: Sphinx) -> None:
    """Register the filter."""
    app.connect("autodoc-skip-member", skip_foreign)
