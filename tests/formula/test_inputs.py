"""Ordinary inputs give the fit of their clean form."""

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from support import BASELINES, KIDNEY, R, assert_same_fit, slow_if_special

import sm_frailty as sf
from sm_frailty.exceptions import DataWarning, MissingValueError

FORMULA = "Surv(time, status) ~ sex + age + kind + frailty(id)"
both_models = pytest.mark.parametrize("model", [sf.cox_frailty, sf.parametric_frailty])


@pytest.fixture
def clean(kidney):
    return kidney.assign(
        kind=np.where(kidney.disease == "GN", "gn", "other"), time=kidney.time / 10
    )


def arrow(data):
    return data.convert_dtypes(dtype_backend="pyarrow")


FORMS = {
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "duplicate index": lambda d: d.set_axis([0, 1] * 38),
    "string index": lambda d: d.set_axis([f"row {i}" for i in range(76)]),
    "multi-level index": lambda d: d.set_index(["disease", "frail"]),
    "id in the index": lambda d: d.set_index("id"),
    "float32": lambda d: d.astype({"time": "float32", "age": "float32", "status": "float32"}),
    "small integers": lambda d: d.astype({"age": "int8", "status": "uint8"}),
    "nullable": lambda d: d.astype(
        {"age": "Int64", "time": "Float64", "status": "boolean", "kind": "string"}
    ),
    "objects": lambda d: d.astype(object),
    "arrow-backed": arrow,
    "arrow table": pa.Table.from_pandas,
    "polars": pl.from_pandas,
    "dict": lambda d: {name: column.to_numpy() for name, column in d.items()},
    "text ids": lambda d: d.assign(id="p" + d.id.astype(str)),
    "category ids": lambda d: d.assign(id=pd.Categorical(d.id, range(100))),
    "float ids": lambda d: d.assign(id=d.id / 7),
    "date ids": lambda d: d.assign(id=pd.to_datetime(d.id, unit="D")),
    "long ids": lambda d: d.assign(id=(d.id + 2**60).astype("Int64")),
    "unused categories": lambda d: d.assign(kind=pd.Categorical(d.kind, ["a", "gn", "other", "z"])),
    "status 1/2": lambda d: d.assign(status=d.status + 1),
    "boolean status": lambda d: d.assign(status=d.status == 1),
    "durations": lambda d: d.assign(time=pd.to_timedelta(d.time, unit="D").dt.round("s")),
    "arrow durations": lambda d: arrow(
        d.assign(time=pd.to_timedelta(d.time, unit="D").dt.round("s"))
    ),
}


@both_models
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms_of_a_table(clean, model, form):
    data = form(clean)
    before = data.copy(deep=True) if isinstance(data, pd.DataFrame) else None
    fit = model(FORMULA, data).fit()
    assert_same_fit(fit, model(FORMULA, clean).fit())
    if before is not None:
        pd.testing.assert_frame_equal(data, before)
        assert fit.resid.index.equals(data.index) and fit.predict(data).index.equals(data.index)


def test_rows_keep_their_labels(clean):
    shuffled = sf.cox_frailty(FORMULA, clean.sample(frac=1, random_state=0)).fit()
    assert_allclose(
        shuffled.resid.sort_index(), sf.cox_frailty(FORMULA, clean).fit().resid, atol=1e-8
    )


def test_durations_are_days(clean):
    assert "days" in str(sf.cox_frailty(FORMULA, FORMS["durations"](clean)).fit().summary())


@both_models
def test_order_of_terms(clean, model):
    a, b = (
        model(f, clean).fit()
        for f in (FORMULA, "Surv(time, status) ~ frailty(id) + kind + age + sex")
    )
    assert_allclose([a.llf, a.aic], [b.llf, b.aic], rtol=1e-11)


@pytest.mark.parametrize("column", ["time", "status", "age", "kind", "id", "w", "o", "s", "c"])
@pytest.mark.parametrize(
    "convert",
    [lambda d: d, arrow, pytest.param(pd.DataFrame.convert_dtypes, marks=pytest.mark.slow)],
)
def test_one_mask_for_missing_values(clean, column, convert):
    formula = (
        "Surv(time, status == 1) ~ I(age > 40) + kind + offset(o) + strata(s) + cluster(c) +"
        " frailty(id)"
    )
    clean = clean.assign(w=1.0, o=clean.sex / 10, s=clean.id % 2, c=clean.id)
    gappy = clean.assign(**{column: clean[column].where(clean.index % 9 > 0)}).reindex(range(78))
    gappy = convert(gappy.set_axis([0] * 78))
    fit = sf.cox_frailty(formula, gappy, weights="w").fit()
    assert_same_fit(fit, sf.cox_frailty(formula, clean[clean.index % 9 > 0]).fit())
    assert fit.n_dropped == 11 and "Dropped rows: 11" in " ".join(str(fit.summary()).split())
    with pytest.raises(MissingValueError, match=f"{column}.* is missing in 9 rows"):
        sf.cox_frailty(formula, gappy[:76], weights="w", missing="raise")


