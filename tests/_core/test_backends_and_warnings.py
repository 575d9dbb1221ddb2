"""Jobs on each joblib backend, and warnings that stay within their own thread."""

import subprocess
import sys
import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

import sm_frailty as sf
from sm_frailty._core.jobs import run_jobs
from sm_frailty._core.messages import collecting_warnings, warn
from sm_frailty.exceptions import DataWarning

# From Python 3.12, multiprocessing warns when it forks a process that has threads.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
BACKENDS = ["threading", "multiprocessing", pytest.param("loky", marks=pytest.mark.slow)]


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_backend_gives_the_same_study(backend):
    def study(n_jobs):
        return sf.simulate.run_study(
            lambda rng: sf.simulate.shared_frailty(10, 3, coefficients={"x": 0.5}, seed=rng),
            lambda data: sf.cox_frailty("Surv(time, status) ~ x", data).fit(),
            n_replications=4,
            seed=1,
            n_jobs=n_jobs,
        ).replications

    filters = list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        pd.testing.assert_frame_equal(study(2), study(1), check_exact=True)
    assert warnings.filters == filters


@pytest.mark.parametrize("backend", BACKENDS)
def test_results_and_warnings_reach_the_caller_in_order(backend):
    def job(number):
        warn(str(number), DataWarning)
        return number**2

    with joblib.parallel_config(backend=backend), pytest.warns(DataWarning) as caught:
        results = run_jobs(job, [(number,) for number in range(40)], 2, True, "Squares")
    assert results == [number**2 for number in range(40)]
    ours = [warning for warning in caught if warning.category is DataWarning]
    assert [int(str(warning.message)) for warning in ours] == list(range(40))
    assert {warning.filename for warning in ours} == {__file__}


def test_collecting_affects_only_its_own_thread_and_block():
    with pytest.warns(DataWarning) as caught:
        with collecting_warnings() as collected:
            warn("inside", DataWarning)
            thread = threading.Thread(target=warn, args=("other thread", DataWarning))
            thread.start()
            thread.join()
        warn("after", DataWarning)
    assert collected == [("inside", DataWarning)]
    assert [str(warning.message) for warning in caught] == ["other thread", "after"]


def test_a_study_hides_our_warnings_and_numpys_but_not_the_users():
    def analysis(value):
        warn("ours", DataWarning)
        warnings.warn("the user's", stacklevel=1)
        return pd.DataFrame({"estimate": [np.exp(-1 / np.float64(value))]})

    with pytest.warns(UserWarning) as caught:
        study = sf.simulate.run_study(lambda rng: 0, analysis, n_replications=2)
    assert {str(warning.message) for warning in caught} == {"the user's"}
    assert study.replications["estimate"].tolist() == [0, 0]


def test_a_study_keeps_numpys_setting_to_raise_in_its_workers():
    def analysis(value):
        return pd.DataFrame({"estimate": [1 / np.float64(value)]})

    with (
        joblib.parallel_config(backend="threading"),
        np.errstate(divide="raise"),
        pytest.raises(ValueError, match=r"Every analysis failed.*FloatingPointError"),
    ):
        sf.simulate.run_study(lambda rng: 0, analysis, n_replications=2, n_jobs=2)


NOTEBOOK_WITHOUT_WIDGETS = """
import sys, types, warnings
shell = type("ZMQInteractiveShell", (), {"config": {"IPKernelApp": {}}})()
sys.modules["IPython"] = types.ModuleType("IPython")
sys.modules["IPython"].get_ipython = lambda: shell
sys.modules["ipykernel.zmqshell"] = types.ModuleType("ipykernel.zmqshell")
sys.modules["ipywidgets"] = None
shown = []
warnings.showwarning = lambda message, *where: shown.append(str(message))

from sm_frailty._core import jobs
jobs._QUIET_JOBS = 0
jobs.run_jobs(abs, [(1,), (2,)], 1, True, "Working")
assert not shown, shown

import tqdm.auto
assert shown, "tqdm does not take this for a notebook"
"""


@pytest.mark.slow
def test_a_notebook_without_widgets_gets_a_text_bar_and_no_warning():
    command = [sys.executable, "-c", NOTEBOOK_WITHOUT_WIDGETS]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stderr
    assert "Working" in done.stderr
