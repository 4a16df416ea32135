"""Simulated boundaries: a hexagon for each region."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def simulate_boundaries(regions: Sequence[str]) -> dict[str, Any]:
    """A GeoJSON collection, in metres."""
    corners = np.exp(1j * np.pi * (1 / 6 + np.arange(7) / 3))
    rows, columns = np.mgrid[-20:21, -20:21].reshape(2, -1)
    centres = sorted(np.sqrt(3) * (columns + rows % 2 / 2) + 1.5j * rows, key=abs)
    features = [
        {
            "type": "Feature",
            "properties": {"code": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[round(z.real), round(z.imag)] for z in 4000 * (centre + corners)]],
            },
        }
        for name, centre in zip(regions, centres, strict=False)
    ]
    return {"type": "FeatureCollection", "features": features}
