"""Weighted sets of subjects, and small sets that stand for large ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array


@dataclass(frozen=True)
class Subjects:
    """``log_risk`` is by subject and transition; ``jacobian`` adds an axis for the parameters."""

    log_risk: Array
    jacobian: Array
    weights: Array

    def __add__(self, other: Subjects) -> Subjects:
        """Multiply the risks by those of another set. One of the two has a single subject."""
        return Subjects(
            self.log_risk + other.log_risk,
            self.jacobian + other.jacobian,
            self.weights * other.weights,
        )

    def reduced(self, most: int) -> Subjects:
        """Give at most so many subjects, over which a smooth function has nearly the same mean.

        The set is halved again and again across its widest direction. Each part is then replaced
        by points with its mean and covariance, whose loadings follow its regression line.
        """
        count, width = self.log_risk.shape
        if count <= most:
            return self
        # Risks too small to matter would otherwise draw all the cuts to themselves.
        values = np.maximum(self.log_risk, np.quantile(self.log_risk, 0.9, axis=0) - 12)

        def described(members: Array) -> tuple[float, Array, Array, Array, Array]:
            mass = self.weights[members]
            mean = mass @ values[members] / mass.sum()
            gaps = values[members] - mean
            variances, axes = np.linalg.eigh((gaps.T * mass) @ gaps / mass.sum())
            return mass.sum() * variances[-1] ** 1.5, members, mean, np.maximum(variances, 0), axes

        parts = [described(np.flatnonzero(self.weights > 1e-14 * self.weights.max()))]
        while len(parts) < most // (2 * width) and parts[-1][3][-1] > 1e-12:
            _, members, mean, _, axes = parts.pop()
            beyond = (values[members] - mean) @ axes[:, -1] > 0
            parts += [described(members[beyond]), described(members[~beyond])]
            parts.sort(key=lambda part: np.nan_to_num(part[0]))
        out = []
        for _, members, mean, variances, axes in parts:
            mass, used = self.weights[members], variances > 1e-12
            sd, rank = np.sqrt(variances[used]), used.sum()
            scores = (values[members] - mean) @ axes[:, used] / sd
            places = (
                np.sqrt(rank) * np.vstack([np.eye(rank), -np.eye(rank)]) if rank else scores[:1]
            )
            shares = (1 + places @ scores.T) * mass / mass.sum()
            jacobian = np.tensordot(shares, self.jacobian[members], 1)
            weights = np.full(len(places), mass.sum() / len(places))
            out.append((mean + places * sd @ axes[:, used].T, jacobian, weights))
        return Subjects(*map(np.concatenate, zip(*out, strict=True)))
