"""Seeded tables with missing values, and formulas as R users type them, to run against coxph.

    python tests/formula/random_formulas.py 5000          compare that many with R, and list faults
    python tests/formula/random_formulas.py 400 --store   write tests/reference/formulas.json

Both need Rscript with the survival and jsonlite packages. The tests read the stored answers.
"""

import argparse
import json
import math
import random
import subprocess
import tempfile
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import sm_frailty as sf

REFERENCE = Path(__file__).parents[1] / "reference"
GRADES = ["low", "middle", "unused", "high"]
TEXT = {"stage": ["I", "II", "III"], "arm": ["control", "drug"], "site": list("ABCD")}
CUTS = {"age": [50, 58, 66], "bmi": [24, 27, 29.5], "crp": [1, 2.5, 4], "dose": [0, 5, 10]}


@cache
def table(seed):
    """Draw patients, from the one stream of random numbers that Python promises never to change."""
    uniform = random.Random(seed).random

    def normal(mean, sd):
        return mean + sd * math.sqrt(-2 * math.log(1 - uniform())) * math.cos(
            2 * math.pi * uniform()
        )

    def one_of(values):
        return values[int(uniform() * len(values))]

    def patient():
        row = {name: one_of(values) for name, values in TEXT.items()}
        row |= {"age": round(normal(58, 9)), "bmi": round(normal(27, 4), 1), "sex": one_of([1, 2])}
        row |= {"crp": round(math.exp(normal(0.8, 0.7)), 2), "dose": one_of([0, 5, 10, 20])}
        row |= {"grade": one_of(["low", "middle", "high"]), "smoker": uniform() < 0.4}
        risk = math.exp(0.03 * (row["age"] - 58) - 0.4 * (row["arm"] == "drug"))
        death, end = (1 + int(-400 * math.log(1 - uniform()) / rate) for rate in (risk, 0.4))
        row |= {"time": min(death, end), "status": int(death <= end)}
        row["outcome"] = one_of(["cancer", "other"] if row["status"] else ["alive", "lost"])
        row["died_on"], row["last_seen"] = (death, None) if row["status"] else (None, end)
        row["entered"] = pd.Timestamp("2015-01-01") + pd.Timedelta(days=int(1400 * uniform()))
        row["left"] = row["entered"] + pd.Timedelta(days=row["time"])
        row["late"] = int(row["time"] * uniform() * 0.6)
        return row | {name: None for name, share in gaps.items() if uniform() < share}

    names = ["bmi", "crp", "dose", "stage", "grade", "smoker", "sex", "entered", "status", "arm"]
    gaps = {name: one_of([0, 0.02, 0.06, 0.15]) for name in names}
    data = pd.DataFrame([patient() for _ in range(one_of([160, 240, 300]))])
    return data.assign(grade=pd.Categorical(data.grade, GRADES))


