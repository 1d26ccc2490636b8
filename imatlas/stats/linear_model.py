"""One linear model, fitted to many columns of data at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from .design import Design


@dataclass(frozen=True, eq=False)
class Fit:
    """The last axis is the data's columns. `explained` is the tested variable's share of what the covariates leave.

    `effects` has a row for each tested column. `reference` is what they add to: the first group's mean at the
    average covariates, or for a number, the mean of all.
    """

    explained: np.ndarray
    effects: np.ndarray
    reference: np.ndarray
    degrees_of_freedom: int

    @classmethod
    def joined(cls, parts: Sequence["Fit"]) -> "Fit":
        return cls(
            np.hstack([part.explained for part in parts]),
            np.hstack([part.effects for part in parts]),
            np.hstack([part.reference for part in parts]),
            parts[0].degrees_of_freedom,
        )

    @property
    def name(self) -> Literal["t", "f"]:
        """Of the statistic, as files and columns spell it."""
        return "t" if len(self.effects) == 1 else "f"

    @property
    def f(self) -> np.ndarray:
        return self.explained / np.maximum(1 - self.explained, 1e-12) * self.degrees_of_freedom / len(self.effects)

    @property
    def statistic(self) -> np.ndarray:
        return np.sign(self.effects[0]) * np.sqrt(self.f) if self.name == "t" else self.f

    @property
    def p(self) -> np.ndarray:
        """Uncorrected and two-sided, for normal errors."""
        return stats.f.sf(self.f, len(self.effects), self.degrees_of_freedom)


class LinearModel:
    """`basis` is orthonormal: the constant, the covariates, and last what the `tested` columns add to them.

    Against zero, the constant is the tested column.
    """

    def __init__(self, design: Design) -> None:
        columns = np.column_stack([design.nuisance, design.tested])
        basis, triangle = np.linalg.qr(columns)
        self.basis = basis * np.sign(np.diag(triangle))
        self.tested = design.tested_columns
        self.degrees_of_freedom = design.degrees_of_freedom
        self._flips = design.flips
        self._to_effects = np.linalg.pinv(columns)[-self.tested :]
        self._tested_means = columns[:, -self.tested :].mean(0)

    def fit(self, data: np.ndarray) -> tuple[Fit, np.ndarray]:
        """Also the residuals of the covariates alone: of unit length, or zero where nothing is left to explain."""
        data, nuisance = data.astype(float), self.basis[:, : -self.tested]
        residuals = data - nuisance @ (nuisance.T @ data)
        lengths = np.linalg.norm(residuals, axis=0)
        varies = lengths > 1e-6 * np.linalg.norm(data, axis=0)
        residuals /= np.where(varies, lengths, np.inf)
        explained = np.square(self.basis[:, -self.tested :].T @ residuals).sum(0)
        effects = self._to_effects @ data * varies
        return Fit(explained, effects, data.mean(0) - self._tested_means @ effects, self.degrees_of_freedom), residuals

    def shuffled(self, permutations: int, seed: int) -> np.ndarray:
        """The basis under each permutation, or each flip of signs: (columns, permutations, subjects).

        Freedman and Lane permute the residuals. Permuting the model is the same, and far cheaper.
        """
        random, columns = np.random.default_rng(seed), self.unshuffled()
        if self._flips:
            return np.asarray(columns * _signs(len(self.basis), permutations, random))
        return np.stack([columns[:, 0, random.permutation(len(self.basis))] for _ in range(permutations)], axis=1)

    def unshuffled(self) -> np.ndarray:
        """As one permutation of `shuffled`. The constant drops out, unless signs are flipped."""
        return self.basis[:, 0 if self._flips else 1 :].T[:, None].astype(np.float32)

    def explained(self, projections: np.ndarray) -> np.ndarray:
        """`Fit.explained`, (permutations, columns), from `shuffled @ residuals`, which it overwrites."""
        squares = np.square(projections, out=projections)
        tested = squares[-1] if self.tested == 1 else squares[-self.tested :].sum(0)
        if len(squares) > self.tested:
            tested /= np.maximum(1 - squares[: -self.tested].sum(0), 1e-6)
        return tested


def flips_are_exhausted(subjects: int, permutations: int) -> bool:
    return bool(permutations >= 2 ** (subjects - 1) - 1)


def _signs(subjects: int, permutations: int, random: np.random.Generator) -> np.ndarray:
    """(flips, subjects). If they are few enough, all but the subjects' own, and one of each opposite pair."""
    if flips_are_exhausted(subjects, permutations):
        flipped = (np.arange(1, 2 ** (subjects - 1))[:, None] >> np.arange(subjects)) & 1
    else:
        flipped = random.integers(2, size=(permutations, subjects))
    return np.asarray(1 - 2 * flipped, np.float32)
