"""Check an installation that has no optional extras. scripts/test-install runs this."""

import sys
from importlib.metadata import files
from importlib.util import find_spec
from pathlib import Path

import sm_frailty as sf

package = Path(sf.__file__).parent
assert package.is_relative_to(Path(sys.prefix)), f"imported from {package}"
assert (package / "py.typed").exists() and (package / "_kernels.pyi").exists()
top = {file.parts[0] for file in files("sm_frailty") or []}
assert top == {"sm_frailty", f"sm_frailty-{sf.__version__}.dist-info"}, top
assert all(len(sf.datasets.load(name)) for name in sf.datasets.names())

assert find_spec("matplotlib") is None, "matplotlib must stay optional"
try:
    sf.kaplan_meier("Surv(time, status) ~ sex", sf.datasets.load("kidney")).plot()
except ImportError as error:
    assert "pip install matplotlib" in str(error), error
else:
    raise AssertionError("A plot without matplotlib must say what to install.")
