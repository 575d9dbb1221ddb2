import pytest
from exponential_fits import ONE
from numpy.testing import assert_allclose

import sm_frailty as sf


@pytest.mark.parametrize("dist", ["gamma", "positive_stable"])
def test_the_ends_are_where_the_band_crosses_one_half(dist):
    formula = f'Surv(time, status) ~ x + frailty(g, dist="{dist}")'
    fit, new = sf.parametric_frailty(formula, ONE, baseline="exponential").fit(), ONE[:30]
    medians = fit.get_prediction(new, "quantile", kind="dynamic")
    for end in ("lower", "upper"):
        at_end = new.assign(at=getattr(medians, end)[0.5])
        band = fit.get_prediction(at_end, "survival", "at", kind="dynamic")
        assert_allclose(getattr(band, end), 0.5, rtol=1e-6)
