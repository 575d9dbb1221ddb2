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
    parser.add_argument("settings", nargs="*", default=[""], help="parts of names; by default all")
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
    settings = [setting for paper in PAPERS for setting in paper.settings()]
    for part in options.settings:
        for setting in settings:
            if part in setting.name and not setting.path(folder).exists():
                print(setting.name, flush=True)
                setting.run(options.replications, options.jobs, folder)
    kept = {
        setting.name: pd.read_csv(setting.path(folder), index_col=[0, 1], dtype={"quantity": str})
        for setting in settings
        if setting.path(folder).exists()
    }
    for paper in PAPERS:
        text = paper.report(kept).rstrip() + "\n"
        if options.tables:
            (options.tables / f"{paper.__name__.rpartition('.')[2]}.md").write_text(text, "utf-8")
        else:
            print(text)


if __name__ == "__main__":
    main()
