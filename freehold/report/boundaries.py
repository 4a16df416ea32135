"""Regions' boundaries from GeoJSON, coarse enough for a map in a page."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from freehold.errors import FreeholdError, listing, suggestion
from freehold.sales.regions import region_key
from freehold.sources.encodings import as_utf8
from freehold.sources.unpacking import unpacked

_MOST_POINTS = 40_000
_NAME = re.compile(r"(?i)nam|naam|navn|nom|label|libell|title|nm$|^gen$")
_ROW_NUMBER = re.compile(r"(?i)o?f?id|objectid")
_A_WORD = re.compile(r"[^\W\d_]{2}")


def read_boundaries(path: Path, regions: Iterable[str]) -> dict[str, Any]:
    """Each feature's shape, under its region if it has one. The property that holds most regions is used."""
    labels, shapes = _features(path)
    names, points = _regions_of(labels, regions)[1], np.concatenate([ring for shape in shapes for ring in shape])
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


def names_in_boundaries(path: Path, regions: Iterable[str], chosen: str | None) -> dict[str, str]:
    """By the key of each code, from the `chosen` property, or else from the one that reads most like names."""
    labels = _features(path)[0]
    code, keys = _regions_of(labels, regions)[0], dict.fromkeys(key for label in labels for key in label)
    if chosen is not None and chosen not in keys:
        raise FreeholdError(f"it has no property '{chosen}' for `name_property`. {suggestion(chosen, keys)}")
    codes = [region_key(str(label.get(code))) for label in labels]

    def merit(key: str) -> tuple[bool, bool, int]:
        """A province's name, or the kind of area, is shared by many regions."""
        values = {own: label.get(key) for own, label in zip(codes, labels, strict=True)}.values()
        words = {value for value in values if isinstance(value, str) and _A_WORD.search(value)}
        is_called_so, has_digits = bool(_NAME.search(key)), [any(map(str.isdigit, word)) for word in words]
        is_one = len(words) > 0.8 * len(values) and (is_called_so or sum(has_digits) < 0.2 * len(words))
        return is_one, is_called_so, len(words)

    best = chosen or max([code, *keys], key=merit)
    if best == code or not (chosen or merit(best)[0]):
        return {}
    return {own: str(label[best]) for own, label in zip(codes, labels, strict=True) if label.get(best) is not None}


def _features(path: Path) -> tuple[list[dict[str, Any]], list[list[np.ndarray]]]:
    try:
        features = [f for f in json.loads(as_utf8(unpacked(path))[0])["features"] if f["geometry"]]
        labels = [{"id": f.get("id"), **(f.get("properties") or {})} for f in features]
        shapes = [_rings(feature["geometry"]) for feature in features]
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        shapes = []
    if not any(shapes):
        raise FreeholdError("it is not a GeoJSON collection of polygons. Export the boundaries as one.")
    return labels, shapes


def _regions_of(labels: list[dict[str, Any]], regions: Iterable[str]) -> tuple[str, list[str | None]]:
    """The property that holds most regions, and each feature's region."""
    ours = {region_key(name): name for name in regions}
    keys = dict.fromkeys(key for label in labels for key in label)
    found = {key: [ours.get(region_key(str(label.get(key)))) for label in labels] for key in keys}
    # Features are often numbered, and those numbers can pass for codes.
    best = max(found, key=lambda key: (_matched(found[key]), not _ROW_NUMBER.fullmatch(key)))
    if not _matched(found[best]):
        raise FreeholdError(
            f"none of its properties ({listing(keys)}) holds the sales' regions ({listing(ours.values())}). "
            "Use boundaries with the same codes or names, or remove `boundaries` under [report]."
        )
    return best, found[best]


def _matched(names: list[str | None]) -> int:
    return len(set(names) - {None})


def _rings(geometry: dict[str, Any]) -> list[np.ndarray]:
    polygons = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}[geometry["type"]]
    return [np.asarray_chkfinite(ring, float)[:, [0, 1]] for polygon in polygons for ring in polygon]


def _on_grid(ring: np.ndarray) -> list[list[int]]:
    points = np.round(ring).astype(int)
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))].tolist()