class Formulas:
    """Draws formulas from a grammar. In a template, each letter in braces is drawn afresh."""

    GRAMMAR = {  # noqa: RUF012
        # a numeric column; a number, as an argument; a number, as a term
        "v": ["age", "bmi", "crp", "dose"],
        "u": ["age", "bmi", "crp"],
        "x": ["{v}"] * 12 + ["{n}"] * 6 + [
            "{v} + {v} / 3", "{v} * {v} / 50", "-{v}^2 / 100", "2 * {v} %% 7", "{v} %/% 3 * 2",
            "({v} - {v} / 2)", "{v} * ({c})", "2^-1 * {v}", "{v} - -{v} * 2",
        ],
        "n": ["{v}"] * 8 + [
            "I({x})", "log({u})", "log({v} + 1, 10)", "log(base=2, {u})", "log({v} - 2.01)",
            "sqrt({x})", "abs({v} - 20)", "exp(-{u} / 30)", "log1p({v})", "sign({v} - 8)",
            "round({x})", "round({v} / 7, 1)", "round(crp, digits=1)", "round(age, -1)",
            "signif({u}, 2)", "floor({u} / 4)", "ceiling({x})", "trunc({u} - 26)",
            "as.integer({x})", "as.numeric({c})", "as.numeric(factor({g}))", "as.integer(grade)",
            "as.numeric(as.character(factor(dose)))", "as.numeric({f})",
            "pmin({x}, {x})", "pmax({v}, 3, {v} / 2)", "pmin({x}, {v}, na.rm=TRUE)",
            "pmax({v}, {v} * 2, 20, na.rm=T)", "ifelse({c}, {x}, {x})", "ifelse({c}, 1, 0)",
            "ifelse(is.na(bmi), {s}, bmi)", "ifelse({c}, {v}, NA)", "ifelse(no={v}, yes=0, {c})",
            "scale({x})", "scale({v}, scale=FALSE)", "scale({v}, center=FALSE)", "scale({v}, 5, 2)",
            "I({v} - {s})", "I({v} / {s})", "I(({c}) + ({c}))", "findInterval(age, c(50, 60, 70))",
            "rowMeans(cbind({v}, {v}), na.rm=TRUE)", "rowSums(cbind({v}, {c}))",
            "cut({u}, 4, labels=FALSE)", "poly(age, 3)[, 2]", "plogis({v} / 20)",
            "as.numeric(entered)", 'as.numeric(entered - as.Date("2015-06-01"))',
            'I((entered - as.Date("2010-01-01")) / 365.25)', 'as.numeric(format(entered, "%Y"))',
            'as.numeric(difftime(entered, as.Date("2014-01-01"), units="weeks"))',
            'as.numeric(pmin(entered + 30, as.Date("2017/06/01")))',
        ],
        # a summary
        "s": [
            "median(age)", "mean({v}, na.rm=TRUE)", "median({x}, na.rm=TRUE)", "sd({v}, na.rm=T)",
            "quantile({v}, 0.7, na.rm=TRUE)", "quantile(age)[4]", "max({v}, 30, na.rm=TRUE)",
            "mean({v}, 0.1, TRUE)", "IQR({u}, na.rm=TRUE)", "mean(age[sex == 2], na.rm=TRUE)",
            "quantile({u}, probs=0.4, type=2, na.rm=TRUE)", "diff(range({u}, na.rm=TRUE))",
        ],
        # a condition
        "c": ["{k}"] * 8 + [
            "{k} & {k}", "{k} | {k}", "!({k})", "!{k} & {k}", "({c}) & ({c})", "{k} | {k} & {k}",
            "xor({k}, {k})", "ifelse({k}, {k}, TRUE)", "({k}) == ({k})", "({k}) %in% TRUE",
        ],
        "k": [
            *(f"{name} {sign} {cut}" for name, cuts in CUTS.items()
              for sign, cut in zip((">", "<=", ">="), cuts, strict=True)),
            "{u} > median({u}, na.rm=TRUE)", "age > median(age)", "{v} > {s}", "sex == 2",
            'sex != "1"',
            'arm == "drug"', 'stage != "II"', 'stage > "I"', 'grade == "high"', "smoker", "!smoker",
            "smoker == TRUE", "as.logical(sex - 1)", "is.na({v})", "!is.na(stage)",
            "complete.cases(bmi, crp)", 'stage %in% c("I", "III")', '!stage %in% "II"',
            'grade %in% c("low", NA)', "dose %in% 5:10", "dose %in% seq(0, 20, by=10)",
            'factor(dose) == "5"', "factor(sex) == 2", "ordered(dose) > 5", 'grepl("II", stage)',
            'entered > as.Date("2016-12-31")', 'entered <= "2017-01-01"',
            "left - entered > -1 & sex == 1",
            'entered > median(entered, na.rm=TRUE)', 'cut(age, c(0, 55, 99)) == "(55,99]"',
        ],
        # a column with few values; a factor
        "g": ["stage", "arm", "site", "grade", "sex", "dose", "smoker"],
        "f": [
            "factor({g})", "as.factor({g})", "factor({c})", "droplevels(grade)", "addNA({g})",
            "addNA({g}, ifany=TRUE)", "factor({g}, exclude=NULL)", "factor(dose, exclude=c(5, NA))",
            'factor(sex, labels=c("m", "f"))', 'factor(sex, 2:1, c("f", "m"))',
            'factor(dose, labels="d")',
            'factor(stage, levels=c("III", "I"))', "factor(dose, lev=c(20, 10, 5, 0))",
            'factor(dose, labels=c("low", "low", "high", "high"))', "ordered({g})",
            'factor(stage, c("II", "I", "III"), ordered=TRUE)', 'relevel(factor(stage), "II")',
            'relevel(factor(dose), ref="10")', "relevel(factor(site), 3)",
            'relevel(grade, ref="high")',
            "interaction(sex, arm)", "interaction({g}, {c}, drop=TRUE)",
            'interaction(arm, smoker, sep="_", lex.order=TRUE)', "cut({u}, 3)",
            "cut({x}, breaks=2)",
            "cut(age, c(-Inf, 55, 65, Inf))", "cut(age, seq(20, 100, length.out=4))",
            "cut({u}, quantile({u}, 0:3 / 3, na.rm=TRUE))",
            "cut(age, quantile(age), include.lowest=TRUE)",
            "cut(dose, c(0, 5, 10, 20), right=FALSE, include.lowest=TRUE)",
            "cut(dose, c(20, 0, 5))",
            'cut(bmi, c(0, 25, 30, 99), c("normal", "over", "obese"), right=F)',
            "cut(crp, c(0, 2, 4, Inf), ordered_result=TRUE)", 'cut(entered, "year")',
            'cut(entered, as.Date(c("2015-01-01", "2016-07-01", "2019-01-01")))',
            'relevel(cut(age, c(0, 55, 65, 120)), "(55,65]")',
        ],
        # a variable in a term
        "t": ["{n}"] * 6 + ["{f}"] * 4 + ["{g}"] * 4 + ["{b}"] * 2 + [
            "I({c})", "I({c})", "({v} > 8 & {k})", "(age > 60)", "is.na(bmi)", "as.character({g})",
            "paste(sex, arm)", 'paste0("s", {g})', 'ifelse({c}, "yes", "no")', "entered",
            'ifelse(is.na(stage), "unknown", stage)', "tolower(site)", "substr(stage, 1, 2)",
            "C(factor(site), contr.sum)", "C(factor(stage), contr.treatment, base=2)",
            "C(factor(site), contr.helmert)", "C(factor(site), contr.treatment(4, base=3))",
        ],
        # a basis
        "b": [
            "ns({u}, 3)", "ns({x}, df=2)", "splines::ns({u}, df=4)", "ns(age, knots=c(52, 63))",
            "ns(bmi, knots=27, Boundary.knots=c(22, 33))",
            "ns(age, df=3, Boundary.knots=c(45, 72))",
            "ns(age, knots=quantile(age, c(0.3, 0.6)))", "ns(age, df=3, intercept=TRUE)",
            "ns(age, knots=c(58, 58))", "bs({u})", "bs({u}, df=4)", "bs({u}, 3, degree=2)",
            "bs(age, degree=1, knots=60)", "bs(age, knots=58, Boundary.knots=c(45, 72))",
            "bs(bmi, df=3, degree=1, intercept=TRUE)", "poly(age, 2)", "poly(age, degree=3)",
            "poly({v} / 10, 2, raw=TRUE)", "cbind({v}, {c})", "cbind(a=age, log(crp))",
        ],
        "z": ["strata({g})"] * 4 + [
            "strata(sex, arm)", "strata({g}, na.group=TRUE)", "strata({c})", "strata({f})",
            "strata(paste(sex, smoker))",
        ],
        "r": ["{t}"] * 5 + ["{t} + {t}"] * 5 + ["{t} * {g}"] * 2 + [
            "{t} + {t} + {t}", "{t}:{t}", "{n} + {g}:{n}", "{g}/{t}", "{t} %in% {g}", "{k}",
            "{g} + {n} %in% {g}", "({n} + {g}):{g}", "({v} + {g} + {n})^2", "0 + {t} + {t}",
            "{t} - 1", "age * sex * {g} - age:sex", "({g} + {v})/{n}", "{n} %in% (arm + smoker)",
            "{t} + {z}", "{t} + {z} + {z}", "{t}:{z}", "{t} * {z}", "{z}/{t}", "{n} + {g}:{z}",
            "({n} + {n}):{z}", "{t} + offset(0.01 * {v})",
            "{t} + offset(({c}) / 5) + offset(age / 99)",
            "{t} + cluster(site)", "{v} * arm * strata(sex)",
        ],
        "y": ["Surv(time, status)"] * 12 + [
            "Surv(late, time, status)", "Surv(time, status + 1)", "Surv(event=status, time / 30.4)",
            "Surv(time)", "Surv(ifelse(status == 1, died_on, last_seen), status)",
            "Surv(pmin(died_on, last_seen, 700, na.rm=TRUE), status == 1 & time <= 700)",
            'Surv(time, outcome %in% c("cancer", "other"))',
            'Surv(time, outcome == "cancer" | {k})',
            "Surv(time, !is.na(died_on))", "Surv(left - entered, status)",
            'Surv(as.numeric(difftime(left, entered, units="days")), status)',
            'survival::Surv(time=late, time2=time, event=status, type="counting")',
        ],
    }  # fmt: skip

    def __init__(self, seed):
        self._random = random.Random(seed)

    def __getitem__(self, letter):
        return self._random.choice(self.GRAMMAR[letter]).format_map(self)

    def case(self):
        subset = self["c"] if self._random.random() < 0.2 else None
        formula = f"{self['y']} ~ {self['r']}"
        return {"table": self._random.randrange(8), "formula": formula, "subset": subset}


