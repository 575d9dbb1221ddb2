"""Following the advice of each error about a plot draws the right figure."""

import numpy as np
import pytest
from exponential_fits import NEW, TIME, Cure, causes, laplace, one, rates
from matplotlib import pyplot

pytestmark = pytest.mark.usefixtures("close_figures")
MANY = {"x": np.linspace(0, 1, 13)}


def heights(figure):
    return figure.axes[0].lines[0].get_ydata()


def points(figure):
    return figure.axes[0].collections[-1].get_offsets()[:, 0]


def states(data=NEW):
    return causes().transition_probabilities(
        data, [0, TIME], kind="conditional", frailty=1, alpha=None
    )


def lowest_band(figure):
    """Give the height of the bottom band of a stack at its last time."""
    corners = figure.axes[0].collections[0].get_paths()[0].vertices
    return corners[corners[:, 0] == TIME, 1].max()


def event_free(x=NEW["x"]):
    return np.exp(-rates(causes(), x).sum() * TIME)


CURES = [
    Cure(
        'Ask for "survival"',
        lambda: one().plot_curves(NEW, "linear"),
        lambda: heights(one().plot_curves(NEW, "survival", [TIME], kind="marginal")),
        lambda: laplace(one(), rates(one()) * TIME),
    ),
    Cure(
        "over a grid of times",
        lambda: one("x").get_prediction(NEW, "quantile").plot(),
        lambda: heights(one("x").get_prediction(NEW, "survival", [TIME]).plot()),
        lambda: np.exp(-rates(one("x")) * TIME),
    ),
    Cure(
        "Name a parameter with param=",
        lambda: one("x").plot_profile(),
        lambda: heights(one("x").plot_profile(param="x")).max(),
        lambda: one("x").llf,
    ),
    Cure(
        "Choose it with outcome=",
        lambda: causes().plot_frailties(ax=pyplot.subplots()[1]),
        lambda: points(causes().plot_frailties(outcome=2, ax=pyplot.subplots()[1])),
        lambda: np.sort(causes().predict_frailties()["mean"].xs(2, level="cause")),
    ),
    Cure(
        "Choose it with one row",
        lambda: states({"x": [0, 1]}).plot_stacked(ax=pyplot.subplots()[1]),
        lambda: lowest_band(states({"x": 1}).plot_stacked(ax=pyplot.subplots()[1])),
        lambda: event_free(1),
        rtol=1e-4,
    ),
    Cure(
        "choose at most 12",
        lambda: states(MANY).plot_stacked(),
        lambda: lowest_band(states({"x": MANY["x"][:2]}).plot_stacked()),
        lambda: event_free(0),
        rtol=1e-4,
    ),
    Cure(
        "order must list each of 'event-free', 1, 2 once",
        lambda: states().plot_stacked([2, 1]),
        lambda: lowest_band(states().plot_stacked([2, 1, "event-free"])),
        lambda: (1 - event_free()) * rates(causes())[1] / rates(causes()).sum(),
        rtol=1e-4,
    ),
    Cure(
        "There is no cluster '3'. There are 0, 1, 2, 3",
        lambda: causes().plot_stacked_incidence(["3"]),
        lambda: lowest_band(causes().plot_stacked_incidence([3], [0, TIME])),
        lambda: causes().standardized_incidence([TIME]).predicted.loc[3, 1],
        rtol=1e-4,
    ),
]


@pytest.mark.parametrize("cure", CURES, ids=lambda cure: cure.message)
def test_the_cure_draws_the_right_figure(cure):
    cure.check()
