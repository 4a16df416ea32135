"""Two methods on the same sales, so that a link measures the change of method and no correction of the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, Self

import pandas as pd

from assets import disclosure
from assets.indices import estimate_index, estimates_table
from assets.stage import required
from assets.surroundings import base_period, calendar_of, surroundings
from freehold.config import Config
from freehold.errors import FreeholdError, InternalFault
from freehold.method_changes import combine_sales_settings, find_changes_of_type, has_other_source
from freehold.store.catalog import Release, State
from freehold.store.manifest import Snapshot, stage_name
from storage.build import Build
from storage.intake import scratch_folder
from storage.ledger.cache import Cache


@dataclass(frozen=True)
class _Side:
    """The last release or today's build. Either can supply the method, or the data."""

    config: Config
    month: str
    snapshots: list[Snapshot]
    column_types: Mapping[str, str]
    state: State
    """The store as it was when that side was built."""
    read_macro: Callable[[str], pd.DataFrame]

    @classmethod
    def of_build(cls, build: Build) -> Self:
        def read_macro(name: str) -> pd.DataFrame:
            return build.read(stage_name("macro", name), "macro")

        return cls(build.config, build.month, build.snapshots, build.column_types, build.state, read_macro)

    @classmethod
    def of_release(cls, release: Release, today: Build) -> Self:
        manifest = release.manifest
        return cls(
            manifest.config.placed_like(today.config),
            release.month,
            manifest.inputs,
            manifest.column_types,
            today.state.before(release),
            partial(release.read, "macro"),
        )


class _CrossBuild(Build):
    """A build of one series, with the method of one side and the data of the other. It writes to `scratch` alone."""

    def __init__(self, series: str, method: _Side, data: _Side, today: Build, scratch: Path, all_headers: bool) -> None:
        super().__init__(_combine_configs(series, method, data, all_headers), data.month, workers=today.parts.workers)
        self._method, self._data = method, data
        self.parts = replace(today.parts, cache=Cache(scratch))
        self.snapshots = _combine_inputs(series, method, data)
        self.state = data.state

    @cached_property
    def _protection(self) -> dict[str, pd.DataFrame]:
        """No release keeps the list of the sales that it withheld, so disclosure control is run again."""
        return disclosure.decide_protection(self)

    def read(self, stage: str, table: str) -> pd.DataFrame:
        if stage == disclosure.STAGE:
            return self._protection[table]
        name = next(name for name in self.config.macro if stage_name("macro", name) == stage)
        is_of_method = has_other_source(name, self._data.config, self._method.config)
        return (self._method if is_of_method else self._data).read_macro(name)

    def record(self, stage: str) -> dict[str, Any]:
        # Only disclosure control asks, in order to coarsen the margins, which a link does not use.
        return {"facts": {"corrected": False}}


def _combine_configs(series: str, method: _Side, data: _Side, all_headers: bool) -> Config:
    sales = combine_sales_settings(required(method.config.sales), required(data.config.sales), all_headers=all_headers)
    retyped = find_changes_of_type(series, method.config, data.column_types, method.column_types)
    sales = sales.with_types({**sales.types, **{column: method.column_types[column] for column in retyped}})
    return method.config.model_copy(update={"sales": sales, "disclosure": data.config.disclosure})


def _combine_inputs(series: str, method: _Side, data: _Side) -> list[Snapshot]:
    """The sales, joined tables and weights of the data's side. What that side lacks comes from the method's side."""
    sections = {snapshot.section for snapshot in data.snapshots if snapshot.is_of_sales}
    if method.config.index[series].aggregate == data.config.index[series].aggregate:
        sections.add(f"index.{series}")
    of_data = [snapshot for snapshot in data.snapshots if snapshot.section in sections]
    of_method = [snapshot for snapshot in method.snapshots if snapshot.section not in sections]
    return of_data + of_method


def estimate_new_method_on_old_sales(build: Build, series: str, last: Release) -> pd.DataFrame:
    today, then = _Side.of_build(build), _Side.of_release(last, build)
    # If today's sales go further back, the old ones lack today's base.
    bases = [base_period(build, calendar_of(build, series)), last.manifest.series[series].estimated_on]
    return _estimate_across(series, today, then, build, bases)


def estimate_old_method_on_new_sales(build: Build, series: str, last: Release) -> pd.DataFrame:
    today, then = _Side.of_build(build), _Side.of_release(last, build)
    return _estimate_across(series, then, today, build, [last.manifest.series[series].estimated_on])


def estimate_old_method_on_old_sales(build: Build, series: str, last: Release) -> pd.DataFrame:
    then = _Side.of_release(last, build)
    return _estimate_across(series, then, then, build, [last.manifest.series[series].estimated_on])


def _estimate_across(series: str, method: _Side, data: _Side, today: Build, bases: list[str]) -> pd.DataFrame:
    """The method of one side on the data of the other, on the first of the bases that the data have.

    It tries the headers of the method's side first, and then the headers of both sides.
    """
    refusals = []
    with scratch_folder(today.config.work_path) as scratch:
        for all_headers, base in product((False, True), dict.fromkeys(bases)):
            try:
                build = _CrossBuild(series, method, data, today, scratch, all_headers)
                protection = disclosure.protection_of(build, series)
                index = estimate_index(build, series, base, protection, surroundings(build, series))
                return estimates_table(index, series)
            except InternalFault:
                raise
            except FreeholdError as refusal:
                refusals.append(refusal)
    raise refusals[0]
