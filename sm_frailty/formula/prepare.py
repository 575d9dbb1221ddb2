"""From a formula and a table to everything a model needs."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.data import Grouping, SurvivalData
from .._core.messages import choose, user_frame
from .._core.typing import Array
from ..exceptions import DataError, FormulaError
from . import columns, matrix
from .design import Design, offset_columns, offset_expressions, response_expressions
from .expression import Expression, Scope
from .labels import factorize, grouping
from .model_frame import ModelFrame, chosen_rows, column_of, evaluate, is_rowwise
from .response import StatusCoding, as_times, one_event_coding, read_times
from .terms import Parsed, Response, Term, parse
from .tokens import quote
from .unused_gaps import fill_unused_gaps

WEIGHT_TYPES = ("case", "frequency", "sampling")


@dataclass(frozen=True)
class Prepared:
    """Checked arrays, the recipe behind them, and the values of the terms' options.

    ``offsets`` has a column for each offset term, and ``outcome_lists`` the value of each second
    argument of ``common``, ``only`` and ``offset``. ``roles`` has the columns that the model asked
    for, and ``positions`` the rows' places in the table. ``histories`` has those columns and the
    response for every row of the subjects in use, and marks the subjects without gaps in them.
    """

    data: SurvivalData
    design: Design
    cause: Array
    frailty_options: list[dict[str, Any]]
    dropped: int
    offsets: Array
    outcome_lists: dict[str, Any]
    roles: dict[str, pd.Series]
    positions: Array
    histories: tuple[pd.DataFrame, Array] | None


def caller_variables(eval_env: Mapping[str, Any] | int | None) -> Mapping[str, Any]:
    """Give the variables that a formula may use: by default those where it was written."""
    if isinstance(eval_env, Mapping):
        return eval_env
    frame = user_frame()[0]
    for _ in range(eval_env or 0):
        frame = frame.f_back or frame
    return {} if eval_env == -1 else ChainMap(dict(frame.f_locals), frame.f_globals)


def prepare(
    formula: str,
    data: Any,
    variables: Mapping[str, Any],
    *,
    subset: Any = None,
    missing: str = "drop",
    weights: Any = None,
    weight_type: str = "case",
    read_status: Callable[[ModelFrame, Response], StatusCoding] = one_event_coding,
    roles: Mapping[str, str] | None = None,
) -> Prepared:
    """Evaluate a formula on the complete rows of a table."""
    choose("missing", missing, ("drop", "raise", "none"))
    choose("weight_type", weight_type, WEIGHT_TYPES)
    scope = Scope(data, variables)
    weights_name = weights if isinstance(weights, str) else getattr(weights, "name", None)
    dot = [name for name in scope.names if name != weights_name]
    outcome = scope.column(roles["trans"]) if roles else None
    roles = _role_expressions(scope, roles or {})
    dot = [name for name in dot if quote(name) not in roles.values()]
    parsed = parse(formula, dot)
    chosen, weights = chosen_rows(scope, subset), _read_weights(scope, weights)
    calls = [*parsed.scopes.values(), *parsed.offsets]
    lists = {text: _option(text, variables) for call in calls for text in call.arguments[1:2]}
    if outcome is not None:
        fill_unused_gaps(scope, parsed, outcome, lists)
    rows = chosen if weights is None else chosen[weights[chosen] != 0]
    frame = _complete_rows(scope, parsed, rows, missing, weights, list(roles.values()))
    offsets = offset_columns(parsed, frame)

    coding = read_status(frame, parsed.response)
    times = read_times(frame, parsed.response, coding)
    blocks = _covariate_blocks(parsed, frame)
    slopes = [matrix.plan(term.slopes, frame, term.intercept) for term in parsed.random]

    def group(term: Term | list[str]) -> Grouping:
        return grouping(
            [matrix.display(text) for text in term], [frame.column(text) for text in term]
        )

    sample = SurvivalData(
        stop=times.stop.copy(),
        event=times.cause >= 0,
        exog=matrix.build(blocks, frame),
        offset=offsets.sum(axis=1),
        weights=_checked_weights(frame, weights, weight_type),
        strata=group(parsed.strata) if parsed.strata else Grouping.single(len(frame.rows)),
        index=scope.frame.index[frame.rows],
        start=None if times.start is None else times.start.copy(),
        upper=times.upper,
        groups=[group(term) for term in parsed.groupings],
        slopes=[matrix.build(blocks, frame) for blocks in slopes],
        cluster=group(parsed.cluster) if parsed.cluster else None,
        weight_type=None if weights is None else weight_type,
    )
    whole_column = [
        text
        for text, expression in frame.expressions.items()
        if not is_rowwise(expression, frame.rows, frame.values[text], frame.states[text])
    ]
    design = Design(
        formula=formula,
        dot=dot if "." in formula else [],
        blocks=blocks,
        slopes=slopes,
        strata_labels=sample.strata.labels,
        group_labels=[part.labels for part in sample.groups],
        status=coding,
        states={text: state for text, state in frame.states.items() if state},
        variables=_borrowed(frame, whole_column),
        whole_column=whole_column,
        in_days=times.in_days,
    )
    options = [
        {key: _option(text, variables) for key, text in term.options.items()}
        for term in parsed.frailties
    ]
    return Prepared(
        sample,
        design,
        times.cause,
        options,
        len(chosen) - len(frame.rows),
        offsets,
        lists,
        {role: frame.column(text) for role, text in roles.items()},
        frame.rows,
        _histories(frame, parsed, coding, roles) if roles and times.start is not None else None,
    )


def _role_expressions(scope: Scope, roles: Mapping[str, str]) -> dict[str, str]:
    for role, name in roles.items():
        if scope.column(name) is None:
            raise DataError(
                f"The long table needs a column {name!r}. Make it with StateGraph.to_long, or name "
                f'another column with columns={{"{role}": ...}}.'
            )
    return {role: quote(name) for role, name in roles.items()}


def _histories(
    used: ModelFrame, parsed: Parsed, coding: StatusCoding, roles: Mapping[str, str]
) -> tuple[pd.DataFrame, Array]:
    scope, frame = used.scope, used
    subject = factorize(
        column_of(evaluate(used.expressions[roles["id"]], np.arange(len(scope))), "id")
    )[0]
    rows = np.flatnonzero(np.isin(subject, subject[used.rows]))
    if len(rows) > len(used.rows):
        frame = ModelFrame(scope, rows, [*parsed.response.expressions, *roles.values()])
    start, stop = (
        as_times(frame.column(text), text)
        for text in (str(parsed.response.start), parsed.response.stop)
    )
    status = (
        frame.column(parsed.response.status) != coding.censored if parsed.response.status else 1
    )
    columns = {role: frame.column(text).to_numpy() for role, text in roles.items()}
    columns |= {"start": start, "stop": stop, "status": 1 * np.asarray(status)}
    broken = subject[np.setdiff1d(rows, frame.rows, assume_unique=True)]
    return pd.DataFrame(columns, frame.rows), ~np.isin(subject[frame.rows], broken)


def _borrowed(frame: ModelFrame, whole_column: list[str]) -> dict[str, Any]:
    """Keep the caller's variables that new data can be coded with."""
    usable = [e for text, e in frame.expressions.items() if text not in whole_column]
    return {name: value for expression in usable for name, value in expression.borrowed.items()}


