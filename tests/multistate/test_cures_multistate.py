"""The advice in each error message of the state graph works, and gives the right rows."""

import re

import numpy as np
import pandas as pd
import pytest

from sm_frailty.exceptions import DataError, UnsupportedError
from sm_frailty.multistate import StateGraph

ILLNESS = StateGraph.illness_death()
EVENTS = {"ill": ("t1", "s1"), "dead": ("t2", "s2")}
WIDE = pd.DataFrame({"id": ["Ann", "Bob"], "t1": [2, 3], "s1": 1, "t2": [5, 4], "s2": [1, 0]})
ORIGIN = pd.Timestamp("2020-01-01")


def ill_then_censored(ill, end, status=0):
    """Rows of transition, start, stop and status."""
    return [[1, 0, ill, 1], [2, 0, ill, 0], [3, ill, end, status]]


ANN, BOB = ill_then_censored(2, 5, status=1), ill_then_censored(3, 4)


def bob(**values):
    return WIDE.assign(**{name: [WIDE[name][0], value] for name, value in values.items()})


def rows(data=WIDE, graph=ILLNESS, events=EVENTS, **options):
    long = graph.to_long(data, events, **options)
    return long[["trans", "Tstart", "Tstop", "status"]].to_numpy().tolist()


TIED, AT_ZERO, LATE = bob(t1=4, s2=1), bob(t1=0), bob(t1=6, s2=1)
WORDS = WIDE.assign(s2=["died", "alive"])
DATES = WIDE.assign(**{t: ORIGIN + pd.to_timedelta(WIDE[t], "D") for t in ("t1", "t2")})
DURATIONS = WIDE.assign(t1=pd.to_timedelta(WIDE["t1"], "D"))
ONE_CENTRE = WIDE.assign(id="Basel", patient=[1, 2])
STACKED = pd.DataFrame(
    {"id": ["Ann"] * 2 + ["Bob"] * 2, "k": list("1212"), "t": [2, 5, 3, 4], "s": [1, 1, 1, 0]}
)
PIVOTED = STACKED.pivot(index="id", columns="k").set_axis(["t1", "t2", "s1", "s2"], axis=1)
DIES_HEALTHY = [[1, 0, 4, 0], [2, 0, 4, 1]]

# The advice, the arguments that bring it, those that follow it, and the rows they must give.
WIDE_CURES = [
    ("a list of states", {"data": TIED}, {"simultaneous": ["dead"]}, DIES_HEALTHY),
    ("a number such as 0.5", {"data": TIED}, {"simultaneous": 0.5}, ill_then_censored(3.5, 4, 1)),
    (
        "a smaller number",
        {"data": TIED, "simultaneous": 4},
        {"simultaneous": 1},
        ill_then_censored(3, 4, 1),
    ),
    ('off_path="ignore"', {"data": LATE}, {"off_path": "ignore"}, DIES_HEALTHY),
    ("Add a little", {"data": AT_ZERO}, {"data": bob(t1=0.1)}, ill_then_censored(0.1, 4)),
    ("start_state=", {"data": AT_ZERO}, {"start_state": ["healthy", "ill"]}, [[3, 0, 4, 0]]),
    ("Drop such subjects", {"data": bob(t1=0, s1=0, t2=0)}, {"data": WIDE[:1]}, []),
    (
        "lengthen their follow-up",
        {"data": bob(t1=0, s1=0, t2=0)},
        {"data": bob(t1=1, s1=0, t2=1)},
        [[1, 0, 1, 0], [2, 0, 1, 0]],
    ),
    (
        "correct start_state",
        {"start_state": ["healthy", "dead"]},
        {"start_state": ["healthy"] * 2},
        BOB,
    ),
    (
        "The states are 'healthy', 'ill', 'dead'",
        {"start_state": ["healthy", "sick"], "start_time": [0, 3]},
        {"start_state": ["healthy", "ill"]},
        [[3, 3, 4, 0]],
    ),
    ("Fill it in", {"data": bob(t1=np.nan)}, {"data": WIDE}, BOB),
    ("or drop the subject", {"data": bob(s1=np.nan)}, {"data": bob(s1=np.nan).dropna()}, []),
    ("pivot it", {"data": STACKED}, {"data": PIVOTED}, BOB),
    (
        "name the right column with id=",
        {"data": ONE_CENTRE},
        {"id": "patient", "data": ONE_CENTRE.rename(columns={"id": "centre"})},
        BOB,
    ),
    ("leave it out with keep=", {"data": WIDE.assign(time=1)}, {"keep": []}, BOB),
    ("Rename the one", {"data": WIDE.assign(time=1)}, {"data": WIDE.assign(visit=1)}, BOB),
    (
        "Compare it with the value that means the event",
        {"data": WORDS},
        {"events": EVENTS | {"dead": ("t2", WORDS["s2"] == "died")}},
        BOB,
    ),
    (
        "Subtract the date of origin",
        {"data": DATES},
        {"data": DATES.assign(t1=DATES["t1"] - ORIGIN, t2=DATES["t2"] - ORIGIN)},
        BOB,
    ),
    (
        "Give all in one form",
        {"data": DURATIONS},
        {"data": DURATIONS.assign(t2=pd.to_timedelta(WIDE["t2"], "D"))},
        BOB,
    ),
    ('{"dead": ("time", "status"), ...}', {"events": ["t1", "t2"]}, {"events": EVENTS}, BOB),
    (
        "leave it out of events",
        {"events": EVENTS | {"healthy": ("t1", "s1")}},
        {"events": EVENTS},
        BOB,
    ),
    (
        "Did you mean 'dead'?",
        {"data": TIED, "simultaneous": ["ded"]},
        {"simultaneous": ["dead"]},
        DIES_HEALTHY,
    ),
]


