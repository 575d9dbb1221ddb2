"""A special term needs one declaration and one registration."""

from sm_frailty.formula import special
from sm_frailty.formula.prepare import prepare
from sm_frailty.formula.special.base import column_term


def test_its_columns_are_evaluated_with_the_rest(monkeypatch):
    monkeypatch.setattr(special, "SPECIAL_TERMS", [*special.SPECIAL_TERMS, column_term("known")])
    data = {"time": [1, 2, 3], "x": [5, 6, 8], "rate": [0.5, None, 2]}
    prepared = prepare("Surv(time) ~ . + known(2 * rate)", data, {})
    assert prepared.design.names == ["x"] and prepared.dropped == 1
    assert prepared.columns["known"][0].tolist() == [1, 4]
