"""Write each page of the course as a Jupyter notebook too, and link to it under the title."""

import re
from pathlib import Path

import jupytext
from sphinx.application import Sphinx

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def write_notebook(app: Sphinx, page: str, source: list[str]) -> None:
    """Convert a lesson, whose first line is its title."""
    if not page.startswith("course/"):
        return
    # A downloaded notebook has no other pages beside it.
    text = re.sub(r"\[([^]]+)\]\([^)]+\.md(#[^)]*)?\)", r"\1 (in the manual)", source[0])
    notebook = jupytext.reads(text, fmt="md")
    notebook.metadata = {"kernelspec": KERNEL}
    for cell in notebook.cells:
        # The semicolon stops Jupyter from showing a returned figure a second time.
        if cell.cell_type == "code" and re.search(r"\.plot\w*\(.*\)$", cell.source):
            cell.source += ";"
    path = Path(app.outdir, f"{page}.ipynb")
    path.parent.mkdir(parents=True, exist_ok=True)
    jupytext.write(notebook, path)
    link = f'<a href="{path.name}" download>Download this lesson as a notebook</a>'
    # On the empty line after the title, so that the line numbers in warnings stay nearly right.
    source[0] = source[0].replace("\n\n", f"\n<p>{link}</p>\n\n", 1)


def setup(app: Sphinx) -> None:
    """Convert each lesson as it is read."""
    app.connect("source-read", write_notebook)
