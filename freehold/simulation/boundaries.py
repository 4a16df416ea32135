"""Simulated boundaries: a hexagon for each region, and a name that no real place has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_STARTS = ("Simdorp", "Proefdam", "Modelveen", "Testwijk", "Dobbelhoven", "Schijnmeer", "Rekenrade", "Kansbroek")
_ENDS = ("", "-Noord", "-Oost", "-Zuid", "-West", " aan Zee", " Binnen", " Buiten")


def simulate_boundaries(regions: Sequence[str]) -> dict[str, Any]:
    """A GeoJSON collection, in metres."""
    corners = np.exp(1j * np.pi * (1 / 6 + np.arange(7) / 3))
    rows, columns = np.mgrid[-20:21, -20:21].reshape(2, -1)
    centres = sorted(np.sqrt(3) * (columns + rows % 2 / 2) + 1.5j * rows, key=abs)
    features = [
        {
            "type": "Feature",
            "properties": {"code": name, "name": _made_up(number)},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[round(z.real), round(z.imag)] for z in 4000 * (centre + corners)]],
            },
        }
        for number, (name, centre) in enumerate(zip(regions, centres, strict=False))
    ]
    return {"type": "FeatureCollection", "features": features}


def _made_up(number: int) -> str:
    end, start = divmod(number, len(_STARTS))
    return _STARTS[start] + (_ENDS[end] if end < len(_ENDS) else f" {end}")
