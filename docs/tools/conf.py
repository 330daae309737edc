"""Sphinx's settings, for ``build.py``."""

import inspect
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import cpueidx

project, release = "cpueidx", cpueidx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # they would turn a flag's two hyphens into a dash

autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # it would repeat an entry that several arguments share
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"cpueidx {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"  # browsers draw MathML themselves, whereas MathJax would be fetched


def write_inline_math(writer: Any, node: nodes.Element) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_block_math(writer: Any, node: nodes.Element) -> None:
    writer.body.append(f'<div class="math">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def skip_foreign_member(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """Leave out the methods that come from scikit-learn or from Python itself."""
    is_ours = (getattr(member, "__module__", None) or "").startswith("cpueidx")
    return True if inspect.isroutine(member) and not is_ours else None


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_inline_math, None), (write_block_math, None))
    app.connect("autodoc-skip-member", skip_foreign_member)
