"""The changes of method and estimator since a series' last release, each of which calls for a link."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from freehold.compilation.context import Previous, Today
from freehold.compilation.real import DEFLATOR
from freehold.errors import FreeholdError
from freehold.estimation.method import IndexMethod
from freehold.sales.source import SalesSource

_NO_BEARING_ON_FIGURES = ("seasonal", "valuation", "cluster", "frequency")


def nominal_changes(name: str, method: IndexMethod, previous: Previous, today: Today) -> list[str]:
    then, now = previous.settings, today.settings
    options = _differences(_with_defaults(then["index"][name], method), now["index"][name])
    changed = [key for key in options if key not in _NO_BEARING_ON_FIGURES]
    changed += ["cleaning"] if _differences({"drop": {}, "bundles": None} | then["cleaning"], now["cleaning"]) else []
    changed += [f"macro.{series}" for series in sorted(method.macro) if _other_source(series, then, now)]
    used = {"price", "date", "region", *(method.model_copy(update={"cluster": ()}).columns)} | (
        {"year_built"} if "age" in method.columns else set()
    )
    before, source = (SalesSource.checked(side["sales"]) for side in (then, now))
    for column in sorted(source.sources(used)):
        changed += [f"sales.derive.{column}"] if before.derive.get(column) != source.derive.get(column) else []
        changed += [f"sales.join.{column}"] if _joined(before, column) != _joined(source, column) else []
        # A further header is only another layout of the same column.
        old, new = (set(side["sales"]["columns"].get(column, ())) for side in (then, now))
        changed += [f"sales.columns.{column}"] if old - new or bool(old) != bool(new) else []
    changed += ["estimator"] if previous.record.estimator != method.estimator_version else []
    return changed + (["first period"] if previous.record.estimated_on != today.base else [])


def real_changes(previous: Previous, today: Today) -> list[str]:
    changed = [f"macro.{DEFLATOR}"] if _other_source(DEFLATOR, previous.settings, today.settings) else []
    return changed + ([] if previous.record.estimator else ["estimator"])


def _with_defaults(options: Mapping[str, Any], method: IndexMethod) -> Mapping[str, Any]:
    """An option that an earlier version lacked had its default."""
    if options["method"] == method.method:
        with suppress(FreeholdError):
            return json.loads(type(method).checked(options).model_dump_json())
    return options


def _joined(source: SalesSource, column: str) -> list[object]:
    """How a column is looked up. Further files and headers are only more of the same table."""
    joins = [join for join in source.join.values() if column in join.gives]
    return [(join.on, join.as_of, join.derive, join.columns.get(column, ())[:1]) for join in joins]


def _other_source(series: str, then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    return series not in then["macro"] or bool(_differences(then["macro"][series], now["macro"][series]))


def _differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """An option that the earlier version did not have is no change."""
    return [key for key, value in then.items() if now.get(key) != value]
