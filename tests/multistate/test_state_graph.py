import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from pandas.testing import assert_frame_equal

import sm_frailty as sf
from sm_frailty.exceptions import DataError, DataWarning, UnsupportedError
from sm_frailty.formula.histories import check_histories
from sm_frailty.multistate import StateGraph

REFERENCE = Path(__file__).parents[1] / "reference"
COLUMNS = ["id", "from", "to", "trans", "Tstart", "Tstop", "time", "status"]
ILLNESS = StateGraph.illness_death()
EVENTS = {"ill": ("t1", "s1"), "dead": ("t2", "s2")}
RECOVERY = StateGraph(
    ["well", "ill", "dead"], [("well", "ill"), ("ill", "well"), ("well", "dead"), ("ill", "dead")]
)
EXITS = {1: (2, 3, 5, 6), 2: (4, 5, 6), 3: (4, 5, 6), 4: (5, 6)}
SIX_STATES = StateGraph(range(1, 7), [(a, b) for a, ends in EXITS.items() for b in ends])


def wide(t1, s1, t2, s2, /, **more):
    """An ordinary subject, Ann, and Bob with the given record."""
    columns = {"id": ["Ann", "Bob"], "t1": [2, t1], "s1": [1, s1], "t2": [5, t2], "s2": [1, s2]}
    return pd.DataFrame(columns | more)


def rows_of_bob(long):
    return long.loc[long["id"] == "Bob", ["trans", "Tstart", "Tstop", "status"]].values.tolist()


def test_long_form_is_that_of_rotolo_appendix_b1():
    graph = sf.simulate.multi_state_scenario()["graph"]
    data = {
        "Hospital": ["Ferrara", "Bologna", "Ancona"],
        "LR.time": [8, 7, 2],
        "LR.status": [0, 0, 1],
        "DM.time": [8, 7, 2],
        "DM.status": [0, 1, 0],
        "De.time": [8, 14, 17],
        "De.status": [0, 1, 0],
    }
    events = {state: (f"{state}.time", f"{state}.status") for state in ("LR", "DM", "De")}
    long = graph.to_long(data, events, keep=["Hospital", "LR.time"])
    assert list(long) == [*COLUMNS, "Hospital", "LR.time"]
    assert long.values.tolist() == [
        [1, 1, 2, 1, 0, 8, 8, 0, "Ferrara", 8],
        [1, 1, 3, 2, 0, 8, 8, 0, "Ferrara", 8],
        [1, 1, 4, 3, 0, 8, 8, 0, "Ferrara", 8],
        [2, 1, 2, 1, 0, 7, 7, 0, "Bologna", 7],
        [2, 1, 3, 2, 0, 7, 7, 1, "Bologna", 7],
        [2, 1, 4, 3, 0, 7, 7, 0, "Bologna", 7],
        [2, 3, 4, 5, 7, 14, 7, 1, "Bologna", 7],
        [3, 1, 2, 1, 0, 2, 2, 1, "Ancona", 2],
        [3, 1, 3, 2, 0, 2, 2, 0, "Ancona", 2],
        [3, 1, 4, 3, 0, 2, 2, 0, "Ancona", 2],
        [3, 2, 4, 4, 2, 17, 15, 0, "Ancona", 2],
    ]


def test_long_form_is_that_of_mstate():
    events = {k: (f"time{k}", f"status{k}") for k in range(2, 7)}
    long = SIX_STATES.to_long(pd.read_csv(REFERENCE / "mstate_wide.csv"), events)
    assert_frame_equal(long, pd.read_csv(REFERENCE / "mstate_long.csv"), check_dtype=False)


