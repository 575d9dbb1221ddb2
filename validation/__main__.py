"""Run the studies that have no kept results yet, and write the tables of the manual."""

import argparse
import io
import sys
from pathlib import Path

import pandas as pd

from . import cortinas, dharmarajan, gachau, rotolo, rueten_budde

PAPERS = (gachau, cortinas, rueten_budde, dharmarajan, rotolo)


def main() -> None:
    """Read the command line, and run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=[""], help="parts of names; by default all")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--keep", type=Path, default=Path("build/validation"))
    parser.add_argument("--tables", type=Path, help="a folder to write to; by default, the screen")
    options = parser.parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Where the output's encoding has no Greek letters, Markdown reads "&#946;" as beta.
        sys.stdout.reconfigure(errors="xmlcharrefreplace")
    folder = options.keep / str(options.replications)
    folder.mkdir(parents=True, exist_ok=True)
    cells = [cell for paper in PAPERS for cell in paper.cells()]
    for part in options.cells:
        for cell in cells:
            if part in cell.name and not cell.path(folder).exists():
                print(cell.name, flush=True)
                cell.run(options.replications, options.jobs, folder)
    kept = {
        cell.name: pd.read_csv(cell.path(folder), index_col=[0, 1], dtype={"quantity": str})
        for cell in cells
        if cell.path(folder).exists()
    }
    for paper in PAPERS:
        text = paper.report(kept).rstrip() + "\n"
        if options.tables:
            (options.tables / f"{paper.__name__.rpartition('.')[2]}.md").write_text(text, "utf-8")
        else:
            print(text)


if __name__ == "__main__":
    main()
