"""Regions' boundaries from GeoJSON, coarse enough for a map in a page."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from freehold.errors import FreeholdError, listing
from freehold.sales.regions import region_key
from freehold.sources.encodings import as_utf8
from freehold.sources.unpacking import unpacked

_MOST_POINTS = 40_000


def read_boundaries(path: Path, regions: Iterable[str]) -> dict[str, Any]:
    """Each feature's shape, under its region's name if it has one. The property that names most regions is used."""
    try:
        features = [f for f in json.loads(as_utf8(unpacked(path))[0])["features"] if f["geometry"]]
        labels = [{"id": f.get("id"), **(f.get("properties") or {})} for f in features]
        shapes = [_rings(feature["geometry"]) for feature in features]
        points = np.concatenate([ring for shape in shapes for ring in shape])
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise FreeholdError("it is not a GeoJSON collection of polygons. Export the boundaries as one.") from None
    ours = {region_key(name): name for name in regions}
    keys = dict.fromkeys(key for label in labels for key in label)
    names = max(([ours.get(region_key(str(label.get(key)))) for label in labels] for key in keys), key=_matched)
    if not _matched(names):
        raise FreeholdError(
            f"none of its properties ({listing(keys)}) holds the sales' regions ({listing(ours.values())}). "
            "Use boundaries with the same codes or names, or remove `boundaries` under [report]."
        )
    in_degrees = (np.abs(points) <= [360, 90]).all()
    squeeze = np.array([np.cos(np.radians(points[:, 1].mean())) if in_degrees else 1, 1])
    corner, extent = points.min(axis=0), (np.ptp(points, axis=0) * squeeze).max() or 1
    for steps in 600 / 1.5 ** np.arange(6):
        coarse = [[_on_grid((ring - corner) * squeeze / extent * steps) for ring in shape] for shape in shapes]
        if sum(len(ring) for shape in coarse for ring in shape) <= _MOST_POINTS:
            break
    found: dict[str, Any] = {}
    for name, shape in zip(names, coarse, strict=True):
        polygons = found.setdefault(name or "", {"type": "MultiPolygon", "coordinates": []})["coordinates"]
        polygons += [[ring for ring in shape if len(ring) > 3]]
    return found


def _matched(names: list[str | None]) -> int:
    return len(set(names) - {None})


def _rings(geometry: dict[str, Any]) -> list[np.ndarray]:
    polygons = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}[geometry["type"]]
    return [np.asarray_chkfinite(ring, float)[:, [0, 1]] for polygon in polygons for ring in polygon]


def _on_grid(ring: np.ndarray) -> list[list[int]]:
    points = np.round(ring).astype(int)
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))].tolist()
