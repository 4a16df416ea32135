"""A release's indices as an SDMX data flow: in our own dimensions and codes, or in a receiver's."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from freehold.compilation.revisions import LINE
from freehold.errors import FreeholdError, listing, suggestion
from freehold.receivers import CONFIDENTIALITY, FREQUENCIES, KEYS, MARKS, MEASURES, STATUSES, Component, Receiver
from freehold.sales.selection import WHOLE_MARKET
from freehold.store.catalog import Release
from storage.exchange import figures
from storage.exchange.codes import codes_for

_CONCEPTS = {
    "series": "Series",
    "component": "What is priced",
    "region": "Reference area",
    "measure": "Measure",
    "frequency": "Frequency",
    "status": "Observation status",
    "marks": "Observation flags",
    "confidentiality": "Confidentiality status",
    "provisional": "Whether a later release may revise it",
    "modelled": "Whether it is modelled, for want of sales",
    "break": "Whether the series breaks here",
}
_LABELS = {
    "component": {"property": "Whole property", "land": "Land", "structure": "Structure"},
    "measure": MEASURES,
    "frequency": {"month": "Monthly", "quarter": "Quarterly", "year": "Annual"},
    "status": STATUSES,
    "marks": MARKS,
    "confidentiality": CONFIDENTIALITY,
    **{flag: {"Y": "Yes", "N": "No"} for flag in ("provisional", "modelled", "break")},
}
_OUR_DIMENSIONS = {"FREQ": "frequency", "SERIES": "series", "COMPONENT": "component", "REF_AREA": "region"}
_OUR_FLAGS = {"PROVISIONAL": "provisional", "MODELLED": "modelled", "BREAK": "break"}


@dataclass(frozen=True)
class Column:
    concept: str
    cells: pd.Series
    codes: Mapping[str, str] | None = None
    """Each one's label. A column of free text has none."""
    is_of_series: bool = False
    """Whether an attribute is the same for all periods."""


@dataclass(frozen=True)
class Flow:
    id: str
    name: str
    dimensions: dict[str, Column]
    attributes: dict[str, Column]
    periods: pd.Series
    values: pd.Series

    def table(self) -> pd.DataFrame:
        """SDMX-CSV 2.0. Each row replaces what the receiver had, and a figure without a value is NaN."""
        return pd.DataFrame(
            {"STRUCTURE": "dataflow", "STRUCTURE_ID": self.id, "ACTION": "R"}
            | {name: own.cells for name, own in self.dimensions.items()}
            | {"TIME_PERIOD": self.periods, "OBS_VALUE": self.values.map(repr).replace("nan", "NaN")}
            | {name: own.cells for name, own in self.attributes.items()}
        )

    def keys(self) -> pd.Series:
        """Each row's codes and period, as in M.headline.property.ALL.2020-12."""
        first, *others = [*(own.cells for own in self.dimensions.values()), self.periods]
        return first.str.cat(others, sep=".")

    def left_standing(self, earlier: "Flow") -> pd.Series:
        """The keys of an earlier flow's figures that no row of this one replaces."""
        sent = earlier.keys()[earlier.values.notna()]
        return sent[~sent.isin(self.keys())]


def our_flow(release: Release, flow: str, base: str | None) -> Flow:
    rows = figures.on_base(figures.flagged(release), base)
    comments = (rows["status"] + "; " + rows["note"].str.replace(r"\s+", " ", regex=True)).str.removesuffix("; ")
    rows = _with_statuses(rows)
    column = partial(_column, release, rows)
    attributes = {
        "OBS_STATUS": column(Component(of="status")),
        "CONF_STATUS": column(Component(of="confidentiality")),
        "COMMENT_OBS": Column("Comment", comments),
        "UNIT_MEASURE": Column("Unit of measure", pd.Series("IX", rows.index), {"IX": "Index"}, True),
        "BASE_PER": Column("The period that is 100", rows["base"], None, True),
        **{name: column(Component(of=flag)) for name, flag in _OUR_FLAGS.items()},
    }
    dimensions = {name: column(Component(of=key)) for name, key in _OUR_DIMENSIONS.items()}
    return Flow(flow, _name(release), dimensions, attributes, rows["period"], rows["value"])


