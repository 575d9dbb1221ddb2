"""The ways that a cluster's frailties can be laid over several outcomes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from .._core.data import SurvivalData
from .._core.messages import choose
from .._core.typing import Array
from .._specification import Component
from ..estimation.additive import Additive
from ..estimation.cells import Cells, CellStructure, Independent
from ..estimation.estimate import Estimate, Fitter
from ..estimation.laplace.effects import Effects, EffectTerm
from ..estimation.marginal_fitter import MarginalFitter
from ..estimation.nested import Nested
from ..exceptions import UnsupportedError
from ..formula.prepare import Prepared
from ..frailties import Frailty, Gamma, LogNormal
from ..results.joint_laws import CellJointLaws, JointLaws, NormalJointLaws
from ..results.quantities import Quantity
from . import checks, marginal, random_effects

_STRUCTURES = ("shared", "independent", "nested", "correlated")


def read_structure(prepared: Prepared, default: str) -> dict[str, Any]:
    """Give the frailty term's ``structure`` and ``variances``; None without a term."""
    parsed = prepared.design.parsed
    if parsed.random:
        raise UnsupportedError(
            'Terms like (1 | g) need MixedCox. Here, write frailty(g, dist="lognormal", '
            'structure="correlated").'
        )
    if len(parsed.groupings) > 1:
        raise UnsupportedError(
            "A model with several outcomes takes one frailty(g), whose structure= links them."
        )
    if not parsed.frailties:
        return {"structure": None, "variances": None}
    given = prepared.frailty_options[0]
    structure = choose("structure", given.get("structure", default), _STRUCTURES)
    variances = given.get(
        "variances", "common" if structure in ("shared", "nested") else "separate"
    )
    if "variances" in given and structure not in ("independent", "nested"):
        raise UnsupportedError('variances= goes with structure="independent" or "nested".')
    choose("variances", variances, ("common", "separate"))
    return {"structure": structure, "variances": variances}


@dataclass(frozen=True)
class OutcomeFrailty:
    """The frailties of the clusters of ``group``, for the outcomes called ``name``."""

    structure: str
    separate: bool
    families: list[Frailty]
    group: str
    name: str
    labels: list[Any]

    @property
    def is_laplace(self) -> bool:
        """Whether there is no exact likelihood."""
        return self.structure == "correlated" and isinstance(self.families[0], LogNormal)

    def check(self, data: SurvivalData, options: Mapping[str, Any]) -> None:
        """Refuse families and data that do not go with the structure."""
        family = self.families[0]
        if self.structure == "nested":
            marginal.check_nested(*self.families)
        if self.structure == "correlated":
            if not isinstance(family, Gamma | LogNormal):
                raise UnsupportedError(
                    f"Correlated frailties are gamma or lognormal. For the {family.label} frailty, "
                    'write structure="independent" or "shared".'
                )
            if None not in family.params.values() or getattr(family, "nodes", 1) not in (None, 1):
                raise UnsupportedError(
                    "Correlated frailties take neither a fixed variance nor nodes=. Use "
                    'structure="independent".'
                )
        if self.is_laplace:
            random_effects.check_weights(data)
            if options["baseline"] is not None:
                raise UnsupportedError(
                    'Correlated lognormal frailties need baseline="cox". With a parametric '
                    'baseline use dist="gamma", or another structure.'
                )
        checks.check_independent_units(data, data.groups[0])

    def _suffixes(self) -> list[str]:
        if self.separate:
            return [f"[{label}]" for label in self.labels]
        return ["" if self.structure == "shared" else f"[{self.group}:{self.name}]"]

    def _cell_table(self, clusters: int) -> Array:
        """Give the cells, with a row for each cluster and a column for each outcome."""
        shape = clusters, len(self.labels)
        if self.structure == "shared":
            return np.broadcast_to(np.arange(clusters)[:, None], shape)
        return np.arange(np.prod(shape)).reshape(shape)

    def _cell_structure(self, clusters: int, of_row: Array) -> CellStructure:
        width = 1 if self.structure == "shared" else len(self.labels)
        cluster, outcome = np.divmod(np.arange(clusters * width), width)
        cells = Cells(of_row, cluster, outcome * self.separate, self._suffixes())
        if self.structure == "nested":
            return Nested(self.families[0], f"[{self.group}]", self.families[1], cells)
        if self.structure == "correlated":
            return Additive(cells)
        return Independent(self.families[0], cells)

    def effects(self, clusters: int) -> Effects:
        """Give lognormal frailties as random slopes on the outcomes' indicators."""
        names = [f"sigma2[{label}]" for label in self.labels]
        links = [f"rho[{a},{b}]" for a, b in combinations(self.labels, 2)]
        every = list(range(len(names)))
        return Effects([EffectTerm(0, clusters, every, names, links if links[1:] else ["rho"])])

    def uncorrelated(
        self, data: SurvivalData, options: Mapping[str, Any], outcomes: list[int]
    ) -> Fitter:
        """Give Laplace's fitter of independent lognormal frailties for some outcomes."""
        terms = [EffectTerm(0, len(data.groups[0]), [k], [f"sigma2[{k}]"]) for k in outcomes]
        return random_effects.laplace_fitter(data, Effects(terms), options)

    def fitter(
        self, data: SurvivalData, options: Mapping[str, Any], like: Estimate | None
    ) -> Fitter:
        """Give the fitter for some stacked rows."""
        groups = data.groups[0]
        if self.is_laplace:
            return random_effects.laplace_fitter(data, self.effects(len(groups)), options)
        of_row = self._cell_table(len(groups))[groups.codes, data.outcome]
        structure = self._cell_structure(len(groups), of_row)
        return MarginalFitter(marginal.marginal_likelihood(data, structure, options, like))

    def laws(
        self,
        clusters: int,
        estimate: Estimate,
        exposures: Callable[[], Quantity],
        rows: Callable[[], SurvivalData],
    ) -> JointLaws:
        """Give the distributions of the frailties, with one more cluster that has no history."""
        if self.is_laplace:
            laws = random_effects.mode_laws(self.effects(clusters), estimate, exposures, rows)
            return NormalJointLaws(laws)
        structure = self._cell_structure(clusters + 1, np.empty(0, dtype=np.intp))
        table = self._cell_table(clusters + 1)
        return CellJointLaws(structure, estimate.frailty_values, estimate.cells, exposures, table)

    def components(self) -> list[Component]:
        """List the frailties that have a distribution of their own."""
        family = LogNormal(nodes=1) if self.is_laplace else self.families[-1]
        inner = self.labels if self.separate else [self.name]
        named = [(f"{self.group}:{label}", family) for label in inner]
        if self.structure in ("shared", "nested"):
            named = [(self.group, self.families[0])] + named * (self.structure == "nested")
        return marginal.components_of([(name, 0, part) for name, part in named])
