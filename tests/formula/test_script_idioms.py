"""The spellings of R analysis scripts. Expected values are those of R 4.2 and dplyr."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import assert_same_fit

import sm_frailty as sf
from sm_frailty.exceptions import DataError, DataWarning, FormulaError
from sm_frailty.formula.expression import Expression
from sm_frailty.formula.model_frame import column_of, value_of
from sm_frailty.formula.scope import Scope

NA = None
RIGHT = "Surv(time, status) ~ "
DAYS = ["2019-03-11", "2020-03-01", NA, "2021-12-31", "2019-09-01", "2023-01-01"]
TABLE = pd.DataFrame(
    {
        "x": [1, 2.5, NA, 4, 2.5, 1],
        "z": [0, 1, 3, 8, 3, 2],
        "g": ["b", "a", NA, "b", "a", "b"],
        "code": ["C50.1", "c18", NA, "C5", "D05.1", "C50.9"],
        "f": pd.Categorical(["low", "high", "mid", NA, "low", "mid"], ["low", "mid", "high"]),
        "day": pd.to_datetime(DAYS),
    }
)
VALUES = {
    "ave(x, g, FUN=function(v) mean(v, na.rm=TRUE))": [2, 2.5, NA, 2, 2.5, 2],
    "ave(z, g)": [3.333333, 2, 3, 3.333333, 2, 3.333333],
    "ave(z)": [2.833333, 2.833333, 2.833333, 2.833333, 2.833333, 2.833333],
    "ave(z, g, z > 2, FUN=max)": [2, 1, 3, 8, 3, 2],
    "ave(z, g, FUN=length)": [3, 2, 3, 3, 2, 3],
    "rank(x)": [1.5, 3.5, 6, 5, 3.5, 1.5],
    'rank(x, na.last="keep", ties.method="min")': [1, 3, NA, 5, 3, 1],
    'rank(x, FALSE, "first")': [2, 4, 1, 6, 5, 3],
    'rank(g, ties.method="max")': [5, 2, 6, 5, 2, 5],
    "ntile(x, 2)": [1, 1, NA, 2, 2, 1],
    "dplyr::ntile(z, 4)": [1, 1, 2, 4, 3, 2],
    "ntile(z, 9)": [1, 2, 4, 6, 5, 3],
    "duplicated(g)": [False, False, False, True, True, True],
    "nchar(code)": [5, 3, NA, 2, 5, 5],
    'startsWith(code, "C5")': [True, False, NA, True, False, True],
    'endsWith(code, "1")': [True, False, NA, False, True, False],
    'sub("\\\\..*", "", code)': ["C50", "c18", NA, "C5", "D05", "C50"],
    'gsub("[[:digit:]]", "-", code)': ["C--.-", "c--", NA, "C-", "D--.-", "C--.-"],
    'gsub(".", "", code, fixed=TRUE)': ["C501", "c18", NA, "C5", "D051", "C509"],
    'sub(".", "\\\\\\\\", code, fixed=TRUE)': ["C50\\\\1", "c18", NA, "C5", "D05\\\\1", "C50\\\\9"],
    'sub("(C)([0-9]+)", "\\\\20\\\\1", code)': ["500C.1", "c18", NA, "50C", "D05.1", "500C.9"],
    'gsub("[[:punct:][:alpha:]]", "", code)': ["501", "18", NA, "5", "051", "509"],
    'sub("c", "x", code, ignore.case=TRUE, perl=TRUE)': [
        "x50.1",
        "x18",
        NA,
        "x5",
        "D05.1",
        "x50.9",
    ],
    'grepl("\\\\<C5", code)': [True, False, False, True, False, True],
    "substring(code, 2)": ["50.1", "18", NA, "5", "05.1", "50.9"],
    "substr(code, nchar(code) - 1, nchar(code))": [".1", "18", NA, "C5", ".1", ".9"],
    'match(g, c("b", "b", "a"))': [1, 3, NA, 1, 3, 1],
    'match(g, c("a", NA), nomatch=0)': [0, 1, 2, 0, 1, 0],
    "match(z, c(3, 8))": [NA, NA, 1, 2, 1, NA],
    'match(f, c("high", "low"))': [2, 1, NA, NA, 2, NA],
    'is.element(g, "a")': [False, True, False, False, True, False],
    "is.infinite(1 / z)": [True, False, False, False, False, False],
    'if_else(x > 2, "hi", "lo", missing="none")': ["lo", "hi", "none", "hi", "hi", "lo"],
    "if_else(x > 2, z, -z)": [0, 1, NA, 8, 3, -2],
    'case_when(x < 2 ~ "a", z > 2 ~ "b", TRUE ~ "c")': ["a", "c", "b", "b", "b", "a"],
    'case_when(x < 2 ~ z, g == "a" ~ 9)': [0, 9, NA, NA, 9, 2],
    "coalesce(x, z)": [1, 2.5, 3, 4, 2.5, 1],
    'coalesce(g, "none")': ["b", "a", "none", "b", "a", "b"],
    "na_if(z, 3)": [0, 1, NA, 8, NA, 2],
    "between(x, 2, 4)": [False, True, NA, True, True, False],
    "replace(x, is.na(x), 0)": [1, 2.5, 0, 4, 2.5, 1],
    "replace(z, x > 2, NA)": [0, NA, 3, NA, NA, 2],
    'replace(f, z > 2, "low")': ["low", "high", "low", "low", "low", "mid"],
    "c(a=1, b=5)[g]": [5, 1, NA, 5, 1, 5],
    "c(10, 20, 30)[f]": [10, 30, 20, NA, 10, 20],
    "c(10, 20, 30, 40)[x]": [10, 20, NA, 40, 20, 10],
    'z * c(a=1, b.c=5)["b.c"]': [0, 5, 15, 40, 15, 10],
    "levels(f)[f]": ["low", "high", "mid", NA, "low", "mid"],
    "letters[z + 1]": ["a", "b", "d", "i", "d", "c"],
    'z - quantile(z)["75%"]': [-3, -2, 0, 5, 0, -1],
    'z - quantile(z)[["25%"]]': [-1.25, -0.25, 1.75, 6.75, 1.75, 0.75],
    "z / mad(z)": [0, 0.6744908, 2.023472, 5.395926, 2.023472, 1.348982],
    "z / mad(x, 2, constant=1, na.rm=TRUE)": [0, 1, 3, 8, 3, 2],
    "z - weighted.mean(x, z, na.rm=TRUE)": [
        -3.142857,
        -2.142857,
        -0.1428571,
        4.857143,
        -0.1428571,
        -1.142857,
    ],
    "z * nlevels(f)": [0, 3, 9, 24, 9, 6],
    "unclass(f) + 0": [1, 3, 2, NA, 1, 2],
    "as.vector(f)": ["low", "high", "mid", NA, "low", "mid"],
    "c(scale(z))": [-1.016671, -0.6578458, 0.05980416, 1.853929, 0.05980416, -0.2990208],
    "drop(scale(z))": [-1.016671, -0.6578458, 0.05980416, 1.853929, 0.05980416, -0.2990208],
    'as.numeric(fct_relevel(f, "high", "mid"))': [3, 1, 2, NA, 3, 2],
    "as.character(f:factor(g))": ["low:b", "high:a", NA, NA, "low:a", "mid:b"],
    "rep(1, length(z))": [1, 1, 1, 1, 1, 1],
    "rep(1:2, each=3)": [1, 1, 1, 2, 2, 2],
    "rep(1:2, c(2, 4))": [1, 1, 2, 2, 2, 2],
    "rep(1:4, length.out=6)": [1, 2, 3, 4, 1, 2],
    "seq_along(z)": [1, 2, 3, 4, 5, 6],
    "seq_len(nrow(d))": [1, 2, 3, 4, 5, 6],
    "d[, 2]": [0, 1, 3, 8, 3, 2],
    'd[, "z"]': [0, 1, 3, 8, 3, 2],
    'cbind(x, z)[, "z"]': [0, 1, 3, 8, 3, 2],
    "cbind(x, z) %*% c(1, 10)": [1, 12.5, NA, 84, 32.5, 21],
    "rowSums(d[, 1:2], na.rm=TRUE)": [1, 3.5, 3, 12, 5.5, 3],
    'complete.cases(d[, c("x", "g")])': [True, True, False, True, True, True],
    "poly(z, z^3, degree=2)[, 4]": [
        0.09540991,
        0.06109162,
        -0.00403113,
        0.7555391,
        -0.00403113,
        0.02571919,
    ],
    "poly(z, deg=2)[, 2]": [0.6180805, 0.131125, -0.4510923, 0.3782451, -0.4510923, -0.225266],
    "poly(cbind(z, z + 1), degree=2, raw=TRUE)[, 4]": [0, 2, 12, 72, 12, 6],
    "findInterval(z, c(1, 3, 8), rightmost.closed=TRUE)": [0, 1, 2, 2, 2, 1],
    "findInterval(z, c(1, 3, 8), all.inside=TRUE)": [1, 1, 2, 2, 2, 1],
    "findInterval(z, c(1, 3, 8), TRUE, left.open=TRUE)": [0, 1, 1, 2, 1, 1],
    "year(day) + month(day) / 100": [2019.03, 2020.03, NA, 2021.12, 2019.09, 2023.01],
    "ifelse(is.na(day), NA, quarters(day))": ["Q1", "Q1", NA, "Q4", "Q3", "Q1"],
    'day - min(day, na.rm=TRUE) > as.difftime(40, units="weeks")': [
        False,
        True,
        NA,
        True,
        False,
        True,
    ],
    'difftime(day, "2019-01-01", units="weeks") > day - as.Date("2019-06-01")': [
        True,
        True,
        NA,
        True,
        True,
        True,
    ],
    'as.numeric(day + as.difftime(2, units="weeks"))': [17980, 18336, NA, 19006, 18154, 19372],
    "lgamma(x) + gamma(x)": [1, 1.614023, NA, 7.791759, 1.614023, 1],
    "sinh(x) + cosh(x) + acosh(x) + atanh(x / 5)": [
        2.921014,
        14.2986,
        NA,
        57.7602,
        14.2986,
        2.921014,
    ],
    'year(cut(day, "2 years"))': [2019, 2019, NA, 2021, 2019, 2023],
    'month(cut(day, "6 months"))': [3, 3, NA, 9, 9, 9],
    "months(day)": ["March", "March", NA, "December", "September", "January"],
    "weekdays(day)": ["Monday", "Sunday", NA, "Friday", "Sunday", "Sunday"],
    'as.numeric(pmin(day - day + 10, as.difftime(2, units="weeks")))': [10, 10, NA, 10, 10, 10],
    "case_when(x < 2 ~ 1, .default=0)": [1, 0, 0, 0, 0, 1],
    "z + # a comment\n 1": [1, 2, 4, 9, 4, 3],
}
NOT_FOR_NEW_DATA = ("rank", "ntile", "duplicated", "d[", "rep(1:", "seq_")


def assert_values(expression, expected):
    found = column_of(value_of(expression), "").tolist()
    assert [NA if pd.isna(value) else value for value in found] == pytest.approx(expected)


@pytest.mark.parametrize(("text", "expected"), VALUES.items(), ids=range(len(VALUES)))
def test_values_at_the_fit_and_in_single_new_rows(text, expected):
    fitted = Expression(text, Scope(TABLE, {"d": TABLE}))
    assert_values(fitted, expected)
    if not any(word in text for word in NOT_FOR_NEW_DATA):
        for row in range(len(TABLE)):
            as_typed = {name: [value] for name, value in TABLE.iloc[row].items()}
            scope = Scope(as_typed, {}, vectors=False)
            assert_values(Expression(text, scope, fitted.learnt), [expected[row]])


def fit(terms, data, **options):
    return sf.cox_frailty(terms if "~" in terms else RIGHT + terms, data, **options).fit()


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("C(disease, sum)", "C(disease, contr.sum)"),
        ('C(disease, "contr.helmert")', "C(disease, contr.helmert)"),
        ("C(disease, treatment, base=2)", "relevel(disease, 2)"),
        ("age + strata(sex:disease)", "age + strata(sex, disease)"),
        ("age + cluster(1:76)", "age + cluster(row)"),
        ("Surv(rep(0, 76), time, rep(1, 76)) ~ age", "Surv(0 * time, time, time > 0) ~ age"),
        (
            "poly(age, frail, degree=2, raw=TRUE)",
            "age + I(age^2) + frail + I(age*frail) + I(frail^2)",
        ),
        ("substring(code, 2)", "C(sex)"),
        ("na_if(age, 28)", "ifelse(age == 28, NA, age)"),
    ],
)
def test_two_spellings_of_one_model(kidney, written, plain):
    data = kidney.assign(row=range(76), code="C" + kidney.sex.astype(str))
    found, expected = fit(written, data), fit(plain, data)
    assert_allclose([found.llf, *found.params], [expected.llf, *expected.params], rtol=1e-6)
    assert_allclose(found.bse, expected.bse, rtol=1e-6)


@pytest.mark.parametrize(
    ("subset", "rows"),
    [
        ("2:60", np.arange(1, 60)),
        ("-(1:10)", np.arange(10, 76)),
        ("-c(1, 76)", np.arange(1, 75)),
        ("which(id > 5)", np.arange(10, 76)),
        ("1:76", np.arange(76)),
        ("TRUE", np.arange(76)),
    ],
)
def test_row_numbers_count_from_one(kidney, subset, rows):
    assert_same_fit(fit("age", kidney, subset=subset), fit("age", kidney.iloc[rows]))


@pytest.mark.parametrize("subset", ["0:20", "1:77", "c(1, 1, 2)", "c(1, NA)", "[1, 2, 3]"])
def test_doubtful_row_numbers_are_refused(kidney, subset):
    with pytest.raises(ValueError, match=r"row numbers from 1 to 76|has 3 values"):
        fit("age", kidney, subset=subset)


GRADES = ["low", "middle", "high"]


@pytest.fixture
def graded(kidney):
    return kidney.assign(
        grade=pd.Categorical.from_codes(kidney.id % 3, GRADES, ordered=True),
        word=np.take(GRADES, kidney.id % 3),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(10 * kidney.id, unit="D"),
    )


@pytest.mark.parametrize(
    ("term", "new", "expected"),
    [
        ('I(grade > "low")', {"grade": GRADES}, [0, 1, 1]),
        ('I(grade > "low")', {"grade": pd.Categorical(GRADES, ordered=True)}, [0, 1, 1]),
        ('I(word > "low")', {"word": pd.Categorical(GRADES, GRADES, ordered=True)}, [0, 1, 0]),
        ('I(day > "2020-06-15")', {"day": ["2020-2-1", "2020/01/31", "2020-7-1"]}, [0, 0, 1]),
        ("as.numeric(day)", {"day": ["1970-01-03"]}, [2]),
    ],
)
def test_new_data_are_read_as_the_fit_s_were(graded, tmp_path, term, new, expected):
    fit(term, graded).save(tmp_path / "fit", remove_data=True)
    saved = sf.load(tmp_path / "fit")
    assert_allclose(saved.predict(new), np.multiply(expected, saved.params.iloc[0]))


@pytest.mark.parametrize("term", ['I(grade > "low")', 'I(ordered(word) > "low")', "ave(age, word)"])
def test_an_unseen_level_has_no_rank_and_no_mean(graded, term):
    with pytest.raises(DataError, match="'top', which the fit does not know"):
        fit(term, graded).predict({"grade": "top", "word": "top", "age": 30})


def test_a_constant_offset_goes_with_new_data(kidney):
    found = fit("age + offset(rep(0.5, length(age)))", kidney)
    assert_allclose(np.diff(found.predict({"age": [0, 1]})), found.params)


def capped(x):
    return x.clip(upper=x.nlargest(2).min())


def filled(x):
    return x.fillna(x.mean())


def pooled(x):
    return x.where(x != x.value_counts().index[-1], "Other") if x.nunique() > 1 else x


@pytest.mark.parametrize(
    "term",
    [
        "rank(age)",
        "duplicated(age)",
        "I(age - rev(frail))",
        "capped(uneven)",
        "filled(gappy)",
        "pooled(label)",
    ],
)
def test_a_term_that_needs_the_other_rows_does_not_predict(kidney, term):
    is_odd_one = np.arange(76) == 4
    data = kidney.assign(
        uneven=kidney.age.mask(is_odd_one, 99),
        gappy=kidney.age.mask(is_odd_one),
        label=kidney.disease.astype(object).mask(is_odd_one, "rare"),
    )
    with pytest.raises(FormulaError, match="depends on the other rows"):
        fit(term, data).predict(data[::-1])


@pytest.mark.parametrize(
    ("term", "cured"), [("mean(age[1:5])", "mean(age[:5])"), ("c(28, 7)[1]", "c(28, 7)[0]")]
)
def test_python_s_positions_get_a_warning(kidney, term, cured):
    with pytest.warns(DataWarning, match="counts from 0"):
        fit(f"I(age - {term})", kidney)
    first = kidney.age[:5].mean() if "mean" in term else 28
    assert_allclose(fit(f"I(age - {cured})", kidney).model.exog[:, 0], kidney.age - first)


@pytest.mark.parametrize("term", ["factor({})", "strata({})", "strata({}, disease)"])
def test_labels_that_differ_by_rounding_are_one_level(kidney, term):
    data = kidney.assign(dose=np.where(kidney.id % 2, 0.1 + 0.2, 0.3) * kidney.sex)
    found, expected = (fit("age + " + term.format(name), data) for name in ("dose", "sex"))
    assert_allclose(found.llf, expected.llf, rtol=1e-12)
    assert_allclose(found.predict(data), expected.predict(data), rtol=1e-9)


def test_filling_gaps_in_text_with_a_constant_does_predict(kidney):
    data = kidney.assign(word=np.where(kidney.sex == 1, "Man", None))
    found = fit('word.str.lower().fillna("woman")', data)
    assert_allclose(found.predict({"word": ["MAN", None]}), [0, fit("sex", kidney).params["sex"]])
