"""Which column of a file is which, from its header and from its cells."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError, listing
from freehold.proposal import headers, words
from freehold.proposal.headers import ATTRIBUTES, VOCABULARY, candidates
from freehold.proposal.layouts import Column, Layout
from freehold.sales.valuations import is_named_like_money
from freehold.sources.month_names import month_named
from freehold.sources.raw import header_key
from freehold.sources.units import area_unit

PERSONAL = "it may be a name or an address"
_MOST_REGIONS, _MOST_LEVELS = 1000, 300
_METRES_OR_HECTARES = {"M": "m2", "H": "ha"}


@dataclass
class Roles:
    """What a layout's columns are taken for."""

    layout: Layout
    columns: dict[str, Column] = field(default_factory=dict)
    derive: dict[str, str] = field(default_factory=dict)
    deleted: dict[str, list[str]] = field(default_factory=dict)
    tried: list[str] = field(default_factory=list)
    """The names of the columns that nothing is known of. They stay only if they prove of use."""
    withheld: list[str] = field(default_factory=list)
    """Those of them that are never proposed."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The reason, by header."""
    doubts: list[str] = field(default_factory=list)

    @property
    def free(self) -> list[Column]:
        taken = {header_key(column.header) for column in self.columns.values()}
        return [column for column in self.layout.columns if header_key(column.header) not in taken]

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.derive

    def take(self, name: str, fitting: list[Column], why: str = "") -> None:
        if fitting and not self.has(name):
            self.columns[name] = fitting[0]
            rivals = f" It could also be {listing(map(called, fitting[1:]))}." if fitting[1:] else ""
            self.doubts += [f"{name} is {called(fitting[0])}, {why}.{rivals}"] if why else []


def called(column: Column) -> str:
    return f"column {column.header}" if column.given.header is False else f"'{column.header}'"


def roles_of(layout: Layout, given: Mapping[str, str]) -> Roles:
    roles = Roles(layout)
    for name, header in given.items():
        roles.take(name, [column for column in layout.columns if header_key(column.header) == header_key(header)])
    for ranked in (candidates, headers.resembling):
        for name in (name for name in VOCABULARY if name not in given):
            free = {column.title: column for column in roles.free if column.title}
            fitting = [free[title] for title in ranked(name, free) if _fits(name, free[title])]
            several = name in ("price", "date") and len(fitting) > 1 and ranked is headers.resembling
            roles.take(name, fitting, "by its header" if several else "")
    if "date" not in given:
        _find_date(roles)
    if "price" not in given:
        _find_price(roles)
    if "year_built" in roles.columns and "age" in roles.columns and "age" not in given:
        roles.left_out[roles.columns.pop("age").header] = "it may be the age at one fixed date"
    _find_deletions(roles)
    _find_units(roles)
    _name_the_rest(roles)
    return roles


def require_price_and_date(roles: Roles, given: Mapping[str, str]) -> None:
    for name in ("price", "date"):
        if not roles.has(name):
            columns, headed = roles.layout.columns, roles.layout.is_headed
            seen = f"Its headers are {listing((c.header for c in columns), 30)}." if headed else "It has no header row."
            likely = [c for c in columns if (c.is_between(1000, np.inf) if name == "price" else c.date_precision)]
            seen += f" By its cells it could be {listing(map(called, likely))}." if likely else ""
            problem = f"it has no column '{given[name]}'" if name in given else f"no column is clearly the {name}"
            raise FreeholdError(
                f'{problem}. {seen} Name it with --column {name}="{"HEADER" if headed else "POSITION"}".'
            )


def _fits(name: str, column: Column) -> bool:
    size = len(column.cells)
    if not size:
        return True
    checks: dict[str, Callable[[], bool]] = {
        # A column that is named so but cannot be read gets its own refusal later.
        "price": lambda: bool(column.numbers or candidates("price", [column.title])),
        "date": lambda: column.date_precision not in (None, "year") or _is_surely_the_date(column),
        # 'Area' is a place in some files and a size in others. Places come in few values.
        "region": lambda: (
            column.filled >= 0.8 * size
            and 1 < column.distinct <= (min(60, size / 10) if header_key(column.title) == "area" else _MOST_REGIONS)
        ),
        "sale_id": lambda: column.distinct >= 0.2 * size,
        "year_built": lambda: column.is_between(1000, 2200),
    }
    if name in checks:
        return checks[name]()
    return column.filled > 0 and (name == "property_id" or name in ATTRIBUTES or bool(column.numbers))


def _is_surely_the_date(column: Column) -> bool:
    return bool(candidates("date", [column.title])) and not column.is_between(1, 31) and not _has_months_alone(column)


def _has_months_alone(column: Column) -> bool:
    return bool(column.labels) and all(
        label.rstrip(".").isalpha() and month_named(label.lower()) for label in column.labels
    )


def _find_date(roles: Roles) -> None:
    ranges = {"year": (1800, 2200), "month": (1, 12), "day": (1, 31), "quarter": (1, 4)}
    parts: dict[str, Column] = {}
    for part, limits in ranges.items():
        named = [c for c in roles.free if headers.is_part_of_a_date(part, c.title)]
        fitting = [
            c for c in named if c.is_between(*limits) or (part != "year" and not c.numbers and 0 < c.distinct <= 12)
        ]
        parts |= {part: fitting[0]} if fitting else {}
    used = next(
        (own for own in (["year", "month", "day"], ["year", "month"], ["year", "quarter"]) if set(own) <= set(parts)),
        [],
    )
    if used and not roles.has("date"):
        roles.columns |= {f"sale_{part}": parts[part] for part in used}
        roles.derive["date"] = f"date({', '.join(f'sale_{part}' for part in used)})".replace("sale_q", "quarter=sale_q")
        if re.search("fisc|financ|boek|tax", headers.plain(parts["year"].title)):
            roles.doubts.append(f"the year is {called(parts['year'])}. If it is no calendar year, correct derive.date.")
    dated = [column for column in roles.free if not headers.is_another_date(column.title) and column.is_plainly_dates]
    most = max((column.distinct for column in dated), default=0)
    roles.take("date", [column for column in dated if column.distinct > most / 2], "by its cells")
    roles.take("date", [parts["year"]] if "year" in parts else [], "for want of a finer one")