def test_blank_labels_are_missing(clean):
    blank = clean.assign(id=clean.id.astype(str).where(clean.id > 2, " "))
    assert_same_fit(sf.cox_frailty(FORMULA, blank).fit(), sf.cox_frailty(FORMULA, clean[4:]).fit())


def test_an_undefined_value_is_dropped_with_a_warning(clean):
    with pytest.warns(DataWarning, match=r"sqrt\(age - 20\) is undefined in 8 rows"):
        assert sf.cox_frailty("Surv(time, status) ~ sqrt(age - 20)", clean).fit().n_dropped == 8


@pytest.mark.parametrize(
    "subset",
    [
        lambda d: 'disease != "Other" & age > 10',
        lambda d: (d.disease != "Other") & (d.age > 10),
        lambda d: ((d.disease != "Other") & (d.age > 10)).to_numpy(),
        lambda d: ((d.disease != "Other") & (d.age > 10))[::-1],
        lambda d: d.index[(d.disease != "Other") & (d.age > 10)],
    ],
)
def test_subset_drops_unused_levels(clean, subset):
    formula = "Surv(time, status) ~ sex + disease"
    fit = sf.cox_frailty(formula, clean, subset=subset(clean)).fit()
    assert_same_fit(
        fit, sf.cox_frailty(formula, clean.query('disease != "Other" and age > 10')).fit()
    )
    assert list(fit.params.index) == ["sex", "disease[T.AN]", "disease[T.PKD]"]


def test_all_ones_are_all_events(clean):
    fit = sf.cox_frailty("Surv(time, status) ~ age", clean.assign(status=1)).fit()
    assert fit.n_events == 76
    assert_same_fit(fit, sf.cox_frailty("Surv(time) ~ age", clean).fit())


def test_a_subset_of_the_censored_has_no_events(lung):
    with pytest.raises(ValueError, match="no events"):
        sf.cox_frailty("Surv(time, status) ~ age", lung, subset="status == 1")


@both_models
@pytest.mark.parametrize(
    "name", ["ph.ecog", "theta", "lambda", "class", "frailty", "strata", "C", "in", "âge", "T"]
)
def test_awkward_names(kidney, model, name):
    data, expected = kidney.rename(columns={"age": name}), model(KIDNEY, kidney).fit()
    for term in (name, f"I({name} * 1)", f"`{name}`", f'Q("{name}")'):
        fit = model(KIDNEY.replace("age", term), data).fit()
        assert_same_fit(fit, expected)
        assert fit.params.index.is_unique


def test_names_that_need_quoting(kidney):
    data = kidney.rename(columns={"age": "âge (ans) ~", "id": "patient id", "time": "days, total"})
    formula = "Surv(`days, total`, Q('status')) ~ sex + `âge (ans) ~` + frailty(Q('patient id'))"
    fit = sf.cox_frailty(formula, data).fit()
    assert_same_fit(fit, sf.cox_frailty(KIDNEY, kidney).fit())
    assert "âge (ans) ~" in fit.params


def months(days):
    return days / 30


@pytest.mark.parametrize(
    ("spelt", "plain"),
    [
        ("I(age^2)", "square"),
        ("I(age**2)", "square"),
        ("{age * age}", "square"),
        ("I(small^2)", "square"),
        ("sex * age", "sex + age + product"),
        ("(sex + age)^2", "sex + age + product"),
        ("sex * age - sex:age", "sex + age"),
        ("0 + factor(sex)", "sex"),
        ("C(sex, Treatment(2))", "I(-sex)"),
        ("C(sex, Treatment(reference=2))", "I(-sex)"),
        ("relevel(factor(sex), ref=2)", "I(-sex)"),
        ("C(sex, Sum)", "I(-2 * sex)"),
        ("I((sex == 2) == TRUE)", "sex"),
        ("I(!(sex == 1))", "sex"),
        ("cut(age, c(0, 40, Inf))", "I(age > 40)"),
        ("np.log(age)", "log(age)"),
        ("log(age, 2)", "log2(age)"),
        ("months(age)", "I(age / thirty)"),
        ("outside", "age"),
        ("center(age)", "age"),
        ("I(age %/% 10 * 10 + age %% 10)", "age"),
        ("disease.str.startswith('P')", 'I(disease == "PKD")'),
    ],
)
def test_spellings(kidney, spelt, plain):
    thirty, outside = 30, kidney.age.to_numpy()  # noqa: F841
    data = kidney.assign(
        square=kidney.age**2, product=kidney.sex * kidney.age, small=kidney.age.astype("int8")
    )
    a = sf.cox_frailty(f"Surv(time, status) ~ {spelt}", data).fit()
    assert_same_fit(a, sf.cox_frailty(f"Surv(time, status) ~ {plain}", data).fit())


def test_splines_span_what_r_and_patsy_span(lung):
    assert_allclose(
        sf.cox_frailty("Surv(time, status) ~ ns(age, df=3)", lung).fit().llf,
        R["natural_spline_llf"],
    )
    for term in ("bs(age, df=4)", "cr(age, df=3, constraints='center')"):
        arrays = sf.CoxFrailty(lung.time, patsy.dmatrix(term, lung), lung.status).fit()
        assert_allclose(sf.cox_frailty(f"Surv(time, status) ~ {term}", lung).fit().llf, arrays.llf)


