"""The advice in each message about a formula or a table works, and gives the right fit."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from support import assert_same_fit

import sm_frailty as sf
from sm_frailty.exceptions import DataWarning

RIGHT = "Surv(time, status) ~ "
KIDNEY = sf.datasets.load("kidney")
START = pd.Timestamp("2001-01-01")
DATA = KIDNEY.assign(
    how=KIDNEY.status.map({0: "alive", 1: "dead"}),
    awkward=KIDNEY.status.map({0: "alive", 1: 'l\'"é"'}),
    raw=KIDNEY.status.map({0: b"alive", 1: b"dead"}),
    labelled=pd.Categorical.from_codes(KIDNEY.status, [0, "dead"]),
    start_date=START,
    end=START + pd.to_timedelta(KIDNEY.time, unit="D"),
    typed=(START + pd.to_timedelta(KIDNEY.age, unit="D")).dt.strftime("%d.%m.%Y"),
    code=KIDNEY.sex.astype(str),
    gappy=KIDNEY.age.where(KIDNEY.id > 1),
    tied=(KIDNEY.age - 50).clip(0),
    **{"age at entry": KIDNEY.age},
)


def fit(formula, data=DATA, **options):
    return sf.cox_frailty(formula if "~" in formula else RIGHT + formula, data, **options).fit()


def assert_is_cox_fit(found, columns, rows=slice(None)):
    """Compare with statsmodels' own Cox model, on columns made by hand."""
    data = KIDNEY[rows]
    model = PHReg(
        data.time, np.column_stack(columns).astype(float)[rows], data.status, ties="efron"
    )
    assert_allclose(found.llf, model.fit().llf, rtol=1e-9)


# A formula, a pattern for the cure in its message, where the cure goes, and the columns it means.
PRINTED = [
    *[
        (f"Surv(time, {status}) ~ age", r"as in (Surv\(.*\))\. For", "{} ~ age", [DATA.age])
        for status in ("how", "awkward", "raw", "labelled", "2 * status")
    ],
    ("Surv(end, status) ~ age", r"origin: (I\(.*\))", "Surv({}, status) ~ age", [DATA.age]),
    ("code", r"write (C\(code\))", "{}", [DATA.sex]),
    ("age^0.5", r"write (I\(.*\))", "{}", [DATA.age**0.5]),
    ("agee", r"Did you mean '(\w+)'", "{}", [DATA.age]),
    ("sqr(age)", r"Did you mean '(\w+)'", "{}(age)", [DATA.age**0.5]),
    ("I(as.Date(typed))", r"write (as.Date\(x, format=)", 'as.numeric({}"%d.%m.%Y"))', [DATA.age]),
]


@pytest.mark.parametrize(("formula", "pattern", "template", "columns"), PRINTED)
def test_a_cure_as_it_is_printed(formula, pattern, template, columns):
    with pytest.raises(ValueError, match=pattern) as caught:
        fit(formula)
    cure = re.search(pattern, str(caught.value))[1]
    assert_is_cox_fit(fit(template.format(cure), DATA.assign(x=DATA.typed)), columns)


IS_GN_OR_AN = DATA.disease.isin(["GN", "AN"])
# A formula, its advice, the formula that follows the advice, and the columns it means.
DESCRIBED = [
    ("age at entry", "in backticks", "`age at entry`", [DATA.age]),
    ("I(disease == “GN”)", "straight quotes", 'I(disease == "GN")', [DATA.disease == "GN"]),
    ("I(sex = 2)", "no argument sex=", "I(sex == 2)", [DATA.sex]),
    ("sex = 2", "write == rather than =", "sex == 2", [DATA.sex]),
    ("Surv(time, status = 1) ~ age", "write ==", "Surv(time, status == 1) ~ age", [DATA.age]),
    (
        "Surv(time + 9, status, origin=9) ~ age",
        "Subtract the origin",
        "Surv(time + 9 - 9, status) ~ age",
        [DATA.age],
    ),
    ("age / 10", r"inside I\(", "I(age / 10)", [DATA.age]),
    ('I(disease == c("GN", "AN"))', "write %in%", 'I(disease %in% c("GN", "AN"))', [IS_GN_OR_AN]),
    ('I(factor(code) > "1")', r"or ordered\(\)", 'I(ordered(code) > "1")', [DATA.sex]),
    (
        "cut(age, c(0, 40, 40, 99))",
        r"Use unique\(\)",
        "cut(age, unique(c(0, 40, 40, 99)))",
        [DATA.age > 40],
    ),
    ("format(sex, 1)", r"Use as.character\(\)", "as.character(sex)", [DATA.sex]),
    ("cbind(age, C(sex))", "a term of its own", "age + C(sex)", [DATA.age, DATA.sex]),
    ("I(age + offset(0 * sex))", "a term of its own", "age + offset(0 * sex)", [DATA.age]),
    ("age:cluster(id)", r"on its own with \+", "age + cluster(id)", [DATA.age]),
    ("ns(tied, 3)", "Lower df", "ns(tied, 1)", [DATA.tied]),
    (
        "poly(age, frail)",
        r"write poly\(x, 2\) \* poly",
        "poly(age, 1) * poly(frail, 1)",
        [DATA.age, DATA.frail, DATA.age * DATA.frail],
    ),
    ("grepl('[[:upper:]]N', disease)", r"as \[0-9\]", "grepl('[A-Z]N', disease)", [IS_GN_OR_AN]),
    ("interaction(c1, c2)", "another sep=", "interaction(c1, c2, sep='_')", [DATA.sex]),
    ("dplyr::lag(age)", "as a column", "age", [DATA.age]),
    (
        'I(difftime(start_date + age, start_date, units="years"))',
        "divide the days by 365.25",
        "I(difftime(start_date + age, start_date) / 365.25)",
        [DATA.age],
    ),
    (
        'I(difftime(start_date + age, start_date, units="weeks") - (start_date - start_date))',
        "the same units=",
        'I(difftime(start_date + age, start_date, units="weeks") - difftime(end, end, units="w"))',
        [DATA.age],
    ),
]


