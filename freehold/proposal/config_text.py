"""The proposed config, as commented TOML."""

import glob
import json
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from freehold.config import parse_config
from freehold.errors import FreeholdError, listing
from freehold.periods import MONTHS_IN
from freehold.proposal import model
from freehold.proposal.mapping import guess_columns
from freehold.sales.cleaning import clean_sales
from freehold.sales.reading import read_all
from freehold.sales.source import SalesSource
from freehold.sources.files import find_files
from freehold.sources.raw import FileFormat


@dataclass(frozen=True)
class Proposal:
    text: str
    guesses: list[str]


def propose_config(patterns: Sequence[str], folder: Path, columns: Mapping[str, str], form: FileFormat) -> Proposal:
    """A config to be saved in `folder`. `columns` and `form` hold what is not to be guessed."""
    wanted = [f"{glob.escape(pattern)}/*" if Path(pattern).is_dir() else pattern for pattern in patterns]
    files = find_files(wanted, Path.cwd())
    mapping, unmapped = guess_columns(files, columns, form)
    source = SalesSource.checked({"files": wanted, "columns": mapping, "format": form})
    sales, conventions = read_all(files, source)
    if not sales["date"].count():
        raise FreeholdError(f"{listing(files)}: no rows of sales. Ask for the data again.")
    finest = max(MONTHS_IN.get(found["date_precision"], 1) for found in conventions.values())
    frequency = model.choose_frequency(sales["date"], finest)
    rules = model.cleaning_rules(sales, frequency)
    cleaned = clean_sales(sales, frequency, **rules.values)

    top, reading, named = model.Section(), model.Section(), model.Section()
    top.set("name", folder.resolve().name or "market")
    top.set("store", "store")
    top.set("frequency", frequency, "The highest that the dates allow and at which a period has enough sales.")
    reading.set("files", _patterns(list(files.values()), folder.resolve()))
    for name, headers in mapping.items():
        named.set(name, headers if len(headers) > 1 else headers[0])
    named.reasons["price"] = f"Not used: {listing(unmapped, 40)}." if unmapped else ""
    sections = {
        "": top,
        "sales": reading,
        "sales.format": model.Section(form.model_dump(exclude_none=True)),
        "sales.columns": named,
        "cleaning": rules,
        "index.headline": model.headline(cleaned.kept, frequency, rules),
        "checks.limits": model.check_limits(sales, cleaned),
    }
    text = "# Proposed by `freehold init`. Every line is a guess: check it before you publish.\n"
    text += "\n".join(_section(title, section) for title, section in sections.items() if section.values)
    parse_config(text)
    guesses = [f"{name:<18}{' or '.join(headers)}" for name, headers in mapping.items()]
    guesses += [f"{'frequency':<18}{frequency}", f"{'cleaning':<18}keeps {len(cleaned.kept):,} of {len(sales):,} rows"]
    guesses += [f"{key:<18}{value}" for key, value in sections["index.headline"].values.items()]
    told = [reason for key, reason in rules.reasons.items() if key in ("start", "keep", "duplicates")]
    return Proposal(text, guesses + told + list(sections["checks.limits"].reasons.values()))


def _patterns(paths: list[Path], folder: Path) -> list[str]:
    """A pattern where the files fill a folder of their own, so that later deliveries are found too."""

    def relative(path: Path) -> str:
        return Path(os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else path).as_posix()

    home, suffixes = paths[0].parent, {path.suffix for path in paths}
    pattern = f"{glob.escape(relative(home))}/*{glob.escape(paths[0].suffix) if len(suffixes) == 1 else ''}"
    if home != folder and list(find_files([pattern], folder if folder.is_dir() else home).values()) == paths:
        return [pattern]
    return [relative(path) for path in paths]


def _section(title: str, section: model.Section) -> str:
    lines = [f"[{title}]"] if title else []
    for key, value in section.values.items():
        reason = "".join(c if c.isprintable() else " " for c in section.reasons.get(key, ""))
        lines += [*(f"# {line}" for line in textwrap.wrap(reason, 110)), f"{_key(key)} = {_toml(value)}"]
    return "\n".join(lines) + "\n"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return f"{value:.12g}"