def test_a_dot_is_every_other_column(kidney):
    data = kidney[["id", "time", "status", "sex", "age", "frail"]].assign(w=1)
    fit = sf.cox_frailty("Surv(time, status) ~ . - frail + frailty(id)", data, weights="w").fit()
    assert_same_fit(fit, sf.cox_frailty(KIDNEY, kidney).fit())


@both_models
@pytest.mark.parametrize("terms", ["1", "frailty(id)"])
def test_no_covariates(kidney, model, terms):
    fit = model(f"Surv(time, status) ~ {terms}", kidney).fit()
    assert fit.converged and fit.fe_params.empty and "Log-likelihood" in str(fit.summary())
    assert 0 < fit.get_prediction(kidney[:1], "survival", [50], kind="marginal").se.iloc[0, 0] < 0.1


@pytest.mark.parametrize("kind", [sf.CoxFrailty, sf.ParametricFrailty])
def test_arrays(kidney, kind):
    expected = kind.from_formula(KIDNEY + " + strata(id %% 2) + offset(frail / 9)", kidney).fit()
    vectors = {
        "status": kidney.status,
        "groups": kidney.id,
        "strata": kidney.id % 2,
        "offset": kidney.frail / 9,
    }
    assert_same_fit(kind(kidney.time, kidney[["sex", "age"]], **vectors).fit(), expected)
    plain = {name: values.to_numpy() for name, values in vectors.items()}
    for exog in (kidney[["sex", "age"]].to_numpy(), patsy.dmatrix("sex + age", kidney)):
        assert_same_fit(kind(kidney.time.to_numpy(), exog, **plain).fit(), expected)
    fit = kind(kidney.time, kidney[["sex", "age"]].to_numpy(), kidney.status).fit()
    assert_allclose(fit.predict([[1, 40]]), fit.fe_params @ [1, 40])


@pytest.mark.parametrize(
    "baseline", [slow_if_special(name) for name in ("cox", *list(BASELINES)[:-2], "piecewise")]
)
def test_units(retinopathy, baseline):
    formula, options = "Surv(futime, status) ~ trt + risk + frailty(id)", {"baseline": baseline}
    model, options = (sf.cox_frailty, {}) if baseline == "cox" else (sf.parametric_frailty, options)
    a = model(formula, retinopathy, **options).fit()
    for unit, scale in [(86_400, 1e6), (1 / 36_525, 1e-6)]:
        moved = retinopathy.assign(futime=retinopathy.futime * unit, risk=retinopathy.risk * scale)
        b = model(formula, moved, **options).fit()
        assert b.converged
        assert_allclose(b.llf + (baseline != "cox") * b.n_events * np.log(unit), a.llf, rtol=1e-9)
        assert_allclose(
            [*b.fe_params * [1, scale], *b.bse_fe * [1, scale], *b.frailty_params],
            [*a.fe_params, *a.bse_fe, *a.frailty_params],
            rtol=1e-5,
        )


@both_models
def test_a_calendar_year(kidney, model):
    """The Weibull's lambda underflows here, which must not touch anything else."""
    a, b = (model(KIDNEY, kidney.assign(sex=origin - kidney.sex)).fit() for origin in (0, 2000))
    assert_allclose([b.llf, *b.fe_params, *b.bse_fe], [a.llf, *a.fe_params, *a.bse_fe], rtol=1e-7)
    assert_allclose(b.t_test("sex = 0").pvalue, a.pvalues["sex"], rtol=1e-5)
    assert_allclose(b.resid, a.resid, atol=1e-7)


def test_times_equal_but_for_rounding():
    data = pd.DataFrame({"t": [0.3, 0.3, 0.5, 0.7, 0.9], "x": [0, 1, 1, 0, 1.5]})
    rounded = data.assign(t=[0.1 + 0.2, *data.t[1:]])
    assert_same_fit(*(sf.cox_frailty("Surv(t) ~ x", part).fit() for part in (data, rounded)))


def test_epoch_seconds_are_not_tied(kidney):
    assert_same_fit(
        *(sf.cox_frailty(KIDNEY, kidney.assign(time=kidney.time + t)).fit() for t in (0, 1.7e9))
    )


@pytest.mark.parametrize("dist", ["gamma", "positive_stable", "lognormal"])
def test_time_zero(kidney, dist):
    formula = f'Surv(time, status) ~ sex + age + frailty(id, dist="{dist}")'
    earlier = kidney.assign(time=kidney.time - 2)
    assert_same_fit(sf.cox_frailty(formula, earlier).fit(), sf.cox_frailty(formula, kidney).fit())
    assert sf.parametric_frailty(formula, earlier, baseline="gompertz").fit().converged
    padded = pd.concat([kidney, kidney[:1].assign(id=99, time=0, status=0)])
    for model in (sf.cox_frailty, sf.parametric_frailty):
        assert_same_fit(model(formula, padded).fit(), model(formula, kidney).fit())
