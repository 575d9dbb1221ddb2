"""Text as spreadsheets, web pages and keyboards leave it."""

import io

import pandas as pd
import pytest

import sm_frailty as sf
from sm_frailty.exceptions import DataError, DataWarning

CLINICS = ["Zürich Nord", "Basel", "Bern"]


def with_clinics(kidney, labels):
    return kidney.assign(clinic=[labels[i % len(labels)] for i in range(len(kidney))])


@pytest.mark.parametrize("term", ["clinic", "frailty(clinic)", "strata(clinic)"])
@pytest.mark.parametrize(
    "twin",
    [
        "Zu\u0308rich Nord",
        "Zürich\u00a0Nord",
        "Zürich  Nord",
        "Zürich\nNord",
        "Zürich Nord.",
        "Zürich Nord\u200b",
        "\ufeffZürich Nord",
        "\x1b[32mZürich Nord\x1b[0m",
        "<b>Zürich Nord</b>&nbsp;",
        "**Zürich Nord**",
        "Ｂａｓｅｌ",
    ],
)
def test_labels_that_look_alike_get_a_warning(kidney, term, twin):
    data = with_clinics(kidney, [*CLINICS, twin])
    with pytest.warns(DataWarning, match="labels of clinic differ only") as caught:
        sf.cox_frailty(f"Surv(time, status) ~ age + {term}", data)
    assert "Bern" not in str(caught[0].message)


def test_the_warning_shows_a_hidden_difference(kidney):
    data = with_clinics(kidney, [*CLINICS, "Zu\u0308rich Nord"])
    with pytest.warns(DataWarning, match=r"Zu\\u0308rich Nord.*Z\\xfcrich Nord"):
        sf.cox_frailty("Surv(time, status) ~ clinic", data)


@pytest.mark.parametrize(
    "labels",
    [["A", "A*", "A+", "A-"], ["v1.1", "v11"], ["<b>", "<i>"], ["ab c", "a bc"], ["e", "é"]],
)
def test_labels_that_really_differ_get_none(kidney, labels):
    model = sf.cox_frailty("Surv(time, status) ~ clinic", with_clinics(kidney, labels))
    assert model.exog.shape[1] == len(labels) - 1


@pytest.mark.parametrize("doses", [["１０", "２０", "５"], ["1\u00a0000", "2\u202f500", "500"]])
def test_numbers_in_other_characters_are_not_a_factor(kidney, doses):
    with pytest.raises(DataError, match="clinic holds text where numbers belong"):
        sf.cox_frailty("Surv(time, status) ~ clinic", with_clinics(kidney, doses))


def test_a_comma_that_may_mark_thousands_is_not_called_decimal(kidney):
    data = kidney.assign(time=[f"{10 * time:,}" for time in kidney.time])
    with pytest.raises(DataError, match="thousands=','") as caught:
        sf.cox_frailty("Surv(time, status) ~ age", data)
    assert "'4,470'" in str(caught.value)
    read = pd.read_csv(io.StringIO(data.to_csv()), thousands=",")
    fits = [sf.cox_frailty("Surv(time, status) ~ age", x).fit() for x in (read, kidney)]
    assert fits[0].llf == pytest.approx(fits[1].llf, abs=1e-9)


def test_a_row_of_units_is_named_as_the_cause(kidney):
    header, rows = kidney[["time", "status", "age"]].to_csv(index=False).split("\n", 1)
    data = pd.read_csv(io.StringIO(f"{header}\ndays,-,\n{rows}"))
    with pytest.raises(DataError, match=r"holds text.*header"):
        sf.cox_frailty("Surv(time, status) ~ age", data)