def answered_by_r(cases):
    """Add what coxph gives: the rows, the rank, the log-likelihood and the coefficients."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in {case["table"] for case in cases}:
            table(seed).to_csv(folder / f"{seed}.csv", index=False)
        (folder / "cases.json").write_text(json.dumps(cases), "utf-8")
        subprocess.run(["Rscript", REFERENCE / "formulas.R", folder], check=True)
        answers = json.loads((folder / "answers.json").read_text("utf-8"))
    return [case | answer for case, answer in zip(cases, answers, strict=True) if answer]


def check(case):
    """Fit a case, and assert that it is R's fit and that new data are coded as its own were."""
    data = table(case["table"])
    fit = sf.cox_frailty(case["formula"], data, subset=case["subset"]).fit()
    assert (fit.nobs, len(fit.params)) == (case["rows"], case["rank"]), "rows or rank"
    np.testing.assert_allclose(fit.llf, case["llf"], rtol=0, atol=1e-6, err_msg="likelihood")
    # Other columns can span the same model: a natural spline's, and those of an interaction.
    if case["coefficients"] and not any(
        mark in case["formula"] for mark in ("ns(", ":", "/", "%in%")
    ):
        ours, theirs = np.sort(fit.params), np.sort(case["coefficients"])
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-7, err_msg="coefficients")
    fitted = fit.predict()
    for rows in (fitted.index[:1], fitted.index[-5:]):
        np.testing.assert_allclose(
            fit.predict(data.loc[rows]), fitted[rows], atol=1e-8, err_msg="new data"
        )


