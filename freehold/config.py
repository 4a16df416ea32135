"""The config file. Each subject declares its own section; this module joins and loads them."""

import json
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny, model_validator

from freehold import periods
from freehold.addresses import refuse_address
from freehold.calls import public_for_config
from freehold.compilation.evaluation import EvaluationSettings
from freehold.compilation.real import REAL_SUFFIX
from freehold.compilation.revisions import RevisionPolicy
from freehold.disclosure.rules import ALL_SERIES, DisclosureRules
from freehold.effects import Effect, effect_of
from freehold.errors import FreeholdError, concerning, suggestion
from freehold.estimation.method import IndexMethod
from freehold.indices.registry import method_from
from freehold.long_run.own_index import IndexLandSettings
from freehold.long_run.study import LongRunSettings
from freehold.macro.settings import MacroSettings, MacroSource, Providers
from freehold.office import Alerts, Approval, Schedule
from freehold.receivers import FLOW, Receiver
from freehold.sales.cleaning import CleaningRules
from freehold.sales.regions import RegionSettings
from freehold.sales.source import SalesSource
from freehold.settings import Names, PeriodText, Settings
from freehold.sources.encodings import as_utf8
from freehold.tables import TABLES
from freehold.tables.checks import CheckSettings, OwnSuite
from freehold.time_varying.regional import PanelSettings
from freehold.wealth.study import WealthSettings

# Series' names become folder names and Dagster asset keys.
_SERIES_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,59}")


class ReportSettings(Settings, effect=Effect.PRESENTATION):
    """The [report] section."""

    title: str | None = None
    boundaries: str | None = None
    name_property: str | None = None


class Archive(Settings, effect=Effect.FIGURES_REVISED):
    """The [archive] section: decisions on deliveries that the store has read, and that are gone from their folder."""

    keep: Names = ()
    """Those to go on reading from the store."""
    drop: dict[str, Annotated[str, Field(min_length=1)]] = {}
    """Those to leave out, each with the reason."""

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        for name in sorted(set(self.keep) & set(self.drop)):
            raise ValueError(f"'{name}' is in both `keep` and `drop`. Remove it from one.")
        return self


