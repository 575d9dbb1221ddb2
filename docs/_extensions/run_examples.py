"""Run every Python block of a page, and show below it what it printed and drew.

The blocks of a page share their variables, as a notebook's cells do. An error or a warning fails
the build, unless the block has the comment ``# raises`` or ``# warns``: then its absence does.
"""

import ast
import base64
import contextlib
import io
import re
import tempfile
import textwrap
import traceback
import warnings
from typing import Any

import matplotlib
import pandas as pd
from docutils import nodes
from matplotlib import pyplot
from matplotlib.figure import Figure
from sphinx.application import Sphinx
from sphinx.util import logging

LOGGER = logging.getLogger(__name__)
WIDTH = 88


def execute(code: str, variables: dict[str, Any]) -> None:
    """Run a block, and print the value of a final expression."""
    tree = ast.parse(code)
    last = tree.body[-1]
    if isinstance(last, ast.Expr):
        tree.body.pop()
    exec(compile(tree, "<example>", "exec"), variables)
    if isinstance(last, ast.Expr):
        value = eval(compile(ast.Expression(last.value), "<example>", "eval"), variables)
        if value is not None and not isinstance(value, Figure):
            print(repr(value))


def printed_by(code: str, variables: dict[str, Any]) -> str:
    """Give a block's output, with the error or the warnings that it is meant to show."""
    raises, warns = (re.search(rf"# {word}$", code, re.M) for word in ("raises", "warns"))
    output, problems = io.StringIO(), list[Any]()
    with contextlib.redirect_stdout(output), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always" if warns else "error")
        try:
            execute(code, variables)
        except ValueError as error:  # The package's own errors all derive from it.
            if not raises:
                raise
            problems.append(error)
    if (raises and not problems) or (warns and not caught):
        raise AssertionError("The block is marked to raise or warn, and did not.")
    problems += [warning.message for warning in caught]
    lines = [textwrap.fill(f"{type(x).__name__}: {x}", WIDTH) for x in problems]
    return "\n".join([*lines, output.getvalue()]).rstrip()


def take_figures(section: str) -> list[nodes.image]:
    """Turn the open figures into images, and close them."""
    images = []
    for number in pyplot.get_fignums():
        content = io.BytesIO()
        pyplot.figure(number).savefig(content, format="png", dpi=100, bbox_inches="tight")
        uri = "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
        images.append(nodes.image(uri=uri, alt=f"The figure that the code above draws: {section}"))
    pyplot.close("all")
    return images


def run_page(app: Sphinx, page: nodes.document) -> None:
    """Run a page's blocks in order, in an empty folder."""
    variables = {"__name__": "__main__"}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        pd.option_context(
            "display.width", WIDTH, "display.max_columns", 20, "display.precision", 4
        ),
    ):
        for block in list(page.findall(nodes.literal_block)):
            if block.get("language") not in ("python", "python3", "py", "pycon"):
                continue
            try:
                text = printed_by(block.astext(), variables)
            except Exception:
                LOGGER.warning("The example failed.\n%s", traceback.format_exc(-3), location=block)
                pyplot.close("all")
                return
            output = nodes.literal_block(text, text, language="text", classes=["output"])
            shown = [output] * bool(text) + take_figures(block.parent[0].astext())
            block.parent.insert(block.parent.index(block) + 1, shown)


def setup(app: Sphinx) -> None:
    """Run each page before Sphinx collects its images."""
    matplotlib.use("Agg")
    app.connect("doctree-read", run_page, priority=400)