@pytest.mark.parametrize(
    ("advice", "wrong", "cure", "expected"), WIDE_CURES, ids=[case[0] for case in WIDE_CURES]
)
def test_cures_for_a_wide_table(advice, wrong, cure, expected):
    with pytest.raises(ValueError, match=re.escape(advice)):
        rows(**wrong)
    assert rows(**wrong | cure) == ANN + expected


def test_each_visit_or_repeated_event_gets_its_own_state():
    with pytest.raises(ValueError, match="give each its own state"):
        StateGraph(["well", "ill"], [("well", "ill"), ("ill", "ill")])
    events = {"ill": ("t1", "s1"), "well": ("t2", "s2")}
    with pytest.raises(UnsupportedError, match="Give each visit its own state"):
        rows(graph=StateGraph(["well", "ill"], [("well", "ill"), ("ill", "well")]), events=events)
    graph = StateGraph(["well", "ill", "well again"], [("well", "ill"), ("ill", "well again")])
    found = rows(graph=graph, events={"ill": ("t1", "s1"), "well again": ("t2", "s2")})
    assert found == [[1, 0, 2, 1], [2, 2, 5, 1], [1, 0, 3, 1], [2, 3, 4, 0]]


LONG = ILLNESS.to_long(WIDE, EVENTS)
# The advice, and columns that break the long table; following the advice undoes just that.
LONG_CURES = [
    ("Only the transition taken has status 1", {"status": [1, 1, 1, 1, 0, 0]}),
    ("a row must last some time", {"Tstop": [2, 2, 5, 3, 3, 3]}),
    ("its own label", {"trans": [1, 2, 2, 1, 2, 2]}),
    ("Give each pair of states one label", {"trans": [1, 2, 3, 4, 5, 6]}),
    ("Each subject needs an id of their own", {"id": "Ann"}),
    ("times must run from one origin", {"Tstart": 0, "Tstop": LONG["time"]}),
    ("End every row of a stay when the subject leaves", {"Tstop": [2, 2, 5, 2, 3, 4]}),
    ("The graph's transitions, from number 1, are", {"trans": LONG["trans"] - 1}),
]


@pytest.mark.parametrize(("advice", "wrong"), LONG_CURES, ids=[case[0] for case in LONG_CURES])
def test_cures_for_a_long_table(advice, wrong):
    broken = LONG.assign(**wrong)
    with pytest.raises(DataError, match=advice):
        ILLNESS.count_transitions(broken)
    counts = ILLNESS.count_transitions(broken.assign(**LONG[list(wrong)]))
    assert counts.to_numpy().tolist() == [[2, 0, 0, 2], [0, 1, 1, 2]]