@pytest.mark.parametrize(("formula", "advice", "cured", "columns"), DESCRIBED)
def test_a_cure_as_it_is_described(formula, advice, cured, columns):
    data = DATA.assign(
        c1=np.where(DATA.sex == 1, "a.b", "a"), c2=np.where(DATA.sex == 1, "c", "b.c")
    )
    with pytest.raises(ValueError, match=advice):
        fit(formula, data)
    assert_is_cox_fit(fit(cured, data), columns)


@pytest.mark.parametrize("function", ["pspline", "rcs"])
def test_other_splines(function):
    with pytest.raises(ValueError, match=r"Use ns\(x, df=4\)"):
        fit(f"{function}(age)")
    *inner, before_last, last = np.quantile(DATA.age, np.linspace(0, 1, 5))

    def truncated_power(knot):
        cubes = [(DATA.age - at).clip(0) ** 3 for at in (knot, last)]
        return (cubes[0] - cubes[1]) / (last - knot)

    curved = [truncated_power(knot) - truncated_power(before_last) for knot in inner]
    assert_is_cox_fit(fit("ns(age, df=4)"), [DATA.age, *curved])


def test_an_effect_that_changes():
    with pytest.raises(ValueError, match=r"split_follow_up, and write x:C\(episode\)"):
        fit("tt(sex)")
    split = sf.split_follow_up("Surv(time, status)", KIDNEY, [30])
    found = fit("Surv(start, stop, event) ~ sex:C(episode)", split)
    early, late = (
        fit("Surv(pmin(time, 30), status & time <= 30) ~ sex"),
        fit("sex", subset="time > 30"),
    )
    assert_allclose(found.params, [*early.params, *late.params], rtol=1e-6)


def csv(text_of, **options):
    data = KIDNEY[["time", "status", "age", "id"]].assign(age=KIDNEY.age * 100.5)
    return pd.read_csv(io.StringIO(text_of(data)), **options)


FILES = {
    "decimal=','": (lambda d: d.to_csv(decimal=","), {"decimal": ","}),
    "thousands=','": (
        lambda d: d.assign(age=d.age.map("{:,}".format)).to_csv(),
        {"thousands": ","},
    ),
    "sep=": (lambda d: d.to_csv(sep=";"), {"sep": ";"}),
    "na_values=": (lambda d: d.to_csv() + "76,5,1,.,99\n", {"na_values": ["."]}),
    r"skiprows=\[1\]": (lambda d: d.to_csv().replace("\n", "\n,,,years,\n", 1), {"skiprows": [1]}),
}


@pytest.mark.parametrize(("advice", "file"), FILES.items(), ids=FILES)
def test_reading_the_file_again(advice, file):
    with pytest.raises(ValueError, match=advice):
        fit("age", csv(file[0]))
    assert_is_cox_fit(fit("age", csv(file[0], **file[1])), [DATA.age])


def test_reading_long_identifiers_again():
    def text(data):
        return data.assign(id=data.id + 10**16).to_csv() + "76,5,1,30,\n"

    with pytest.warns(DataWarning, match='dtype={"id": "Int64"}'):
        fit("frailty(id)", csv(text))
    assert_same_fit(fit("frailty(id)", csv(text, dtype={"id": "Int64"})), fit("frailty(id)"))


