"""From some files to a proposed config."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from freehold.config import parse_config
from freehold.errors import FreeholdError, listing
from freehold.periods import MONTHS_IN
from freehold.proposal import account
from freehold.proposal import rules as cleaning
from freehold.proposal.draft import Draft, draft_for
from freehold.proposal.effects import effects
from freehold.proposal.headers import plain
from freehold.proposal.model import Model, choose_model, likely_size, trial_of
from freehold.proposal.rules import Section
from freehold.proposal.toml_text import as_toml
from freehold.sales.cleaning import clean_sales
from freehold.sales.reading import Read, read_all
from freehold.sources.files import find_files
from freehold.sources.raw import FileFormat

_VAGUE = ("area", "size", "m2", "sqm", "sqft", "surface", "superficie", "oppervlakte")


@dataclass(frozen=True)
class Proposal:
    text: str
    guesses: list[str]


def propose_config(patterns: Sequence[str], folder: Path, columns: Mapping[str, str], form: FileFormat) -> Proposal:
    """A config to be saved in `folder`. `columns` and `form` hold what is not to be guessed."""
    wanted = [f"{glob.escape(pattern)}/*" if Path(pattern).is_dir() else pattern for pattern in patterns]
    draft = draft_for(find_files(wanted, Path.cwd()), columns, form)
    read = _read(draft)
    finest = max(MONTHS_IN.get(found["date_precision"], 1) for found in read.conventions.values())
    rules, frequency = cleaning.cleaning_rules(read.sales, draft, finest)
    cleaned = clean_sales(read.sales, frequency, **rules.values)
    trial = trial_of(cleaned.kept.drop(columns=list(_helpers(draft))), frequency)
    model = choose_model(trial, draft.tried, draft.withheld)
    weighty = list(account.weighty(draft, model))
    for name in (name for name in model.left_out if name not in rules.values.get("drop", ())):
        draft.left_out |= dict.fromkeys(draft.headers(name)[:1], model.left_out[name])
    moves = list(account.moves(draft, model, effects(read.sales, rules.values, model.terms.values(), frequency)))
    draft.unmap(set(draft.tried) - {*model.terms, *rules.values.get("drop", ())})

    top = Section({"name": folder.resolve().name or "market", "store": "store"})
    top.set("frequency", frequency, "The highest that the dates allow and at which a period has enough sales.")
    sections = {"": top, **_reading("sales", draft.sales, folder.resolve())}
    sections["sales.columns"].reasons[next(iter(draft.sales["columns"]))] = account.not_used(draft)
    headline, limits = _headline(model), cleaning.check_limits(read.sales, cleaned)
    text = "# Proposed by `freehold init`. Every line is a guess: check it before you publish.\n"
    text += as_toml(sections | {"cleaning": rules, "index.headline": headline, "checks.limits": limits})
    parse_config(text)
    findings = [*read.remarks, *cleaned.notes, *cleaning.on_copies(read.sales, cleaned), *limits.reasons.values()]
    kept = f"keeps {len(cleaned.kept):,} of {len(read.sales):,} rows"
    chosen = {"frequency": frequency, "cleaning": kept, **headline.values}
    return Proposal(text, account.lines(draft, chosen, rules, [*weighty, *findings, account.weakness(model)], moves))


def _read(draft: Draft) -> Read:
    """The sales, read again if a look at them shows how they are to be shaped."""
    read = read_all(draft.source, Path.cwd())
    sales, before = read.sales, draft.source
    if not sales["date"].count():
        raise FreeholdError(f"{listing(read.conventions)}: no rows of sales. Ask for the data again.")
    cleaning.require_prices(sales)
    sales = _with_size(draft, sales)
    draft.sales["derive"] = cleaning.blanking(sales) | draft.sales["derive"]
    draft.sales["cumulative"] = cleaning.is_cumulative(sales)
    if not draft.sales["cumulative"] and (by_file := cleaning.kind_by_file(sales)):
        draft.sales["derive"] |= by_file
        draft.tried += by_file
    return read if draft.source == before else read_all(draft.source, Path.cwd())


def _helpers(draft: Draft) -> set[str]:
    """The columns that only serve to shape the sales."""
    inputs = draft.source.sources(draft.sales["derive"]) - {*draft.sales["derive"], "file"}
    return inputs | {*draft.sales["deleted"], *draft.source.keys - {"region"}}


def _with_size(draft: Draft, sales: pd.DataFrame) -> pd.DataFrame:
    """Where no header names the floor area, or only as vaguely as 'Area', which may be that of the lot."""
    titles = {name: draft.titles[name] for name in draft.tried if name not in draft.withheld}
    if "floor_area" in sales:
        if "floor_area" in (*draft.sales["derive"], *draft.given) or plain(draft.titles["floor_area"]) not in _VAGUE:
            return sales
        titles["floor_area"] = ""
    size = likely_size(trial_of(clean_sales(sales).kept, "year"), titles)
    if size in (None, "floor_area"):
        return sales
    names = ({"floor_area": "other_area"} if "floor_area" in sales else {}) | {str(size): "floor_area"}
    for old, new in names.items():
        draft.rename(old, new)
    draft.tried += ["other_area"] if "other_area" in names.values() else []
    draft.doubts.append(
        f"floor_area is {account.called(draft.headers('floor_area')[0])}, since price rises with it as with a size. "
        "If it is a sum of money, such as a price per area, take it out."
    )
    return sales.rename(columns=names)


def _headline(model: Model) -> Section:
    series = Section()
    series.set("method", "hierarchical" if model.terms else "median", "" if model.terms else account.weakness(model))
    if model.terms:
        series.set(
            "formula", " + ".join(model.terms.values()), f"The columns that explain price. {account.weakness(model)}"
        )
    return series


def _reading(title: str, settings: Mapping[str, Any], folder: Path) -> dict[str, Section]:
    """A section for files, and those below it."""
    own = Section({"files": _patterns([Path(name).resolve() for name in settings["files"]], folder)}, account.REASONS)
    own.values |= {key: settings[key] for key in ("on", "as_of", "deleted", "cumulative") if settings.get(key)}
    sections = {title: own} | {f"{title}.{key}": Section(dict(settings[key])) for key in ("format", "format_of")}
    headless = any(form.get("header") is False for form in (settings["format"], *settings["format_of"].values()))
    named = sections[f"{title}.columns"] = Section()
    for name, headers in settings["columns"].items():
        listed = [int(header) if headless and header.isdecimal() else header for header in headers]
        named.set(name, listed if len(listed) > 1 else listed[0])
    sections[f"{title}.derive"] = Section(dict(settings.get("derive", {})))
    for name, join in settings.get("join", {}).items():
        sections |= _reading(f"{title}.join.{name}", join, folder)
    return sections


def _patterns(paths: list[Path], folder: Path) -> list[str]:
    """A pattern where the files fill a folder of their own, so that later deliveries are found too."""

    def relative(path: Path) -> str:
        return Path(os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else path).as_posix()

    home, suffixes = paths[0].parent, {path.suffix for path in paths}
    pattern = f"{glob.escape(relative(home))}/*{glob.escape(paths[0].suffix) if len(suffixes) == 1 else ''}"
    if home != folder and list(find_files([pattern], folder if folder.is_dir() else home).values()) == paths:
        return [pattern]
    return [relative(path) for path in paths]
