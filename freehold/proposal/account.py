"""What `init` says of its choices."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from freehold.errors import listing
from freehold.proposal.draft import Draft
from freehold.proposal.model import Model
from freehold.proposal.rules import Section

REASONS = {
    "deleted": "Such a row withdraws the sale with its sale_id.",
    "cumulative": "Later files repeat the earlier ones, so each replaces them on its dates.",
}
_WORTH_SAYING, _WEIGHTY = 0.002, 0.03


def lines(
    draft: Draft, chosen: Mapping[str, str], rules: Section, findings: Iterable[str], moved: list[str]
) -> list[str]:
    used = {name: " or ".join(own) for section in draft.sections for name, own in section["columns"].items()}
    used |= {f"derive.{name}": expression for name, expression in draft.sales["derive"].items()}
    reasons = [f"{key}: {own}" for key, own in rules.reasons.items() if key not in ("range", "outliers")]
    reasons += [f"{key}: {reason}" for key, reason in REASONS.items() if draft.sales.get(key)]
    parts = {
        "Used": [f"{name:<17} {value}" for name, value in {**used, **chosen}.items()],
        "Left out": [f"{listing(own, 12)}: {reason}" for reason, own in _by_reason(draft.left_out).items()],
        "To check": [*draft.doubts, *reasons, *filter(None, findings)],
        "How far each choice moves the index, at most": moved,
    }
    return [line for title, own in parts.items() if own for line in (title, *(f"  {item}" for item in own))]


def weighty(draft: Draft, model: Model) -> Iterator[str]:
    for name in (name for name in draft.tried if abs(model.moves.get(name, 0)) > _WEIGHTY):
        header, move = called((draft.headers(name) or [name])[0]), f"{abs(np.expm1(-model.moves[name])):.0%}"
        if name in draft.withheld:
            yield f"{header} explains price, and would move the index by {move}. If it is a place, map and add it."
        elif name in model.terms:
            yield f"{header} moves the index by {move}. If it is a value, or follows from the price, take it out."


def weakness(model: Model) -> str:
    if not model.terms:
        return "No column describes the homes, so this index is not adjusted for quality."
    return "" if "floor_area" in model.terms else "No size is known, so the adjustment for quality is weak."


def moves(draft: Draft, model: Model, of_rules: Mapping[str, str]) -> Iterator[str]:
    for name, move in sorted(model.moves.items(), key=lambda item: -abs(item[1])):
        if name in model.terms:
            yield f"without {model.terms[name]}: {np.expm1(-move):+z.1%}"
        elif abs(move) > _WORTH_SAYING:
            yield f"with {called((draft.headers(name) or [name])[0])}: {np.expm1(-move):+z.1%}"
    yield from (f"without {setting}: {move}" for setting, move in of_rules.items())


def called(header: str) -> str:
    return f"column {header}" if header.isdecimal() else header


def _by_reason(left_out: Mapping[str, str]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for header, reason in left_out.items():
        found[reason].append(called(header))
    return found


def not_used(draft: Draft) -> str:
    return " ".join(f"Not used, as {reason}: {listing(own, 20)}." for reason, own in _by_reason(draft.left_out).items())
