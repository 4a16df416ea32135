"""A Kalman filter's covariance for a few common states and a small block of states in each region:

    P = F F' + diag(D_1, …, D_R)

A period's sales see the effects M x, and bring the information Λ = U'WU about them. Regions meet only in the common
states, so the update keeps this form, and its cost grows with the regions and not with their cube.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri


@dataclass(frozen=True)
class Map:
    """A linear map of the states, and its part that takes a region's own states to that region's own rows.

    Among the states the common ones come first. Among effects, the regions' own do.
    """

    whole: sparse.csr_array
    block: np.ndarray


@dataclass(frozen=True)
class Surprise:
    """The precision of the scores' forecast, Λ − Λ M P⁺ M' Λ, among the regions' own effects: diag(blocks) − K K'."""

    blocks: np.ndarray
    known: np.ndarray


@dataclass(frozen=True)
class Covariance:
    factor: np.ndarray
    blocks: np.ndarray

    @property
    def common(self) -> int:
        return len(self.factor) - self.blocks.shape[0] * self.blocks.shape[1]

    @property
    def diagonal(self) -> np.ndarray:
        own = np.append(np.zeros(self.common), np.einsum("rii->ri", self.blocks))
        return own + np.einsum("ij,ij->i", self.factor, self.factor)

    def times(self, columns: np.ndarray) -> np.ndarray:
        product = self.factor @ (self.factor.T @ columns)
        product[self.common :] += _each(self.blocks, columns[self.common :])
        return product

    def moved(self, transition: Map) -> "Covariance":
        return Covariance(transition.whole @ self.factor, transition.block @ self.blocks @ transition.block.T)

    def plus(self, variances: np.ndarray) -> "Covariance":
        """With an independent shock to each state."""
        shocked, (regions, size, _) = np.flatnonzero(variances[: self.common]), self.blocks.shape
        factor, blocks = np.pad(self.factor, ((0, 0), (0, len(shocked)))), self.blocks.copy()
        factor[shocked, self.factor.shape[1] + np.arange(len(shocked))] = np.sqrt(variances[shocked])
        blocks[:, range(size), range(size)] += variances[self.common :].reshape(regions, size)
        return Covariance(factor, blocks)

    def given(self, effects: Map, information: sparse.csr_array) -> tuple["Covariance", Surprise]:
        """(P⁻¹ + M'ΛM)⁻¹, without an inverse of P. Each region's D is dealt with first, and then the factor."""
        regions, width = len(self.blocks), len(effects.block)
        own, direct = regions * width, diagonal_blocks(information, regions, width)
        crossed = self.blocks @ effects.block.T
        spread = effects.block @ crossed
        damping = np.linalg.inv(np.eye(width) + direct @ spread)
        damped = damping @ direct

        loadings = effects.whole @ self.factor
        weighed = information @ loadings
        weighed[:own] = _each(damping, weighed[:own])
        weighed[own:] -= information[own:, :own] @ _each(spread, weighed[:own])
        root = np.linalg.cholesky(np.eye(loadings.shape[1]) + loadings.T @ weighed)
        shrink = dtrtri(root, lower=True)[0].T
        factor = self.factor.copy()
        factor[self.common :] -= _each(crossed, weighed[:own])

        # Joseph's form, since a wide prior less nearly all of itself would be mostly rounding.
        left, gain = np.eye(self.blocks.shape[1]) - crossed @ damped @ effects.block, crossed @ damping
        blocks = left @ self.blocks @ left.mT + gain @ direct @ gain.mT
        return Covariance(factor @ shrink, blocks), Surprise(damped, weighed[:own] @ shrink)

    def compressed(self, spare: int) -> "Covariance":
        """With at most `spare` columns besides those that the common states need.

        The others only tie regions to one another, and fade with time. The faintest are cut, but stay in the blocks.
        """
        common, shape = self.common, self.blocks.shape[:2]
        if self.factor.shape[1] <= common + spare:
            return self
        factor = self.factor @ np.linalg.qr(self.factor[:common].T, "complete")[0]
        ties = factor[common:, common:]
        relative = ties / np.sqrt(np.einsum("rii->ri", self.blocks).reshape(-1, 1).clip(1e-12))
        faintest, strongest = np.hsplit(np.linalg.eigh(relative.T @ relative)[1], [ties.shape[1] - spare])
        cut = (ties @ faintest).reshape(*shape, -1)
        factor[common:, common : common + spare] = ties @ strongest
        return Covariance(np.ascontiguousarray(factor[:, : common + spare]), self.blocks + cut @ cut.mT)


def diagonal_blocks(matrix: sparse.csr_array, count: int, width: int) -> np.ndarray:
    """Those at the top left, of a matrix that has nothing else there."""
    entries, blocks = matrix[: count * width, : count * width].tocoo(), np.zeros((count * width, width))
    blocks[entries.row, entries.col % width] = entries.data
    return blocks.reshape(count, width, width)


def _each(blocks: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A block-diagonal matrix times some columns."""
    return (blocks @ columns.reshape(len(blocks), blocks.shape[2], -1)).reshape(-1, columns.shape[1])