def test_converting_columns():
    as_text = DATA.assign(age=DATA.age.astype(str), end=DATA.end.astype(str))
    with pytest.raises(ValueError, match=r"pandas\.to_numeric"):
        fit("age", as_text)
    with pytest.raises(ValueError, match=r"pandas\.to_datetime.*subtract the date of origin"):
        fit("Surv(end, status) ~ sex", as_text)
    cured = as_text.assign(
        age=pd.to_numeric(as_text.age), end=pd.to_datetime(as_text.end, format="%Y-%m-%d")
    )
    assert_is_cox_fit(fit("Surv(end - start_date, status) ~ age", cured), [DATA.age])


def test_merging_labels():
    labels = pd.Series(np.where(DATA.sex == 1, "Man", "Woman")).where(DATA.id > 1, " ｍan")
    with pytest.warns(DataWarning, match=r'\.str\.normalize\("NFKC"\)\.str\.strip\(\)\.str\.lower'):
        fit("label", DATA.assign(label=labels))
    cured = labels.str.normalize("NFKC").str.strip().str.lower()
    assert_is_cox_fit(fit("label", DATA.assign(label=cured)), [DATA.sex])


OLDER, SHIFTED = (DATA.age > 30).astype(int), DATA.age.set_axis(range(100, 176))


@pytest.mark.parametrize(
    ("formula", "options", "advice", "cured", "rows"),
    [
        ("gappy", {"missing": "raise"}, 'pass missing="drop"', {"missing": "drop"}, DATA.id > 1),
        ("age", {"subset": OLDER}, "subset=flags == 1", {"subset": OLDER == 1}, DATA.age > 30),
        (
            "age",
            {"subset": SHIFTED > 30},
            r"to_numpy\(\)",
            {"subset": (SHIFTED > 30).to_numpy()},
            DATA.age > 30,
        ),
    ],
)
def test_options_that_choose_rows(formula, options, advice, cured, rows):
    with pytest.raises(ValueError, match=advice):
        fit(formula, **options)
    assert_is_cox_fit(fit(formula, **cured), [DATA.age], rows.to_numpy())


@pytest.mark.parametrize(
    ("time", "advice", "cured"),
    [
        ("time - 9", "an earlier origin", "time"),
        ("ifelse(time == 562, Inf, time)", "Censor at the last time", "time"),
        ("0 * time, time - 2", "drop or lengthen", "0 * time, time - 2 + 0.5"),
        (
            "time - 1, end - start_date",
            "both in one form",
            "0 * time, as.numeric(end - start_date)",
        ),
    ],
)
def test_times(time, advice, cured):
    with pytest.raises(ValueError, match=advice):
        fit(f"Surv({time}, status) ~ age")
    assert_is_cox_fit(fit(f"Surv({cured}, status) ~ age"), [DATA.age])


def test_left_censoring():
    with pytest.raises(ValueError, match='type="interval2"\\), with an open end missing'):
        fit('Surv(time, status, type="left") ~ 1')
    data = {"left": [np.nan, 1, np.nan, 1], "right": [1, np.nan, 1, np.nan]}
    formula = 'Surv(left, right, type="interval2") ~ 1'
    found = sf.parametric_frailty(formula, data, baseline="exponential").fit()
    assert_allclose(found.params["lambda"], np.log(2), rtol=1e-6)


def test_a_term_that_depends_on_other_rows():
    with pytest.raises(ValueError, match="Compute it as a column before the fit"):
        fit("age.rank()").predict(DATA[:1])
    found = fit("rank", DATA.assign(rank=DATA.age.rank()))
    assert_allclose(found.predict({"rank": 10}), 10 * fit("age.rank()").params)


def test_splitting():
    def split(response="Surv(time, status)", data=DATA, **options):
        return sf.split_follow_up(response, data, [30], **options)

    with pytest.raises(ValueError, match="Choose others with names="):
        split(data=DATA.assign(stop=0))
    cured = split(data=DATA.assign(stop=0), names=["a", "b", "c", "d"])
    assert_is_cox_fit(fit("Surv(a, b, c) ~ age", cured), [DATA.age])
    with pytest.raises(ValueError, match="add a little"):
        split("Surv(time - 2, status)")
    cured = split("Surv(time - 2 + 0.1, status)")
    assert_is_cox_fit(fit("Surv(start, stop, event) ~ age", cured), [DATA.age])
    with pytest.raises(ValueError, match="with censored="):
        split("Surv(time, 1 + status * sex)")
    cured = split("Surv(time, 1 + status * sex)", censored=1)
    assert_is_cox_fit(fit("Surv(start, stop, event > 1) ~ age", cured), [DATA.age])