def receivers_flow(release: Release, receiver: Receiver, *, strictly: bool = True) -> Flow:
    """Only what its dimensions list. Without one for it: the headline's index of whole properties in the market."""
    wanted: dict[str, list[str] | None] = {
        "series": release.manifest.series_names[:1],
        "component": ["property"],
        "region": [WHOLE_MARKET],
        "measure": ["index"],
        "frequency": None,
    }
    listed = [(own.of, own.codes) for own in receiver.dimensions.values() if own.of]
    wanted |= {key: None for key, _ in listed} | {key: list(codes) for key, codes in listed if codes}
    rows = _chosen(figures.flagged(release), wanted, LINE, strictly)
    rows = figures.at_frequency(rows, receiver.frequency) if receiver.frequency else rows
    if (rows := rows[~rows["incomplete"]]).empty:
        raise FreeholdError("no period is whole yet. Export it once one is.")
    rows = figures.with_changes(rows, figures.on_base(rows, receiver.base, strictly=True))
    rows = _chosen(rows, wanted, ["measure", "frequency"], strictly)
    if rows["base"][rows["measure"] == "index"].nunique() > 1:
        raise FreeholdError(f"its series have different bases ({listing(rows['base'].unique())}). Set its `base`.")
    rows = _with_statuses(rows)
    dimensions, attributes = (
        {name: _column(release, rows, own) for name, own in components.items()}
        for components in (receiver.dimensions, receiver.attributes)
    )
    keys = pd.DataFrame({name: own.cells for name, own in dimensions.items()}).assign(TIME_PERIOD=rows["period"])
    for name in keys.columns[keys.isna().any()]:
        raise FreeholdError(f"{name} has no code for some rows. List the same values in each dimension.")
    if (repeated := keys.duplicated()).any():
        raise FreeholdError(
            f"several figures would be {'.'.join(keys[repeated].iloc[0])}. Give each a code of its own."
        )
    values = rows["value"] if receiver.decimals is None else rows["value"].round(receiver.decimals) + 0.0
    return Flow(receiver.structure, _name(release), dimensions, attributes, rows["period"], values)


def _chosen(
    rows: pd.DataFrame, wanted: Mapping[str, list[str] | None], keys: list[str], strictly: bool
) -> pd.DataFrame:
    """Taken `strictly`, each listed value must give rows, or a typing error would leave a series out unseen."""
    lists = {key: own for key in keys if (own := wanted[key]) is not None}
    chosen = rows[rows[list(lists)].isin(lists).all(axis=1)] if lists else rows
    if not strictly:
        return chosen
    for key, values in lists.items():
        for value in set(values) - set(rows[key]):
            raise FreeholdError(f"the release has no {key} '{value}'. {suggestion(value, rows[key].unique())}")
    for key, values in lists.items():
        for value in set(values) - set(chosen[key]):
            raise FreeholdError(
                f"the {key} '{value}' has no figures for the rest of what is listed. Correct the codes."
            )
    return chosen


def _with_statuses(rows: pd.DataFrame) -> pd.DataFrame:
    """One figure has one status, so they go in SDMX's order of precedence."""
    missing = rows["value"].isna()
    cases = {"Q": rows["suppressed"], "O": missing, "B": rows["break"], "E": rows["modelled"], "P": rows["provisional"]}
    return rows.assign(
        marks=figures.marks(rows).where(~missing, ""),
        status=np.select(list(cases.values()), list(cases), "A"),
        confidentiality=np.where(rows["suppressed"], "C", "F"),
        **{flag: np.where(rows[flag] & ~missing, "Y", "N") for flag in _OUR_FLAGS.values()},
    )


def _column(release: Release, rows: pd.DataFrame, component: Component) -> Column:
    if (key := component.of) is None:
        return Column(
            f"Always {component.code}",
            pd.Series(component.code, rows.index),
            {str(component.code): str(component.code)},
        )
    if key in _LABELS:
        labels = _LABELS[key]
        codes = FREQUENCIES if key == "frequency" else {value: value for value in labels}
    else:
        codes = codes_for([*_published(release, key), rows[key].unique()])
        labels = release.labels(codes) if key == "region" else {name: release.label(name) for name in codes}
    codes = component.codes or codes
    # The lists keep what has been retired, so that they still describe the files of earlier releases.
    return Column(
        _CONCEPTS[key], rows[key].map(codes), {code: labels.get(own, code) for own, code in codes.items()}, key in KEYS
    )


def _published(release: Release, key: str) -> Iterator[Iterable[str]]:
    """The series or the regions of each release up to this one."""
    for own in (*release.store.state().before(release).releases, release):
        if key == "series" or not own.series:
            yield own.series
        elif (territory := own.facts("indices").get("territory")) is not None:
            yield [WHOLE_MARKET, *(region for lineage in territory.values() for region in lineage)]
        else:
            yield own.read("indices")["region"].unique()


def _name(release: Release) -> str:
    return release.title + " (simulated data)" * release.manifest.simulated
