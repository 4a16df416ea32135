"""Settings as commented TOML."""

import json
import re
import textwrap
from collections.abc import Mapping
from datetime import date
from typing import Any

from freehold.proposal.rules import Section


def as_toml(sections: Mapping[str, Section]) -> str:
    return "\n".join(_section(title, section) for title, section in sections.items() if section.values)


def _section(title: str, section: Section) -> str:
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
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return value.isoformat() if isinstance(value, date) else f"{value:.12g}"
