"""Write mathematics as MathML, so that the manual reads without a network or a script."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator


def write(writer: HTML5Translator, node: nodes.Element) -> None:
    """Write one formula."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Offer the renderer; Sphinx prefers it to its default."""
    app.add_html_math_renderer("mathml", (write, None), (write, None))