@pytest.mark.parametrize(("rule", "moved"), [(0.5, 0), (["dead"], 5)])
def test_colon_accounts_for_every_event_and_day(rule, moved):
    colon = sf.datasets.load("colon").set_index("id")
    relapse, death = (colon[colon["etype"] == k] for k in (1, 2))
    data = relapse[["rx"]].assign(
        t1=relapse["time"], s1=relapse["status"], t2=death["time"], s2=death["status"]
    )
    with pytest.raises(DataError, match=r"Subject 125 .* same time, 454.*277, 324, 365, 670"):
        ILLNESS.to_long(data, EVENTS)
    long = ILLNESS.to_long(data, EVENTS, simultaneous=rule)
    # The raw table has 468 recurrences and 452 deaths, 414 of them in patients with a recurrence.
    assert ILLNESS.count_transitions(long).values.tolist() == [
        [468 - moved, 38 + moved, 423, 929],
        [0, 414 - moved, 54, 468 - moved],
    ]
    days = long[long["trans"] > 1].groupby("id")["time"].sum()
    assert days.to_dict() == death["time"].to_dict()
    assert long["rx"].dtype == colon["rx"].dtype


@pytest.mark.parametrize(
    ("record", "options", "expected"),
    [
        ((4, 1, 4, 1), {"simultaneous": 0.5}, [[1, 0, 3.5, 1], [2, 0, 3.5, 0], [3, 3.5, 4, 1]]),
        ((4, 1, 4, 1), {"simultaneous": ["dead"]}, [[1, 0, 4, 0], [2, 0, 4, 1]]),
        ((4, 1, 4, 0), {}, [[1, 0, 4, 1], [2, 0, 4, 0]]),
        ((np.nan, 0, 4, 1), {}, [[1, 0, 4, 0], [2, 0, 4, 1]]),
        ((6, 1, 4, 1), {"off_path": "ignore"}, [[1, 0, 4, 0], [2, 0, 4, 1]]),
        ((3, 1, 4, 0), {"start_time": [0, 1]}, [[1, 1, 3, 1], [2, 1, 3, 0], [3, 3, 4, 0]]),
        ((1, 1, 4, 1), {"start_time": [0, 2], "start_state": ["healthy", "ill"]}, [[3, 2, 4, 1]]),
    ],
)
def test_rules_for_special_histories(record, options, expected):
    assert rows_of_bob(ILLNESS.to_long(wide(*record), EVENTS, **options)) == expected


def test_uneven_follow_up_is_announced():
    with pytest.warns(DataWarning, match="Subject 'Bob' is followed for 'ill' until 3"):
        long = ILLNESS.to_long(wide(3, 0, 4, 0), EVENTS)
    assert rows_of_bob(long) == [[1, 0, 3, 0], [2, 0, 3, 0]]


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        ((4, 1, 4, 1), {}, "at the same time"),
        ((0.1 + 0.2, 1, 0.3, 1), {}, "at the same time"),
        ((1, 1, 1, 1), {"simultaneous": 1}, "smaller number"),
        ((6, 1, 4, 1), {}, "no transition allows"),
        ((6, 1, 4, 0), {}, "follow-up for 'dead' ends before"),
        ((0, 1, 4, 1), {}, "very start"),
        ((0, 0, 0, 0), {}, "no time at risk"),
        ((-1, 0, 4, 0), {}, "not negative"),
        ((np.inf, 0, 4, 0), {}, "finite"),
        ((np.nan, 1, 4, 0), {}, "time is missing"),
        ((3, np.nan, 4, 0), {}, "no status"),
        ((3, 1, np.nan, 0), {}, "no time at which"),
        ((3, 1, 4, 1), {"start_time": [0, 3.5]}, "no transition allows"),
        ((3, 1, 4, 1), {"start_state": ["healthy", "sick"]}, "unknown state"),
        ((3, 1, 4, 1), {"start_state": ["healthy", "dead"]}, "cannot be left"),
    ],
)
def test_impossible_records_name_the_subject(record, options, message):
    with pytest.raises(DataError, match=f"Subject 'Bob' .*{message}"):
        ILLNESS.to_long(wide(*record), EVENTS, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"id": ["Ann", "Ann"]}, "Subject 'Ann' has more than one row"),
        ({"id": ["Ann", None]}, "id is missing"),
        ({"s1": ["yes", "no"]}, "The status s1 has the values"),
        ({"s1": [0, 2]}, "The status s1 has the values"),
        ({"t1": ["2", "3,5"]}, "t1"),
        ({"t1": pd.to_datetime(["2020-01-01", "2020-01-02"])}, "holds dates"),
        ({"t1": pd.to_timedelta([2, 3], "D")}, "mix durations"),
        ({"status": [1, 2]}, "its own column 'status'"),
    ],
)
def test_bad_columns_are_refused(changes, message):
    with pytest.raises(DataError, match=message):
        ILLNESS.to_long(wide(3, 1, 4, 0, **changes), EVENTS)


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.set_axis([7, 7]),
        lambda d: d.set_index("id"),
        lambda d: d.assign(s1=d["s1"] == 1, s2=d["s2"] + 1),
        lambda d: d.assign(t1=pd.to_timedelta(d["t1"], "D"), t2=pd.to_timedelta(d["t2"], "D")),
        lambda d: pl.DataFrame(d.to_dict("list")),
    ],
)
def test_other_forms_of_a_table_give_the_same_rows(convert):
    long = ILLNESS.to_long(convert(wide(3, 1, 4, 0, age=[50, 60])), EVENTS)
    assert rows_of_bob(long) == [[1, 0, 3, 1], [2, 0, 3, 0], [3, 3, 4, 0]]
    assert long["age"].tolist() == [50] * 3 + [60] * 3


