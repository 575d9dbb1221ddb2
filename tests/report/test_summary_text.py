"""The notes of a summary, and what a user adds to them."""

import csv
import io

import pytest
from exponential_fits import cox
from five_models import MODELS

LINES = ["Doses <5 & 10% of x_1", "=SUM(A1), second line"]


@pytest.mark.parametrize("name", MODELS)
def test_extra_text_reaches_every_format(name):
    summary = MODELS[name].reference.summary()
    summary.add_extra_txt(LINES)
    assert summary.as_text().splitlines()[-2:] == LINES
    assert "Doses &lt;5 &amp; 10% of x_1</p>" in summary.as_html()
    assert r"Doses \textless{}5 \& 10\% of x\_1" in summary.as_latex()
    assert list(csv.reader(io.StringIO(summary.as_csv())))[-2:] == [[LINES[0]], ["'" + LINES[1]]]


@pytest.mark.parametrize("export", ["as_text", "as_html", "as_latex", "as_csv"])
def test_extra_text_adds_to_the_notes(export):
    summary = cox().summary()
    summary.add_extra_txt(["First."])
    summary.add_extra_txt("Second.")
    written = getattr(summary, export)()
    assert written.index("test of no frailty") < written.index("First.") < written.index("Second.")
    assert "First." not in getattr(cox().summary(), export)()


def test_the_note_on_intervals_gives_their_level():
    assert cox("x").summary(alpha=0.1).notes == [
        "Wald 90% confidence intervals. The coefficient table shows them for the hazard ratio."
    ]
