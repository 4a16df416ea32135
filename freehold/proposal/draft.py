"""The [sales] section for some files, before it is known which of their columns are of use."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from freehold.errors import concerning, listing
from freehold.proposal import words
from freehold.proposal.layouts import Column, layouts_of
from freehold.proposal.mapping import Roles, called, require_price_and_date, roles_of
from freehold.sales.source import SalesSource
from freehold.sources.raw import FileFormat, header_key

_FOUND_IN_A_TABLE = 0.3


@dataclass
class Draft:
    sales: dict[str, Any]
    """The settings, with `files` named from the working folder."""
    titles: dict[str, str]
    """By our name, what the files call a column."""
    tried: list[str]
    left_out: dict[str, str]
    doubts: list[str]
    withheld: list[str]
    given: Collection[str]

    @property
    def source(self) -> SalesSource:
        return SalesSource.checked(self.sales)

    @property
    def sections(self) -> list[dict[str, Any]]:
        return [self.sales, *self.sales.get("join", {}).values()]

    def headers(self, name: str) -> list[str]:
        return next((own["columns"][name] for own in self.sections if name in own["columns"]), [])

    def rename(self, old: str, new: str) -> None:
        for section in self.sections:
            section["columns"] = {new if name == old else name: own for name, own in section["columns"].items()}
        self.titles[new] = self.titles.pop(old)
        self.tried = [name for name in self.tried if name != old]

    def unmap(self, names: Collection[str]) -> None:
        """A join that is left with nothing to give goes too."""
        for section in self.sections:
            section["columns"] = {name: own for name, own in section["columns"].items() if name not in names}
        self.sales["derive"] = {name: text for name, text in self.sales["derive"].items() if name not in names}
        joins = self.sales.get("join", {})
        self.sales["join"] = {t: j for t, j in joins.items() if set(j["columns"]) - {*j["on"], j.get("as_of")}}


def draft_for(files: Mapping[str, Path], given: Mapping[str, str], form: FileFormat) -> Draft:
    found = [roles_of(layout, given) for layout in layouts_of(files, form)]
    priced = [roles for roles in found if roles.has("price")]
    keys = [None if roles.has("price") or not priced else _shared_key(priced, roles) for roles in found]
    others = [roles for roles, key in zip(found, keys, strict=True) if not key]
    sales = [roles for roles in others if not (priced and _is_prose(roles))]
    prose = [name for roles in others if priced and _is_prose(roles) for name in roles.layout.files]
    for roles in sales:
        with concerning(next(iter(roles.layout.files))):
            require_price_and_date(roles, given)
    draft = _of_sales(sales, files, form, given)
    draft.doubts += [f"{name} holds no numbers, and is passed over." for name in prose]
    for roles, key in zip(found, keys, strict=True):
        if key:
            _add_join(draft, roles, key, form)
    return draft


def _is_prose(roles: Roles) -> bool:
    return not roles.has("price") and not any(column.numbers for column in roles.layout.columns)


def _of_sales(layouts: list[Roles], files: Mapping[str, Path], form: FileFormat, given: Mapping[str, str]) -> Draft:
    """A column is mapped if every layout with rows has it. Only later files need have a status."""
    filled = [roles for roles in layouts if len(roles.layout.columns[0].cells)] or layouts
    deleted = next((roles.deleted for roles in layouts if roles.deleted), {})
    names = dict.fromkeys(name for roles in layouts for name in roles.columns)
    shared = [name for name in names if name in deleted or all(name in roles.columns for roles in filled)]
    columns = {
        n: list(dict.fromkeys(roles.columns[n].header for roles in layouts if n in roles.columns)) for n in shared
    }
    columns |= {name: [header] for name, header in given.items() if name not in names}
    left_out = {header: reason for roles in layouts for header, reason in roles.left_out.items()}
    left_out |= {c.header: "some files lack it" for r in layouts for n, c in r.columns.items() if n not in shared}
    mapped = {header for own in columns.values() for header in own}
    sales = {
        "files": [name for name in files if any(name in roles.layout.files for roles in layouts)],
        "deleted": deleted if "sale_id" in columns else {},
        **_formats(layouts, form),
        "columns": columns,
        "derive": {name: text for name, text in filled[0].derive.items() if all(name in r.derive for r in filled)},
    }
    doubts = list(dict.fromkeys(doubt for roles in layouts for doubt in [*_on_format(roles), *roles.doubts]))
    for name, column in ((n, c) for roles in layouts for n, c in roles.columns.items() if n not in shared):
        marked = words.off_the_market(column.title, column.labels)
        if marked := marked + words.not_homes(column.title, column.labels, name == "dwelling_type"):
            doubts.append(
                f"{called(column)} marks rows that are no ordinary sales of homes ({listing(marked)}), but some files "
                "lack it, so they stay in. Map it, derive a column from it with fill(), and `drop` them by that."
            )
    titles = {name: next(roles.columns[name].title for roles in layouts if name in roles.columns) for name in shared}
    tried = [name for name in filled[0].tried if name in shared]
    left_out = {header: reason for header, reason in left_out.items() if header not in mapped}
    return Draft(sales, titles, tried, left_out, doubts, [name for name in tried if name in filled[0].withheld], given)


def _formats(layouts: list[Roles], form: FileFormat) -> dict[str, Any]:
    found = {Path(name).name: roles.layout.found for roles in layouts for name in roles.layout.files}
    common = {
        key: value
        for key, value in layouts[0].layout.found.items()
        if all(own.get(key) == value for own in found.values())
    }
    special = {name: rest for name, own in found.items() if (rest := {k: v for k, v in own.items() if k not in common})}
    return {"format": form.model_dump(exclude_none=True) | common, "format_of": special}


def _on_format(roles: Roles) -> list[str]:
    found, said = roles.layout.found, []
    if "encoding" in found:
        texts = (text for column in roles.layout.columns for text in (column.header, *column.labels[:20]))
        sample = listing(list(dict.fromkeys(text for text in texts if not text.isascii()))[:3])
        said.append(f"the encoding is {found['encoding']}, by its letters. It gives: {sample}.")
    said += ["there is no header row, so columns are positions, from 1."] if "header" in found else []
    return said + ([f"only records of type {found['records']} are sales."] if "records" in found else [])


def _shared_key(sales: list[Roles], table: Roles) -> tuple[Column, Column] | None:
    """A column of each in which the table has the most of the sales' values. Numbers must have the same header."""

    def found(ours: Column, theirs: Column) -> float:
        alike = header_key(ours.header) == header_key(theirs.header) or not (ours.numbers or ours.is_plainly_dates)
        if (
            not alike
            or min(ours.distinct, theirs.distinct) < 0.2 * min(ours.filled, theirs.filled)
            or ours.distinct < 5
        ):
            return 0
        # A look at some rows of a large table finds few of them.
        bonus = _FOUND_IN_A_TABLE if header_key(ours.header) == header_key(theirs.header) else 0
        share = pc.is_in(ours.cells, theirs.cells, skip_nulls=True).true_count / ours.filled
        return share and share + bonus

    ours = [c for c in sales[0].layout.columns if all(c is not sales[0].columns.get(n) for n in ("date", "price"))]
    pairs = [(found(own, theirs), own, theirs) for own in ours for theirs in table.layout.columns]
    best = max(pairs, key=lambda pair: pair[0], default=None)
    return best[1:] if best and best[0] > _FOUND_IN_A_TABLE else None