def test_the_callers_table_is_unchanged():
    data = wide(4.0, 1, 4.0, 1)
    ILLNESS.to_long(data, EVENTS, simultaneous=0.5)
    assert_frame_equal(data, wide(4.0, 1, 4.0, 1))


def test_labels_and_states_listed_out_of_order():
    graph = StateGraph(
        ["healthy", "dead", "ill"], [("ill", "dead"), ("healthy", "dead"), ("healthy", "ill")]
    )
    long = graph.to_long(wide(3, 1, 4, 0), EVENTS, labels=True)
    assert rows_of_bob(long) == [[2, 0, 3, 0], [3, 0, 3, 1], [1, 3, 4, 0]]
    assert long["to"].tolist() == ["dead", "ill", "dead"] * 2
    assert graph.count_transitions(long).loc["ill"].tolist() == [1, 0, 1, 2]
    with pytest.raises(DataError, match="The graph's transitions"):
        ILLNESS.count_transitions(long)


def test_competing_risks_graph():
    graph = StateGraph.competing_risks(["ill", "dead"])
    assert graph.transitions == (("event-free", "ill"), ("event-free", "dead"))
    assert pickle.loads(pickle.dumps(graph)) == graph
    long = graph.to_long(wide(4, 0, 4, 1), EVENTS, off_path="ignore")
    assert long["status"].tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: StateGraph("ab", [("a", "b")]), "must be a list"),
        (lambda: StateGraph(["a", "b"], []), "at least one"),
        (lambda: StateGraph(["a", "b"], [("a", "a")]), "does not change"),
        (lambda: StateGraph(["a", "b"], [("a", "b")] * 2), "listed twice"),
        (lambda: StateGraph(["a", "b", "c"], [("a", "b")]), "enters or leaves the state 'c'"),
        (lambda: StateGraph(["well", "dead"], [("well", "ded")]), "Did you mean 'dead'"),
        (lambda: ILLNESS.to_long(wide(3, 1, 4, 0), {"ill": ("t1", "s1")}), "state 'dead'"),
        (lambda: ILLNESS.to_long(wide(3, 1, 4, 0), EVENTS, simultaneous="dead"), "list of states"),
        (lambda: ILLNESS.to_long(wide(3, 1, 4, 0), EVENTS, simultaneous=-1), "positive"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_wide_table_cannot_hold_cycles():
    with pytest.raises(UnsupportedError, match="without cycles"):
        RECOVERY.to_long(wide(3, 1, 4, 0), EVENTS)


def recurring():
    """Ann falls ill, recovers and is followed in two episodes; Bob enters late, already ill."""
    rows = [
        ("Ann", 1, 2, 1, 0.0, 2.0, 1),
        ("Ann", 1, 3, 3, 0.0, 2.0, 0),
        ("Ann", 2, 1, 2, 2.0, 3.0, 1),
        ("Ann", 2, 3, 4, 2.0, 3.0, 0),
        ("Ann", 1, 2, 1, 3.0, 5.0, 0),
        ("Ann", 1, 3, 3, 3.0, 5.0, 0),
        ("Ann", 1, 2, 1, 5.0, 8.0, 0),
        ("Ann", 1, 3, 3, 5.0, 8.0, 0),
        ("Bob", 2, 1, 2, 4.0, 6.0, 0),
        ("Bob", 2, 3, 4, 4.0, 6.0, 1),
    ]
    return pd.DataFrame(rows, columns=[name for name in COLUMNS if name != "time"])


def test_cycles_episodes_and_delayed_entry_in_any_order():
    order = [6, 9, 2, 0, 5, 8, 3, 1, 7, 4]
    long = recurring().iloc[order]
    stays = check_histories(*(long[name] for name in long))
    assert stays.tolist() == np.array([0, 0, 1, 1, 2, 2, 2, 2, 3, 3])[order].tolist()
    assert RECOVERY.count_transitions(long).values.tolist() == [[0, 1, 0, 1, 2], [1, 0, 1, 0, 2]]


@pytest.mark.parametrize(
    ("rows", "column", "value", "message"),
    [
        (1, "status", 1, "more than one event"),
        (0, "status", 0, "without entering it"),
        (0, "status", 2, "has the status 2"),
        (1, "Tstop", 0.0, "must last some time"),
        (1, "Tstop", np.nan, "'stop' missing"),
        ([2, 3], "Tstart", 1.0, "overlapping stays"),
        (6, "Tstart", 4.0, "overlapping rows"),
        (4, "status", 1, "is at risk in it until 8"),
        (1, "trans", 1, "its own label"),
        (1, "trans", 9, "one label"),
        (1, "to", 1, "the same state"),
    ],
)
def test_impossible_long_histories_name_the_subject(rows, column, value, message):
    long = recurring()
    long.loc[rows, column] = value
    with pytest.raises(DataError, match=f"Subject 'Ann' .*{message}"):
        check_histories(*(long[name] for name in long))


@pytest.mark.parametrize(
    "graph",
    [
        RECOVERY,
        SIX_STATES,
        StateGraph.competing_risks(["$5 or $6", "_other", "<b>"]),
        StateGraph.illness_death("Alive with no evidence of new disease", "W" * 90, "dead " * 50),
    ],
)
def test_diagram_keeps_labels_inside_separate_boxes(graph):
    figure = graph.plot()
    figure.draw_without_rendering()
    ax, size = figure.axes[0], len(graph.states)
    boxes = [p.get_window_extent() for p in ax.patches if isinstance(p, FancyBboxPatch)]
    labels = [label.get_window_extent() for label in ax.texts[:size]]
    pyplot.close(figure)
    for box, label in zip(boxes, labels, strict=True):
        assert all(box.contains(*corner) for corner in label.corners())
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    arrows = sum(isinstance(patch, FancyArrowPatch) for patch in ax.patches)
    assert arrows == len(graph.transitions)
    assert [int(label.get_text()) for label in ax.texts[size:]] == list(range(1, arrows + 1))


def test_diagram_draws_on_the_callers_axes():
    figure, ax = pyplot.subplots(figsize=(3, 3))
    assert ILLNESS.plot(ax) is figure
    pyplot.close(figure)
    assert figure.get_size_inches().tolist() == [3, 3]
    assert [label.get_text() for label in ax.texts[:3]] == ["healthy", "ill", "dead"]