class Config(Settings):
    name: Annotated[str, Effect.PRESENTATION] = Field(min_length=1)
    store: Annotated[str, Effect.OPERATIONS] = Field("store", min_length=1)
    work: Annotated[str | None, Effect.OPERATIONS] = None
    require_store: Annotated[bool, Effect.OPERATIONS] = False
    """Refuse to start a new store at that path."""
    simulated: Annotated[bool | None, Effect.PRESENTATION] = None
    """Whether reports and exports say that the data are simulated. By default, as in the store's last release."""
    frequency: Annotated[periods.Frequency, Effect.FIGURES_RESTATED] = "month"
    base: Annotated[PeriodText | None, Effect.FIGURES_RESTATED] = None
    sales: Annotated[SalesSource | None, Effect.FIGURES_REVISED] = None
    archive: Annotated[Archive, Effect.FIGURES_REVISED] = Archive()
    cleaning: Annotated[CleaningRules, Effect.FIGURES_LINKED] = CleaningRules()
    index: Annotated[
        dict[str, Annotated[SerializeAsAny[IndexMethod], BeforeValidator(method_from)]], Effect.FIGURES_REVISED
    ] = {}
    regions: Annotated[RegionSettings, Effect.FIGURES_LINKED] = RegionSettings()
    macro: Annotated[dict[str, MacroSettings], Effect.FIGURES_LINKED] = {}
    time_varying: Annotated[PanelSettings | None, Effect.FIGURES_REVISED] = None
    index_land: Annotated[IndexLandSettings | None, Effect.FIGURES_REVISED] = None
    long_run: Annotated[LongRunSettings | None, Effect.FIGURES_REVISED] = None
    wealth: Annotated[WealthSettings | None, Effect.FIGURES_REVISED] = None
    evaluation: Annotated[EvaluationSettings | None, Effect.FIGURES_REVISED] = None
    revisions: Annotated[RevisionPolicy, Effect.FIGURES_REVISED] = RevisionPolicy()
    sdmx_structure: Annotated[str, Effect.OPERATIONS] = Field("FREEHOLD:HPI(1.0)", pattern=FLOW)
    sdmx: Annotated[dict[str, Receiver], Effect.OPERATIONS] = {}
    report: Annotated[ReportSettings, Effect.PRESENTATION] = ReportSettings()
    providers: Annotated[Providers, Effect.OPERATIONS] = Providers()
    checks: Annotated[CheckSettings, Effect.CHECKS] = CheckSettings()
    suites: Annotated[dict[str, OwnSuite], Effect.CHECKS] = {}
    disclosure: Annotated[DisclosureRules, Effect.FIGURES_REVISED] = DisclosureRules()
    schedule: Annotated[Schedule, Effect.OPERATIONS] = Schedule()
    approval: Annotated[Approval, Effect.OPERATIONS] = Approval()
    alerts: Annotated[Alerts, Effect.OPERATIONS] = Alerts()

    _path: Path = PrivateAttr(Path("freehold.toml"))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.base:
            with concerning("base"):
                periods.periods_of(self.base, self.frequency)
        if not (self.sales or self.macro or self.long_run or self.wealth):
            raise ValueError("there is nothing to build. Add a [sales] section with `files` and [sales.columns].")
        if self.long_run and not self.long_run.files:
            raise ValueError("the setting long_run.files is missing. Add it.")
        named = {"index_land": [self.index_land.index] if self.index_land else []}
        named["evaluation"] = list(self.evaluation.series or self.index or [""]) if self.evaluation else []
        for section, series in named.items():
            for name in set(series) - set(self.index):
                raise ValueError(f"{section} must name an [index.NAME] section. {suggestion(name, self.index)}")
        _check_names("index", self.index)
        _check_names("macro", self.macro)
        _check_names("suites", self.suites)
        for name, suite in self.suites.items():
            if suite.table not in TABLES:
                raise ValueError(f"suites.{name}: there is no table '{suite.table}'. {suggestion(suite.table, TABLES)}")
        for name in set(self.disclosure.series or ()) - {*self.index, ALL_SERIES}:
            raise ValueError(f"disclosure.series must name [index.NAME] sections. {suggestion(name, self.index)}")
        for name in self.index:
            if name.endswith(REAL_SUFFIX):
                raise ValueError(f"index.{name}: names that end in {REAL_SUFFIX} are for deflated series. Rename it.")
        for section, names in self._macro_by_section().items():
            for name in sorted(names - set(self.macro)):
                raise ValueError(f"{section} uses the series '{name}'. Add [macro.{name}], or correct the name.")
        if self.sales:
            self._check_mapped(self.sales.available)
            if self.sales.deleted and not self.cleaning.key(self.sales.names):
                raise ValueError("sales.deleted needs to know which sale a row withdraws. Map sale_id.")
        elif self.index or self.time_varying or self.report.boundaries:
            raise ValueError("an index, model or map needs sales. Add a [sales] section.")
        return self

    @model_validator(mode="after")
    def _paths_are_local(self) -> Self:
        places = {"store": self.store, "work": self.work}
        places |= {"approval.signers": self.approval.signers, "providers.ca_file": self.providers.ca_file}
        for setting, place in places.items():
            refuse_address(place, setting)
        for section, patterns in self.input_patterns.items():
            for pattern in patterns:
                refuse_address(pattern, f"a file of {section}")
        return self

    def _check_mapped(self, mapped: list[str]) -> None:
        for section, columns in self._columns_by_section().items():
            for column in sorted(columns - set(mapped)):
                raise ValueError(
                    f"{section} uses '{column}', which is not mapped. {suggestion(column, mapped)} "
                    "Add it under [sales.columns], or correct the name."
                )

    def _columns_by_section(self) -> dict[str, set[str]]:
        return {
            "cleaning": self.cleaning.columns,
            "regions": {"region"} if self.regions != RegionSettings() else set(),
            "report.boundaries": {"region"} if self.report.boundaries else set(),
            "time_varying": self.time_varying.columns if self.time_varying else set(),
            **{f"index.{name}": method.columns for name, method in self.index.items()},
        }

    def _macro_by_section(self) -> dict[str, set[str]]:
        model = self.time_varying
        of_model = {"time_varying": {*model.macro, *filter(None, [model.outside])}} if model else {}
        of_model |= {"index_land": {self.index_land.cost}} if self.index_land else {}
        of_model |= {"evaluation": {self.evaluation.outside}} if self.evaluation and self.evaluation.outside else {}
        return of_model | {f"index.{name}": method.macro for name, method in self.index.items()}

    @property
    def _macro_sources(self) -> dict[str, MacroSource]:
        return dict(link for name, series in self.macro.items() for link in series.chain(f"macro.{name}"))

    @property
    def remote_sources(self) -> dict[str, MacroSource]:
        return {section: source for section, source in self._macro_sources.items() if not source.files}

    @property
    def frequencies(self) -> list[periods.Frequency]:
        """Those of its series, or else its own, the highest first."""
        used = {method.frequency or self.frequency for method in self.index.values()} or {self.frequency}
        return [frequency for frequency in periods.MONTHS_IN if frequency in used]

    @property
    def needed_columns(self) -> set[str]:
        """The columns that a rule or a model uses, which every delivery must therefore have."""
        return set().union(*self._columns_by_section().values())

    @property
    def label_columns(self) -> set[str]:
        return {*self.cleaning.keep, *self.cleaning.drop}.union(*(method.labels for method in self.index.values()))

    @property
    def input_patterns(self) -> dict[str, tuple[str, ...]]:
        """The files that each section reads."""
        wealth = self.wealth
        patterns = {
            "sales": self.sales.files if self.sales else (),
            **{f"sales.join.{title}": join.files for title, join in (self.sales.join if self.sales else {}).items()},
            "regions.mergers": (self.regions.mergers,) if self.regions.mergers else (),
            **{section: source.files for section, source in self._macro_sources.items()},
            "regions.names": (self.regions.names,) if self.regions.names else (),
            "regions.hierarchy": (self.regions.hierarchy,) if self.regions.hierarchy else (),
            **{
                f"index.{n}": (m.aggregate.weights,)
                for n, m in self.index.items()
                if m.aggregate and m.aggregate.weights
            },
            "report.boundaries": (self.report.boundaries,) if self.report.boundaries else (),
            **{f"suites.{name}": (suite.file,) for name, suite in self.suites.items()},
            "long_run": self.long_run.files if self.long_run else (),
            "wealth.data": (wealth.data.file,) if wealth and wealth.data else (),
        }
        for name, own in wealth.own.items() if wealth else ():
            patterns[f"wealth.own.{name}"] = (own.population,) if own.population else ()
        return {section: files for section, files in patterns.items() if files}

    @property
    def path(self) -> Path:
        return self._path

    @property
    def store_path(self) -> Path:
        return (self.path.parent / Path(self.store).expanduser()).resolve()

    @property
    def work_path(self) -> Path:
        if self.work:
            return (self.path.parent / Path(self.work).expanduser()).resolve()
        return self.store_path.with_name(self.store_path.name + ".work")

    @property
    def signers_path(self) -> Path | None:
        return self.path.parent / Path(self.approval.signers).expanduser() if self.approval.signers else None

    @property
    def ca_path(self) -> Path | None:
        return self.path.parent / Path(self.providers.ca_file).expanduser() if self.providers.ca_file else None

    def recorded(self) -> dict[str, Any]:
        """Every setting that can affect a release, defaults included."""
        operations = {name for name in Config.model_fields if effect_of(Config, name) is Effect.OPERATIONS}
        # Only the text has "Infinity" for an open limit. JSON has no such number.
        return json.loads(self.model_dump_json(exclude=operations))

    def placed_like(self, other: "Config") -> Self:
        """The same settings, with the other's store and work folder."""
        return self.model_copy(update={"store": other.store, "work": other.work}).at(other.path)

    def at(self, path: Path) -> Self:
        """The same settings, with paths relative to this file."""
        located = self.model_copy()
        located._path = path.absolute()
        return located


def _check_names(section: str, names: Collection[str]) -> None:
    folded = [name.lower().replace("-", "_") for name in names]
    for name, key in zip(names, folded, strict=True):
        if not _SERIES_NAME.fullmatch(name) or folded.count(key) > 1:
            raise ValueError(
                f"{section}.{name}: it needs a name of its own that starts with a letter and holds only "
                "letters, digits, _ and -. Rename it."
            )


@public_for_config
def load_config(path: str | Path) -> Config:
    """Read and check a config file. Its paths are relative to it."""
    refuse_address(path, "the config")
    with concerning(str(path)):
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise FreeholdError(f"the config cannot be read ({error.strerror}). Check the path.") from None
        return parse_config(as_utf8(content)[0].decode()).at(Path(path))


def parse_config(text: str) -> Config:
    try:
        return Config.checked(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except tomllib.TOMLDecodeError as error:
        hint = "Correct that line."
        if re.search("[“”‘’]", text):
            hint = "Replace the curly quotes with straight ones."
        elif "\\" in text and re.search("escape|hex", str(error), re.IGNORECASE):
            hint = "Write paths with / or between single quotes."
        raise FreeholdError(f"it is not valid TOML: {error}. {hint}") from None
