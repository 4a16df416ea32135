"""Normal equations that may be singular, solved so that we know which columns were redundant."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri
from threadpoolctl import ThreadpoolController

# A column is redundant when earlier ones explain all but this share of it. Rounding leaves about 1e-13;
# the cube of a calendar year, about the worst that real formulas hold, leaves 1e-8.
_REDUNDANT = 1e-10
# A rare category that completes a set of dummies inherits the rounding of the common ones, and can seem to have more
# left than that. The combination that leaves it then has about 1e-16 of the size of its terms.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Inverse:
    root: np.ndarray
    """R such that RR' is a generalised inverse, with zero rows for the redundant columns."""
    redundant: np.ndarray
    null_space: np.ndarray
    """One direction per redundant column. Only functions orthogonal to all of them can be estimated."""

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self.root @ (self.root.T @ right)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """Our matrices are small, and threads would only wait for one another."""
    return _thread_pools().limit(limits=1, user_api="blas")


def invert(gram: np.ndarray, squares: np.ndarray | None = None) -> Inverse:
    """Cholesky's method in column order, skipping each column that adds nothing to those before it.

    `squares` are the columns' sums of squares before any effects were absorbed. Scaling by them makes the
    result independent of units. LAPACK's pivoting would be quicker, but could not name the column at fault.
    """
    squares = np.diag(gram) if squares is None else squares
    scale = np.sqrt(np.where(squares > 0, squares, 1.0))
    scaled = gram / np.outer(scale, scale)
    kept, root = _root(scaled)
    redundant = np.setdiff1d(np.arange(len(scaled)), kept)
    null_space = -root @ (root.T @ scaled[:, redundant])
    null_space[redundant, np.arange(len(redundant))] = 1.0
    return Inverse(root / scale[:, None], redundant, null_space / scale[:, None])


def solver_like(inverse: Inverse, gram: np.ndarray, squares: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Solves other normal equations that are known to have the same redundant columns, in a fifth of the time."""
    kept = np.delete(np.arange(len(gram)), inverse.redundant)
    factor, failed_at = dpotrf(gram.take(kept, 0).take(kept, 1).T, overwrite_a=True, clean=False)
    if failed_at or not len(kept):
        return invert(gram, squares).solve

    def solve(right: np.ndarray) -> np.ndarray:
        solution = np.zeros(len(right))
        solution[kept] = dpotrs(factor, right[kept])[0]
        return solution

    return solve


def _root(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that are not redundant, and the root of their inverse."""
    kept, factor = _factored(scaled)
    root = np.zeros((len(scaled), len(kept)))
    if len(kept):
        root[kept] = dtrtri(factor, overwrite_c=True)[0]
    if not (unsound := np.einsum("ij,ij->j", root, root) > 1 / _ROUNDING).any():
        return kept, root
    others = np.arange(len(scaled)) != kept[np.argmax(unsound)]
    return _root(scaled * np.outer(others, others))


def _factored(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that are not redundant, and their Cholesky factor.

    LAPACK factors up to each redundant column, and starts again on what the columns so far leave unexplained.
    """
    runs, left = [], np.arange(len(block))
    while (alive := np.diag(block) > _REDUNDANT).any():
        if not alive.all():
            block, left = block[alive][:, alive], left[alive]
        factor, failed_at = dpotrf(block.T)
        pivots = np.diag(factor)[: failed_at - 1 if failed_at else None]
        sound = int(np.argmin(np.append(pivots**2 > _REDUNDANT, False)))
        own, rest = factor[:sound, :sound], slice(sound + 1, None)
        explained = block[:sound, rest]
        if explained.size:
            explained = solve_triangular(own, explained, trans="T", check_finite=False)
        runs.append((left[:sound], own, left[rest], explained))
        block, left = block[rest, rest] - explained.T @ explained, left[rest]
    kept = np.concatenate([left[:0], *(run[0] for run in runs)])
    whole, start = np.zeros((len(kept), len(kept)), order="F"), 0
    for columns, own, later, explained in runs:
        end = start + len(columns)
        whole[start:end, start:end], whole[start:end, end:] = own, explained[:, later.searchsorted(kept[end:])]
        start = end
    return kept, whole