def _find_price(roles: Roles) -> None:
    """Prices are large, vary widely, and are mostly round. Where that fits several columns, we ask."""
    large = [
        column
        for column in roles.free
        if column.distinct > 20 and not headers.is_another_sum(column.title) and not column.is_plainly_dates
        if len(own := column.values[column.values > 0]) and np.median(own) > 5000 and np.std(np.log(own)) > 0.1
    ]
    round_ = [column for column in large if np.mean(column.values[column.values > 0] % 50 == 0) > 0.3]
    fitting = round_ or ([] if roles.layout.is_headed else large)
    # Of two sums that move together, the rounder one may be a valuation.
    alone = len(fitting) == 1 and not any(
        _move_together(fitting[0], other) for other in large if other is not fitting[0]
    )
    roles.take("price", fitting if alone and roles.has("date") else [], "by its cells")


def _move_together(*columns: Column) -> bool:
    first, second = (pd.Series(column.numbers.values if column.numbers else []).rank() for column in columns)
    return bool(first.corr(second) > 0.4)


def _find_deletions(roles: Roles) -> None:
    """And a key that only its cells reveal: its repeats are the same sale again, or a status refers to it."""
    statuses = [
        (column, *words.withdrawing(column.title, column.labels)) for column in roles.free if column.distinct <= 6
    ]
    statuses = [own for own in statuses if own[1]]
    codes = [c for c in roles.free if c.filled > 0.95 * len(c.cells) and c.distinct > 0.2 * c.filled and _is_code(c)]
    repeating = [column for column in codes if _repeats_are_the_same_sale(column, roles)]
    unique = [column for column in codes if column.distinct == column.filled and any(sure for *_, sure in statuses)]
    roles.take("sale_id", repeating or unique[:1], "by its cells")
    for column, labels, sure in statuses:
        if "sale_id" in roles.columns and not sure:
            again = roles.columns["sale_id"].cells.to_pandas().duplicated()
            marked = column.cells.to_pandas().str.upper() == "D"
            sure = again[marked].mean() > 0.8 > again[~marked].mean()
        if sure and not roles.deleted:
            roles.take("status", [column])
            roles.deleted["status"] = labels


def _is_code(column: Column) -> bool:
    spaced = column.cells.drop_null()[:500].to_pandas().str.contains(" ").mean() > 0.2
    counted = column.numbers is None or headers.is_a_number_given(column.title)
    return counted and not spaced and not column.is_plainly_dates


def _repeats_are_the_same_sale(key: Column, roles: Roles) -> bool:
    if not {"date", "price"} <= set(roles.columns):
        return False
    rows = pd.DataFrame({name: own.cells.to_pandas() for name, own in (roles.columns | {"key": key}).items()})
    again = rows["key"].dropna().duplicated().sum()
    return again >= 5 and rows[["key", "date", "price"]].dropna().duplicated().sum() > 0.95 * again


def _find_units(roles: Roles) -> None:
    area = next((name for name in ("floor_area", "lot_area") if name in roles.columns), None)
    for column in (column for column in roles.free if area and 0 < column.distinct <= 4):
        lettered = headers.plain(column.title) == "area type" and set(column.labels) <= set(_METRES_OR_HECTARES)
        if area and (lettered or all(map(area_unit, column.labels))) and not roles.has("area_unit"):
            roles.take("area_unit", [column])
            unit = f"recode(area_unit, {_METRES_OR_HECTARES})" if lettered else "area_unit"
            roles.derive[area] = f"convert({area}, {unit}, 'm2')"


def _name_the_rest(roles: Roles) -> None:
    for column in roles.free:
        if reason := _unfit(column):
            roles.left_out.setdefault(column.header, reason)
        elif column.header not in roles.left_out:
            position = roles.layout.columns.index(column) + 1
            name = (
                headers.name_for(column.title) or f"column_{column.header if column.header.isdecimal() else position}"
            )
            name += f"_{position}" if roles.has(name) else ""
            roles.columns[name] = column
            roles.tried.append(name)
            roles.withheld += [name] if headers.is_personal(column.title) else []


def _unfit(column: Column) -> str | None:
    if column.distinct + (0 < column.filled < len(column.cells)) < 2:
        return "it does not vary"
    if headers.is_personal(column.title) and column.distinct > min(_MOST_LEVELS, column.filled / 10):
        return PERSONAL
    money = headers.is_another_sum(column.title) or is_named_like_money(headers.plain(column.title).replace(" ", "_"))
    if money and column.numbers and not (headers.is_another_date(column.title) and column.is_between(1800, 2200)):
        return "it seems to be a sum of money"
    if column.is_plainly_dates or (headers.is_another_date(column.title) and not column.is_between(0, 2200)):
        return "it is a date"
    many = column.distinct > min(_MOST_LEVELS, column.filled / 5 + 2)
    if many and (not column.numbers or headers.is_a_number_given(column.title)):
        return "it has too many values for a category"
    ambiguous = column.numbers and not column.given.decimal and column.delimiter != "," and column.delimiter
    if ambiguous and all(
        re.fullmatch(r"\d{1,3}[.,]\d{3}", cell) for cell in column.cells.drop_null()[:200].to_pylist()
    ):
        return "its mark may be for decimals or thousands"
    return None
