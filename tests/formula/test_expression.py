"""The values of expressions. Those in R's spelling are what R 4.2 gives."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
import pytest
from formulaic.utils.stateful_transforms import stateful_transform
from numpy.testing import assert_allclose

import sm_frailty as sf
from sm_frailty.exceptions import DataError, DataWarning, ExtrapolationWarning, FormulaError
from sm_frailty.formula.functions import FUNCTIONS
from sm_frailty.formula.model_frame import evaluate_column
from sm_frailty.formula.scope import Scope

NA = None
TABLE = pd.DataFrame(
    {
        "x": [1, 2.5, NA, 4],
        "z": [0, NA, 3, 8],
        "g": ["b", "a", NA, "b"],
        "day": pd.to_datetime(["1970-01-11", "2020-03-01", NA, "1969-12-31"]),
        "id": pd.array([10**17 + 1, 10**17 + 2, NA, 10**17 + 1], "Int64"),
    }
)
RIGHT = "Surv(time, status) ~ "


def above_two(x):
    return np.asarray(x) > 2


def zero_if_missing(x):
    return x.fillna(0)


VALUES = {
    "x > 2 | z > 2": [False, True, True, True],
    "x > 2 & z > 2": [False, NA, NA, True],
    "!x > 2": [True, False, NA, False],
    "xor(x > 2, z > 2)": [False, NA, NA, False],
    "x %in% c(1, 4)": [True, False, False, True],
    "x %in% c(1, NA)": [True, False, True, False],
    "ifelse(is.na(x), z, x)": [1, 2.5, 3, 4],
    "ifelse(z > 2, 1, 0)": [0, NA, 1, 1],
    "pmin(x, z, 3)": [0, NA, NA, 3],
    "pmax(x, z, 2, na.rm=TRUE)": [2, 2.5, 3, 8],
    "2 * x %% 2": [2, 1, NA, 0],
    "-x^2": [-1, -6.25, NA, -16],
    "x * 2^3^0": [2, 5, NA, 8],
    "x %in% 1:2 * 2": [2, 0, 0, 0],
    "round(x)": [1, 2, NA, 4],
    "round(0.15 + 0 * x, 1)": [0.1, 0.1, NA, 0.1],
    "x - median(z, na.rm=TRUE)": [-2, -0.5, NA, 1],
    "x - quantile(z, na.rm=TRUE)[2]": [-0.5, 1, NA, 2.5],
    "paste(g, x)": ["b 1", "a 2.5", "NA NA", "b 4"],
    "as.character(x > 2)": ["FALSE", "TRUE", NA, "TRUE"],
    "as.numeric(factor(z))": [1, NA, 2, 3],
    "as.numeric(interaction(g, x > 2))": [2, 3, NA, 4],
    "as.numeric(addNA(g))": [2, 1, 3, 2],
    "cut(x, 2, labels=FALSE)": [1, 1, NA, 2],
    "cut(x, c(1, 2.5, 4), FALSE, right=FALSE, include.lowest=TRUE)": [1, 2, NA, 2],
    "as.numeric(day)": [10, 18322, NA, -1],
    "as.numeric(day + 5)": [15, 18327, NA, 4],
    'day - as.Date("1970-01-01") > 5': [True, True, NA, False],
    'as.numeric(difftime(day, "1970-01-04", units="weeks"))': [1, 2617, NA, -4 / 7],
    'as.numeric(day - as.Date("01/01/1970", "%d/%m/%Y"), units="hours")': [240, 439728, NA, -24],
    'as.numeric(as.Date(z, origin="1970-01-02"))': [1, NA, 4, 9],
    # Python's spellings, by hand
    "id == 100000000000000001": [True, False, NA, True],
    "id %% 10": [1, 2, NA, 1],
    "1 < x < 4": [False, True, NA, False],
    'g not in ["a"]': [True, False, NA, True],
    "np.where(x > 2, z, -1)": [-1, NA, NA, 8],
    "np.digitize(x, [2])": [0, 1, NA, 1],
    "np.select([x > 3, z < 1], [1, 2])": [2, NA, NA, 1],
    "x.where(x.notna(), z)": [1, 2.5, 3, 4],
    "g.str.upper()": ["B", "A", NA, "B"],
    "above_two(x)": [False, True, NA, True],
    "zero_if_missing(x)": [1, 2.5, 0, 4],
    "exp10(z)": [1, NA, 1e3, 1e8],
}


@pytest.mark.parametrize(("text", "expected"), VALUES.items(), ids=VALUES)
def test_values(text, expected):
    found = evaluate_column(text, Scope(TABLE, globals())).tolist()
    assert [NA if pd.isna(value) else value for value in found] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("round(x, 1, 2)", "no use for the argument 2"),
        ("pmin(x, z, na=TRUE)", "no argument na="),
        ("scale(x, centre=2)", "no argument centre="),
        ("paste(g, collapse='')", "no argument collapse="),
        ("ns(x, 2, Boundary.knots=1)", "two numbers"),
        ("factor(g, labels=c(1, 2, 3))", "3 labels for the 2 levels"),
        ("cut(x, c(0, 2, 2, 9))", "not all different"),
        ("factor(g) > 'a'", "have no order"),
        ("g == c('a', 'b')", "write %in%"),
        ("difftime(day, day, units='years')", "divide the days by 365.25"),
        ("poly(x, 2, coefs=1)", "no argument coefs="),
        ("Hmisc::cut2(x)", "R package Hmisc"),
        ("quantile(z, na.rm=TRUE)[0] + x", "from 1 to 5"),
    ],
)
def test_an_argument_is_never_ignored(text, message):
    with pytest.raises(FormulaError, match=message):
        evaluate_column(text, Scope(TABLE, {}))


@pytest.mark.parametrize(
    "deep",
    [
        "(" * 5000 + "age" + ")" * 5000,
        "I(" + "-" * 5000 + "age)",
        "I(" + "age^" * 5000 + "1)",
        "age" + ".abs()" * 5000,
        "abs(" * 101 + "age" + ")" * 101,
    ],
    ids=range(5),
)
def test_a_formula_nested_too_deeply(kidney, deep):
    with pytest.raises(FormulaError, match="more than 100 levels"):
        sf.cox_frailty(RIGHT + deep, kidney)


@pytest.mark.parametrize(
    "long",
    ["abs(" * 97 + "age" + ")" * 97, "np.abs(" * 97 + "age" + ")" * 97, "+".join(["age"] * 3000)],
    ids=range(3),
)
def test_a_formula_within_the_limit(kidney, long):
    assert_allclose(sf.cox_frailty(RIGHT + long, kidney).exog[:, 0], kidney.age)


@stateful_transform
def less_the_least(x, _state=None):
    return x - _state.setdefault("least", float(x.min()))


@pytest.mark.parametrize(
    "term",
    [
        "I(age > median(age))",
        "I(age - age.mean())",
        "I(age - mean(age[sex == 2]))",
        "cut(age, 3)",
        "cut(age, quantile(age), include.lowest=TRUE)",
        'factor(sex, labels=c("m", "f"))',
        "as.numeric(factor(age))",
        "I(ordered(disease) > 'GN')",
        "I(id %in% id[status == 0])",
        "interaction(sex, age > mean(age))",
        "ns(scale(age), 3)",
        "te(cr(age, df=3), cr(frail, df=3), constraints='center')",
        "less_the_least(age)",
    ],
)
def test_what_is_learnt_is_kept(kidney, term, tmp_path):
    fit = sf.cox_frailty(RIGHT + term, kidney).fit()
    fit.save(tmp_path / "fit", remove_data=True)
    expected = fit.model.exog @ fit.params
    for row in (0, 20, 75):
        assert_allclose(sf.load(tmp_path / "fit").predict(kidney[row : row + 1]), expected[row])


def test_nothing_is_learnt_again(kidney):
    for term in ("scale(age)", "I(age - median(age))", "ns(age, 2)", "poly(age, 2)"):
        fit = sf.cox_frailty(RIGHT + term, kidney).fit()
        fit.model.spec.design.learnt.clear()
        with pytest.raises(FormulaError, match="has not kept"):
            fit.predict(kidney[:9])


@pytest.mark.parametrize(
    "term",
    [
        "factor(sex)",
        'factor(sex, labels=c("m", "f"))',
        "as.numeric(factor(sex))",
        "factor(sex, 1:2)",
    ],
)
def test_an_unseen_level_is_named(kidney, term):
    with pytest.raises(DataError, match=" 7, which the fit does not know"):
        sf.cox_frailty(RIGHT + term, kidney).fit().predict({"sex": 7})


def test_centres_and_knots_come_from_all_rows(lung):
    model = sf.cox_frailty(RIGHT + "scale(age) + meal.cal", lung, subset="sex == 2")
    used = lung.age[(lung.sex == 2) & lung["meal.cal"].notna()]
    assert_allclose(model.exog[:, 0], (used - lung.age.mean()) / lung.age.std())


def test_a_subset_can_leave_out_rows_that_cannot_be_evaluated(kidney):
    data = kidney.assign(age=kidney.age.astype(object).where(kidney.id > 1, "unknown"))
    assert_allclose(
        sf.cox_frailty(RIGHT + "log(age)", data, subset="id > 1").exog[:, 0], np.log(kidney.age[2:])
    )


def test_splines_outside_the_range(kidney):
    ages = pd.DataFrame({"age": [80.0, 90, 100, 110, 120]})
    natural = sf.cox_frailty(RIGHT + "ns(age, 3)", kidney).fit().predict(ages)
    assert_allclose(np.diff(natural, 2), 0, atol=1e-10)
    cubic, powers = (sf.cox_frailty(RIGHT + t, kidney).fit() for t in ("bs(age)", "poly(age, 3)"))
    with pytest.warns(ExtrapolationWarning, match="5 values outside its boundary knots, 10 and 69"):
        assert_allclose(np.diff(cubic.predict(ages)), np.diff(powers.predict(ages)), rtol=1e-6)


@pytest.mark.parametrize(
    "term",
    [
        "C(disease, Treatment(1))",
        "C(disease, Treatment(-1))",
        "C(disease, Sum(omit='GN'))",
        "C(disease, Sum(omit=0))",
        "C(disease, patsy.Sum)",
        "C(disease, patsy.Treatment(2))",
        "C(disease, patsy.Helmert()) * sex",
        "bs(age, df=5, degree=2)",
        "cc(age, df=3, constraints='center')",
        "te(cr(age, df=3), cr(frail, df=3), constraints='center')",
        "standardize(age)",
    ],
)
def test_patsy_gives_the_same_columns(kidney, term):
    model = sf.cox_frailty(RIGHT + term, kidney, eval_env=patsy.EvalEnvironment.capture())
    assert_allclose(model.exog, np.asarray(patsy.dmatrix(term, kidney))[:, 1:], atol=1e-12)


def test_a_function_of_the_caller_keeps_its_name(kidney):
    def sign(x):
        return x**2

    assert_allclose(sf.cox_frailty(RIGHT + "sign(age)", kidney).exog[:, 0], kidney.age**2)


@pytest.mark.parametrize(
    ("terms", "same", "message"),
    [
        (
            "relevel(factor(ph.ecog), ref=2)",
            'relevel(factor(ph.ecog), ref="2")',
            "number 2, which is 1",
        ),
        ("I(wt.loss > median(wt.loss))", "I(wt.loss > 7)", "leaves out 14 missing values"),
        ("age + age^2", "age", r"write I\(age\^2\)"),
        ("sex + age > 60", "I((sex + age) > 60)", "is one term"),
        ("age + meal.cal - meal.cal", "age", "47 rows in which it is missing are kept"),
        ("age:inst + age:C(sex)", "age + age:inst + age:C(sex)", r"Add \+ age to get this fit"),
        ("I(age - age[1])", "I(age - 68)", "counts from 0"),
        ("C(ph.ecog + 1, contr.treatment(4))", 'relevel(factor(ph.ecog), "3")', "number of levels"),
        ('as.numeric(factor(ifelse(sex == 1, "a", "B")))', "I(-sex)", "capitals first"),
    ],
)
def test_a_difference_from_r_gets_a_warning(lung, terms, same, message):
    with pytest.warns(DataWarning, match=message):
        fit = sf.cox_frailty(RIGHT + terms, lung).fit()
    expected = sf.cox_frailty(RIGHT + same, lung).fit()
    assert_allclose(fit.llf, expected.llf, rtol=1e-10)
    assert_allclose(np.diff(fit.predict()), np.diff(expected.predict()), atol=1e-5)


def test_the_manual_lists_exactly_the_functions_that_work():
    page = Path(__file__).parents[2] / "docs" / "guide" / "formula-functions.md"
    if not page.exists():
        pytest.skip("The manual is not beside the tests.")
    tables = "".join(re.findall(r"^\|.*", page.read_text("utf-8").split("## Differences")[0], re.M))
    listed = re.findall(r"`([\w.]+)\(([\w., ]*)\)`", tables)
    calls = {name for name, _ in listed} - {"Treatment", "Sum", "g.str.lower"}
    assert calls == FUNCTIONS.keys()
    for name, arguments in (call for call in listed if call[0] in calls):
        known = {option.rstrip("_").replace("_", ".") for option in FUNCTIONS[name].options}
        assert set(arguments.lower().replace("_", ".").split(", ")) - {"", "..."} <= known, name