def _option(text: str, variables: Mapping[str, Any]) -> Any:
    try:
        return Expression(text, Scope({}, variables, vectors=False)).evaluate()
    except FormulaError:
        raise FormulaError(
            f'Cannot evaluate the option {text}. Put a name in quotes: "{text}".'
        ) from None


def _complete_rows(
    scope: Scope, parsed: Parsed, rows: Array, missing: str, weights: Array | None, extra: list[str]
) -> ModelFrame:
    if not len(rows):
        raise DataError(
            "No rows are left: the data are empty, or subset or the weights exclude all."
        )
    required, optional = response_expressions(parsed)
    terms = [
        *parsed.covariates,
        *parsed.groupings,
        *(t for term in parsed.random for t in term.slopes),
    ]
    for text in {text for term in parsed.covariates for text in term} & {*required, *optional} - {
        parsed.response.start
    }:
        raise FormulaError(f"{text} is in the response, and cannot also be a covariate.")
    required = [*required, *(text for term in terms for text in term)]
    required += [*parsed.strata, *parsed.cluster, *offset_expressions(parsed), *extra]
    gaps = {} if weights is None else {"weights": np.isnan(weights)}
    frame = ModelFrame(scope, rows, required, optional, missing=missing, also_missing=gaps)
    if not len(frame.rows):
        raise DataError(
            f"No rows are left: {frame.emptied_by} is missing in all that were otherwise complete."
        )
    return frame


def _covariate_blocks(parsed: Parsed, frame: ModelFrame) -> list[matrix.Block]:
    """Code the covariates as if the intercept and the strata were in the model, as they are."""
    stratifying = {
        (text,) for term in parsed.covariates for text in term if text.startswith("strata(")
    }
    blocks = matrix.plan([*stratifying, *parsed.covariates], frame)
    return [block for block in blocks if block.term and tuple(block.term) not in stratifying]


def _read_weights(scope: Scope, weights: Any) -> Array | None:
    if weights is None:
        return None
    if not isinstance(weights, str):
        return columns.numbers(scope.aligned(weights, "weights"), "weights", "argument")
    column = scope.column(weights)
    if column is None:
        column = column_of(evaluate(Expression(weights, scope), np.arange(len(scope))), weights)
    return columns.numbers(column, weights, "weight")


def _checked_weights(frame: ModelFrame, weights: Array | None, weight_type: str) -> Array:
    if weights is None:
        return np.ones(len(frame.rows))
    weights = weights[frame.rows]
    fault, cure = (
        "The weights are negative or infinite",
        "Weights must be finite, and zero or more.",
    )
    frame.refuse((weights < 0) | np.isinf(weights), weights, fault, cure)
    if weight_type == "frequency":
        fault, cure = (
            "The frequency weights are not whole numbers",
            'Use weight_type="sampling" or "case".',
        )
        frame.refuse(weights % 1 > 0, weights, fault, cure)
    return weights
