"""Random formulas on tables with missing values give the fits of R's coxph."""

import json

import pytest
from random_formulas import REFERENCE, check

CASES = json.loads((REFERENCE / "formulas.json").read_text("utf-8"))


# The formulas take logarithms of negative numbers, and so on; the warnings have their own tests.
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_the_fit_is_that_of_coxph(case):
    check(case)
