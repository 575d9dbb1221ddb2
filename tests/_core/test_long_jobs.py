"""Work on a cluster of workers, progress, interruption, and refusals under a memory cap."""

import subprocess
import sys

import joblib
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from support import KIDNEY

import sm_frailty as sf
from sm_frailty._core import jobs
from sm_frailty.estimation import newton


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_a_dask_cluster_gives_identical_results(kidney):
    fit = sf.cox_frailty(KIDNEY, kidney).fit()

    def work():
        study = sf.simulate.run_study(
            lambda rng: sf.simulate.shared_frailty(20, 3, coefficients={"x": 0.5}, seed=rng),
            lambda data: sf.cox_frailty("Surv(time, status) ~ x", data).fit(),
            n_replications=4,
            seed=1,
        )
        grid = sf.select_model(KIDNEY, kidney, "weibull", ["none", "gamma"])
        return fit.bootstrap(10, seed=1).params, grid.aic, study.replications

    local = work()
    settings = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            remote = work()
        assert max(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3
    for ours, theirs in zip(local, remote, strict=True):
        assert_frame_equal(ours, theirs, check_exact=True)


def test_only_long_work_shows_progress(kidney, monkeypatch, capsys):
    model = sf.cox_frailty(KIDNEY, kidney)
    monkeypatch.setattr(jobs, "_QUIET_FIT", 1e9)
    model.fit()
    assert not capsys.readouterr().err
    monkeypatch.setattr(jobs, "_QUIET_FIT", -1)
    monkeypatch.setattr(jobs, "_QUIET_JOBS", 0)
    fit = model.fit(progress=False)
    assert not capsys.readouterr().err
    model.fit()
    fit.bootstrap(5)
    shown = capsys.readouterr().err
    assert "Fitting" in shown and "Bootstrap" in shown


def test_nothing_swallows_an_interrupt(kidney, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    fit = sf.mixed_cox("Surv(time, status) ~ sex + (1 | id)", kidney).fit()
    monkeypatch.setattr(newton, "count_step", interrupt)
    for work in (fit.model.fit, fit.bootstrap, lambda: sf.select_model(KIDNEY, kidney)):
        with pytest.raises(KeyboardInterrupt):
            work()


CAPPED = """
import resource
import numpy as np
from scipy import sparse
import sm_frailty as sf

rng, n = np.random.default_rng(0), 120_000
data = {"t": rng.random(n), "x": rng.normal(size=n), "cause": 1 + np.arange(n) % 20}
data |= {"a": rng.permutation(n) % 20_000, "b": np.arange(n) % 20_000, "two": np.arange(n) % 2}
chain = sparse.diags_array([0.3, 1, 0.3], offsets=[-1, 0, 1], shape=(20_000, 20_000))
families = sparse.block_diag([chain.tocsr()[:4000, :4000]] * 5)
used = int(open("/proc/self/statm", "rb").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 700 * 2**20,) * 2)
for model, formula, options in [
    (sf.cox_frailty, "Surv(t) ~ C(a)", {}),
    (sf.cox_frailty, "Surv(t) ~ frailty(two, dist='pvf')", {}),
    (sf.cox_frailty, "Surv(1 + (t > 0.5)) ~ x + I(x^2) + I(x^3)", {"ties": "discrete"}),
    (sf.cox_frailty, "Surv(t) ~ x", {"weights": np.full(n, 10**4), "weight_type": "frequency"}),
    (sf.parametric_frailty, "Surv(t) ~ strata(a)", {}),
    (sf.mixed_cox, "Surv(t) ~ (1 | a) + (1 | b)", {}),
    (sf.mixed_cox, "Surv(t) ~ (1 | a) + strata(b)", {}),
    (sf.mixed_cox, "Surv(t) ~ (1 | a)", {"covariance": {"a": (chain, range(20_000))}}),
    (sf.mixed_cox, "Surv(t) ~ (1 | a)", {"covariance": {"a": (families, range(20_000))}}),
    (sf.competing_risks_frailty, "Surv(t, cause) ~ C(a % 150)", {}),
]:
    try:
        model(formula, data, **options).fit()
    except sf.exceptions.LimitError:
        continue
    raise AssertionError(formula)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through /proc")
@pytest.mark.slow
def test_limits_refuse_before_the_memory_is_taken():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