def verdict(case):
    """Say how a case compares with R: the same, a deliberate difference, or a fault."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            check(case)
        except sf.exceptions.DataError as error:
            is_aliased = "is constant" in str(error) or "collinear" in str(error)
            if is_aliased and not case["coefficients"]:
                return "refused, where R has a coefficient that is NA"
            return f"FAULT {error}"
        except Exception as error:
            if any("R leaves that out" in str(warning.message) for warning in seen):
                return "different, with a warning that says so"
            if any(w.category is sf.exceptions.InfiniteEstimateWarning for w in seen):
                return "no finite maximum, with a warning that says so"
            return f"FAULT {type(error).__name__}: {' '.join(str(error).split())[:300]}"
    strays = [w for w in seen if not issubclass(w.category, sf.exceptions.ModelWarning)]
    return f"FAULT {strays[0].message}" if strays else "same"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("count", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--store", action="store_true")
    options = parser.parse_args()
    formulas = Formulas(options.seed)
    cases = answered_by_r([formulas.case() for _ in range(options.count)])
    verdicts = list(map(verdict, cases))
    for case, found in zip(cases, verdicts, strict=True):
        if found != "same":
            print(case["table"], case["formula"], "|", case["subset"], "\n   ", found)
    print(Counter("FAULT" if found.startswith("FAULT") else found for found in verdicts))
    if options.store:
        kept = [
            json.dumps(c)
            for c, v in zip(cases, verdicts, strict=True)
            if v.startswith(("same", "FAULT"))
        ]
        (REFERENCE / "formulas.json").write_text("[\n" + ",\n".join(kept) + "\n]\n", "utf-8")
