"""Transition hazards with frailties."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._core.data import SurvivalData
from .._core.messages import choose, listing, show
from .._core.outcomes import Outcomes
from .._core.typing import Array
from ..exceptions import DataError, UnsupportedError
from ..formula.design import Design, NewRows, block_expressions, offset_expressions
from ..formula.labels import factorize, locate
from ..formula.prepare import Prepared
from ..formula.scope import Scope
from ..formula.syntax import display, variables_of
from ..multistate._stays import entry_times
from ..results.multi_state import MultiStateResults
from .several_outcomes import OutcomesModel
from .stacking import baseline_owners, stack

_ROLES = ("id", "from", "to", "trans")


def _entry_name(design: Design, options: Mapping[str, Any]) -> str:
    return options["columns"].get("entry") or display(design.parsed.response.start or "Tstart")


def _entry_column(design: Design, options: Mapping[str, Any]) -> str | None:
    """Name the column of entry times, if it is a covariate."""
    name = _entry_name(design, options)
    texts = [*block_expressions(design.blocks), *offset_expressions(design.parsed)]
    return name if any(name in variables_of(text) for text in texts) else None


def _links(columns: Mapping[str, pd.Series], outcome: Array, labels: list[Any]) -> tuple[Any, ...]:
    """Give the states, and the origin and target of each transition."""
    pairs = pd.DataFrame(
        {"trans": outcome, **{end: columns[end].to_numpy(object) for end in ("from", "to")}}
    ).drop_duplicates()
    for key in (["trans"], ["from", "to"]):
        if len(clash := pairs[pairs.duplicated(key, keep=False)]):
            shown = [f"{labels[k]}: {a} to {b}" for k, a, b in clash.itertuples(index=False)]
            raise DataError(
                "The transitions and their pairs of states do not match one to one:"
                f" {listing(shown)}."
            )
    ends = pairs.sort_values("trans")[["from", "to"]].to_numpy()
    states = list(dict.fromkeys(ends.ravel()))
    if not any(isinstance(state, str) for state in states):
        states = factorize(pd.Series(states))[1].tolist()
    origin, target = (np.array([states.index(state) for state in side]) for side in ends.T)
    return states, origin, target


class MultiStateFrailty(OutcomesModel):
    """Proportional transition hazards, with frailties for the clusters.

    Build it with ``from_formula``, from the long table that ``StateGraph.to_long`` gives. A plain
    covariate gets a coefficient for each transition; ``common(x)`` gets one for all, and
    ``only(x, [3])`` acts on some. ``frailty(g, structure=...)`` is ``"nested"`` by default, or
    ``"shared"``, ``"independent"`` or ``"correlated"``.

    Parameters
    ----------
    baseline : str or Baseline
        ``"cox"``, or any baseline of ``ParametricFrailty``. Each transition has its own.
    ties : {"efron", "breslow"}
    clock : {"forward", "reset"}
        Whether the baselines run in the time since the origin, or since the state was entered.
    shared_baselines : list of lists, optional
        Groups of transitions that have one baseline, up to a factor on all but the first.
    columns : mapping, optional
        Other names for the columns ``"id"``, ``"from"``, ``"to"`` and ``"trans"``. Its key
        ``"entry"`` names a covariate that holds the time at which the state was entered; by
        default that is the first argument of ``Surv``.
    two_stage : bool
        As in ``CompetingRisksFrailty``.
    """

    _defaults: ClassVar[dict[str, Any]] = {
        "baseline": "cox",
        "ties": "efron",
        "clock": "forward",
        "shared_baselines": None,
        "columns": None,
        "two_stage": False,
    }
    _default_structure = "nested"
    _results_class = MultiStateResults

    def _checked_options(self, options: dict[str, Any]) -> dict[str, Any]:
        choose("clock", options["clock"], ("forward", "reset"))
        if not isinstance(options["columns"], Mapping | None):
            raise TypeError('columns must be a mapping, such as columns={"id": "patient"}.')
        given = options["columns"] or {}
        names = {choose("key of columns", role, (*_ROLES, "entry")): given[role] for role in given}
        columns = dict(zip(_ROLES, _ROLES, strict=True)) | names
        return super()._checked_options(options) | {"columns": columns}

    def _reading(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {"roles": {role: options["columns"][role] for role in _ROLES}}

    def _stacked(
        self, prepared: Prepared, options: Mapping[str, Any]
    ) -> tuple[SurvivalData, Outcomes, list[str], list[str]]:
        data, columns = prepared.data, prepared.roles
        outcome, found = factorize(columns["trans"])
        labels = found.tolist()
        if len(labels) < 2:
            raise DataError(
                f"There is only the transition {show(labels[0])}. Use CoxFrailty or "
                "ParametricFrailty."
            )
        links = _links(columns, outcome, labels)
        if data.start is not None:
            data = self._on_clock(prepared, options)
        elif options["clock"] == "forward" and np.ptp(links[1]):
            raise UnsupportedError(
                'clock="forward" needs the time at which each row starts: Surv(Tstart, Tstop, '
                'status). If the times run from the entry into each state, pass clock="reset".'
            )
        data = replace(data, outcome=outcome, subject=factorize(columns["id"])[0])
        owners = baseline_owners(options["shared_baselines"], labels, "trans")
        return stack(prepared, data, np.arange(len(data)), "trans", labels, links, owners)

    @staticmethod
    def _on_clock(prepared: Prepared, options: Mapping[str, Any]) -> SurvivalData:
        data, design, entered = prepared.data, prepared.design, entry_times(prepared)
        assert data.start is not None
        name = _entry_column(design, options)
        if name == display(design.parsed.response.start or "") and (data.start > entered).any():
            raise DataError(
                f"{name} is a covariate, but some stays are split into several rows, so it is not "
                "the time of entry into the state. Put that time in a column of its own, and name "
                'it with columns={"entry": ...}.'
            )
        if options["clock"] == "forward":
            return data
        start = data.start - entered
        return replace(data, start=start if start.any() else None, stop=data.stop - entered)

    @property
    def _entry_name(self) -> str:
        return _entry_name(self.spec.design, self.spec.options)

    @cached_property
    def _entry_column(self) -> str | None:
        return _entry_column(self.spec.design, self.spec.options)

    def _encode(self, data: Any, **wanted: bool) -> NewRows:
        """Code new data. A row that names a transition stands for that transition alone."""
        name, outcomes = self.spec.options["columns"]["trans"], self._outcomes
        given = Scope(data, {}, vectors=False).column(name)
        if given is None:
            return super()._encode(data, **wanted)
        new = self.spec.design.encode(data, **wanted)
        outcome = locate(pd.Index(outcomes.labels), [given.iloc[new.kept]])
        if (outcome < 0).any():
            raise DataError(
                f"{name} has the value {show(given.iloc[new.kept[np.argmin(outcome)]])}, which the "
                f"fit does not know. Its transitions are {listing(outcomes.labels)}."
            )
        paired = self._paired(new, np.arange(len(outcome)), outcome)
        return replace(paired, index=new.index, kept=paired.kept // len(outcomes))
