"""The random signs from which the filter's errors are simulated. The same sales always get the same."""

import numpy as np
import pandas as pd

_MOST, _FEWEST, _ALL_CELLS = 512, 64, 2**15


def draws_for(cells: int) -> int:
    return int(np.clip(_ALL_CELLS // cells, _FEWEST, _MOST))


def signs(random: np.random.Generator, rows: int, draws: int) -> np.ndarray:
    return _as_signs(random.integers(0, 256, (rows, -(-draws // 8)), np.uint8), draws)


def signs_of(hashes: np.ndarray, draws: int) -> np.ndarray:
    """Equal hashes get equal signs, in whatever period."""
    words = pd.util.hash_array((hashes[:, None] + np.arange(-(-draws // 64), dtype=np.uint64)).ravel())
    return _as_signs(words.view(np.uint8).reshape(len(hashes), 8 * -(-draws // 64)), draws)


def _as_signs(octets: np.ndarray, draws: int) -> np.ndarray:
    return 2 * np.unpackbits(octets, axis=1)[:, :draws].view(np.int8) - 1
