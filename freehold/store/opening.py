"""A store as a notebook sees it. Nothing is written, and every file is checked against its hash as it is read."""

import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from freehold import periods
from freehold.addresses import refuse_address
from freehold.calls import public
from freehold.compilation.derived import rebase
from freehold.compilation.real import REAL_SUFFIX
from freehold.compilation.result import PriceIndex
from freehold.config import load_config
from freehold.errors import FreeholdError, counted, listing, suggestion
from freehold.indices.registry import METHODS
from freehold.sales.selection import WHOLE_MARKET, market_rows, matches
from freehold.store.catalog import Release, Store
from freehold.tables import TABLES, regressions
from freehold.tables.indices import section_of


@dataclass(frozen=True, repr=False)
class OpenStore:
    """The result of `open_store`.

    A `release` is a month ("2016-12") or an edition ("2016-12.1"), by default the latest.
    A withdrawn edition is read only by its own name, with a warning. Drafts are not read.
    """

    _store: Store

    def releases(self) -> pd.DataFrame:
        """Every edition, with when it was published, and any reason for which it was restated or withdrawn."""
        rows = [
            (r.id, r.month, r.published, r.manifest.restated, r.withdrawal and r.withdrawal.reason, len(r.warnings))
            for r in self._store.state().in_order
        ]
        table = pd.DataFrame(rows, columns=["release", "month", "published", "restated", "withdrawn", "warnings"])
        return table.assign(published=pd.to_datetime(table["published"], utc=True)).set_index("release")

    @public
    def tables(self, release: str | None = None) -> pd.DataFrame:
        """The tables of a release, with their rows, their access and what they hold."""
        rows = [
            (name, entry.rows, entry.access, TABLES[name].description)
            for name, entry in self._release(release).manifest.tables.items()
        ]
        return pd.DataFrame(rows, columns=["table", "rows", "access", "description"]).set_index("table")

    @public
    def read(self, table: str = "indices", release: str | None = None) -> pd.DataFrame:
        """One table, with the columns that the data dictionary describes."""
        return self._release(release).read(table)

    @public
    def manifest(self, release: str | None = None) -> dict[str, Any]:
        """The audit record: inputs, settings, software, checks and hashes."""
        return self._release(release).manifest.stored

    @public
    def index(self, series: str | None = None, release: str | None = None) -> PriceIndex:
        """A published series, by default the headline, as a result like that of `price_index`."""
        edition = self._release(release)
        name = series or _headline(edition)
        if name not in (known := edition.series):
            raise FreeholdError(f"release {edition.id} has no series '{name}'. {suggestion(name, known)}")
        section, rows = section_of(name), edition.read("indices")
        stem, suffix = name.removesuffix(REAL_SUFFIX), REAL_SUFFIX * name.endswith(REAL_SUFFIX)
        stems = rows["series"].str.removesuffix(REAL_SUFFIX)
        own = ((stems == stem) | stems.str.startswith(stem + ".")) & (rows["series"] == stems + suffix)
        rows = rows.assign(segment=stems.str[len(stem) + 1 :])[own].reset_index(drop=True)
        prices = rows.pop("typical_price") if "typical_price" in rows else None
        tables = {t.name: edition.read(t.name, section) for t in regressions.TABLES if t.name in edition.tables}
        exclusions = TABLES["exclusions"].empty()
        with suppress(FreeholdError):
            exclusions = edition.read("exclusions", section)
        stage = edition.manifest.stage_of_series(section)
        method = METHODS.get(edition.manifest.settings["index"].get(section, {}).get("method"))
        facts = {"sales": 0} | stage.facts | {"method": edition.label(name)}
        if part := stem[len(section) + 1 :].removesuffix("smoothed").removesuffix("."):
            # A part has its own regression if it is a segment of a method that takes them one by one.
            tables = {key: own[own["segment"] == part] for key, own in tables.items()}
            facts["sales"], exclusions = int(market_rows(rows[rows["segment"] == ""])["sales"].sum()), exclusions[:0]
        about = method.regression if method else ""
        table = rows.drop(columns=["release", "series"])
        return PriceIndex(table, exclusions, facts, stage.notes, tables, prices, {}, edition.base(name), about)

    @public
    def vintages(
        self,
        series: str | None = None,
        region: str = WHOLE_MARKET,
        component: str = "property",
        *,
        base: str | int | None = None,
        withdrawn: bool = False,
    ) -> pd.DataFrame:
        """One index as each edition published it, with periods down and editions across.

        With a `base`, each is rescaled to 100 there. `withdrawn=True` includes the editions that were withdrawn.
        """
        state = self._store.state()
        editions = [release for release in state.in_order if withdrawn or release in state.standing]
        name, found, bases = series or _headline(editions[-1] if editions else self._release(None)), {}, {}
        for edition in (edition for edition in editions if name in edition.series):
            rows = edition.read("indices", name)
            rows = rows[matches(rows["region"], [region]) & (rows["component"] == component)]
            if len(rows):
                found[edition.id], bases[edition.base(name)] = rows.set_index("period")["value"], edition.id
        if not found:
            known = dict.fromkeys(own for edition in editions for own in edition.series)
            cure = "See the table indices." if name in known else suggestion(name, known)
            raise FreeholdError(f"no release has a {component} index of '{name}' for region '{region}'. {cure}")
        if base is None and len(bases) > 1:
            warnings.warn(
                f"the editions have different bases ({listing(bases)}). Pass `base` to compare them.", stacklevel=3
            )
        columns = {edition: own if base is None else _rebased(own, base) for edition, own in found.items()}
        table = pd.DataFrame(columns).sort_index().rename_axis(columns="release")
        if base is not None and len(blank := table.columns[table.isna().all()]):
            if len(blank) == len(columns):
                raise FreeholdError(f"no edition has values for all of {base}. Choose another `base`.")
            warnings.warn(
                f"{listing(blank)} lack a part of {base}, and are blank. Choose an earlier `base`.", stacklevel=3
            )
        return table

    def _release(self, wanted: str | None) -> Release:
        release = self._store.release(None if wanted is None else str(wanted))
        if release.withdrawal:
            warnings.warn(f"{release.id} was {release.withdrawal}", stacklevel=4)
        return release

    def __repr__(self) -> str:
        table = self.releases()
        heading = f"The store of '{self._store.name}', with {counted(len(table), 'edition')}"
        return f"{heading}\n{table.tail().to_string(na_rep='')}" if len(table) else heading


def _headline(release: Release) -> str:
    if not (sections := release.manifest.series_names):
        raise FreeholdError(f"release {release.id} has no index. See tables() for what it has.")
    return next(iter(sections))


def _rebased(values: pd.Series, base: str | int) -> pd.Series:
    """Blank for an edition that does not reach the end of the base."""
    wanted = periods.labels_in(str(base), periods.parse(values.index[0])[1])
    return rebase(values, base) if values.reindex(wanted).notna().all() else values * float("nan")


@public
def open_store(path: str | os.PathLike[str]) -> OpenStore:
    """Open a store's folder, or the store of a config file, to read its releases, tables and vintages."""
    refuse_address(path, "the store")
    place = Path(path).expanduser()
    if place.is_file():
        return OpenStore(Store.of(load_config(place)))
    if not place.is_dir():
        raise FreeholdError(f"there is no {place}. Name a store's folder, or a config file.")
    return OpenStore(Store.at(place))
