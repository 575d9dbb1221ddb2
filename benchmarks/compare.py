"""Time sm_frailty and its peers, one process and one thread each, and print a Markdown table."""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .fits import our_model
from .workloads import CASES, Case, make

_HERE = Path(__file__).parent
_PYTHON_PEERS = ("surpyval", "pypi-survival")
_THREADS = ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA")
_REPEAT_SECONDS = 4


@dataclass
class Timing:
    """The runs of one program. ``remark`` says why there are none."""

    runs: list[dict[str, Any]] = field(default_factory=list)
    megabytes: float = np.nan
    remark: str = ""

    @property
    def seconds(self) -> float:
        """The median, without the first run unless that is the only one."""
        return float(np.median([run["seconds"] for run in self.runs[1:] or self.runs]))


def _is_installed(program: str, python: str) -> bool:
    package = program.removeprefix("pypi-").removeprefix("r-")
    command = ["Rscript", "-e", f"library({package})"]
    if program in _PYTHON_PEERS:
        command = [python, "-c", f"import {package}"]
    return (
        bool(shutil.which(command[0]))
        and not subprocess.run(command, capture_output=True).returncode
    )


def _time(
    program: str, fit: str, data: pd.DataFrame, stem: Path, options: argparse.Namespace
) -> Timing:
    if program != "sm_frailty" and not _is_installed(program, options.peer_python):
        return Timing(remark="not installed")
    if program in ("sm_frailty", *_PYTHON_PEERS):
        path = stem.with_suffix(".npz")
        if not path.exists():
            np.savez(path, **{name: data[name].to_numpy() for name in data.columns})
        command = [
            sys.executable if program == "sm_frailty" else options.peer_python,
            str(_HERE / "fits.py"),
        ]
    else:
        path, command = stem.with_suffix(".csv"), ["Rscript", str(_HERE / "fits.R")]
        if not path.exists():
            data.to_csv(path, index=False)
    time_limit = 10 * options.limit if program == "sm_frailty" else options.limit
    # The small launcher keeps this process's own memory out of the child's peak.
    measured = [sys.executable, "-S", str(_HERE / "peak.py"), str(time_limit)]
    environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in _THREADS}
    arguments = [program, fit, str(path), str(_REPEAT_SECONDS)]
    done = subprocess.run(
        [*measured, *command, *arguments],
        env=environment,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    *runs, last = (json.loads(line) for line in done.stdout.splitlines() if line.startswith("{"))
    last_error = done.stderr.strip().rpartition("\n")[2][:60]
    failure = "failed: " + last_error.encode("ascii", "replace").decode("ascii")
    reason = f"over {options.limit:g} s" if last["stopped"] else failure
    return Timing(runs, last["megabytes"], "" if runs else reason)


def _shortfall(case: Case, data: pd.DataFrame, ours: Timing, theirs: Timing) -> str:
    """Say how far below our maximum the peer's estimates are, in our log-likelihood."""
    found, best = theirs.runs[0], np.array(ours.runs[0]["llf"])
    if "params" in found:
        return f"{best[0] - our_model(case.fit, data).loglike(found['params']):.3f}"
    return f"{np.nanmax(best - found['llf']):.3f}" if "llf" in found else ""


def _rows(case: Case, folder: Path, options: argparse.Namespace) -> list[list[str]]:
    data, stem = make(case.data), folder / case.data
    ours = _time("sm_frailty", case.fit, data, stem, options)
    if not ours.runs:
        raise RuntimeError(f"{case.name}: {ours.remark}")
    rows = [[case.name, "sm_frailty", f"{ours.seconds:.3g}", f"{ours.megabytes:.0f}", "", ""]]
    for peer in () if options.alone else case.peers:
        program, _, other = peer.partition(":")
        theirs = _time(program, other or case.fit, data, stem, options)
        label = program + ", no frailty" * bool(other)
        if theirs.runs:
            figures = (
                f"{theirs.seconds:.3g}",
                f"{theirs.megabytes:.0f}",
                f"{theirs.seconds / ours.seconds:.1f}",
            )
            rows.append(["", label, *figures, _shortfall(case, data, ours, theirs)])
        else:
            ratio = f"over {options.limit / ours.seconds:.0f}" * theirs.remark.startswith("over")
            rows.append(["", label, theirs.remark, "", ratio, ""])
    return rows


def main() -> None:
    """Run the cases that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="parts of names, such as gamma/registry or pairs")
    parser.add_argument("--limit", type=float, default=200, help="seconds for each peer")
    parser.add_argument("--peer-python", default=sys.executable, help="where the Python peers are")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    options = parser.parse_args()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(
        "| Fit | Program | Seconds | Peak MB | Times ours | Shortfall |\n|---|---|--:|--:|--:|--:|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            if not options.cases or any(part in case.name for part in options.cases):
                for row in _rows(case, Path(folder), options):
                    print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