def _add_join(draft: Draft, table: Roles, key: tuple[Column, Column], form: FileFormat) -> None:
    ours, theirs = key
    name = next((name for name, own in draft.sales["columns"].items() if ours.header in own), "key")
    draft.sales["columns"].setdefault(name, [ours.header])
    draft.tried = [own for own in draft.tried if own != name]
    taken = set(draft.source.names) | {"sale_id"}
    gives = {n: column for n, column in table.columns.items() if n not in taken and column is not theirs}
    dates = [column for column in table.layout.columns if column.is_plainly_dates][:1]
    dated = {"dated": dates[0]} if dates and theirs.distinct < theirs.filled else {}
    columns = {n: [column.header] for n, column in ({name: theirs} | gives | dated).items()}
    if gives:
        title = f"table_{len(draft.sections)}"
        join = {"files": list(table.layout.files), "on": [name], **({"as_of": "dated"} if dated else {})}
        draft.sales.setdefault("join", {})[title] = join | _formats([table], form) | {"columns": columns}
    draft.titles |= {n: column.title for n, column in gives.items()}
    draft.tried += [n for n in table.tried if n in gives]
    draft.withheld = [n for n in (*draft.withheld, *table.withheld) if n in draft.tried]
    mapped = {ours.header, *(own[0] for own in columns.values())}
    draft.left_out = {h: reason for h, reason in (draft.left_out | table.left_out).items() if h not in mapped}
    when = f", as of the sale by {called(dates[0])}" if dated else ""
    draft.doubts.append(f"{listing(table.layout.files, 3)} has no prices, and is joined on {called(theirs)}{when}.")
