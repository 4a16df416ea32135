"""The [macro.NAME] and [providers] sections."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from freehold.effects import Effect
from freehold.periods import Frequency
from freehold.settings import Names, PeriodText, Positive, Settings
from freehold.sources.raw import FileFormat

_Identifier = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_]+$")]
_Address = Annotated[str, StringConstraints(pattern=r"^https?://[^\s?#@]+$")]


class MacroSource(Settings, effect=Effect.FIGURES_LINKED):
    """Where one series comes from, and which of the values there it is."""

    files: Names = ()
    fred: _Identifier | None = None
    cbs: _Identifier | None = None
    cbs_version: Annotated[Literal[3, 4], Effect.FIGURES_REVISED] = 4
    column: str | None = None
    where: dict[str, PeriodText] = {}
    as_of: date | None = None
    format: Annotated[FileFormat, Effect.FIGURES_REVISED] = FileFormat()
    shift_month_ends: bool | None = None
    earlier: "MacroSource | None" = None
    link: Literal["ratio", "difference"] = "ratio"

    @field_validator("as_of", mode="before")
    @classmethod
    def _a_day(cls, given: object) -> object:
        if isinstance(given, int):
            raise ValueError(f'{given} is no day. Write it as in "2020-03-10".')
        return given.date() if isinstance(given, datetime) else given

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(map(bool, (self.files, self.fred, self.cbs))) != 1:
            raise ValueError("give exactly one of `files`, `fred` and `cbs`.")
        return self

    def chain(self, section: str) -> Iterator[tuple[str, "MacroSource"]]:
        """This source and those before it, each with the name of its section."""
        yield section, self
        if self.earlier:
            yield from self.earlier.chain(f"{section}.earlier")


class MacroSettings(MacroSource, effect=Effect.FIGURES_LINKED):
    frequency: Frequency = "month"
    aggregate: Literal["mean", "last"] = "mean"
    lag: int = Field(0, ge=0, le=600)
    fill: Literal["none", "interpolate"] = "none"


class Providers(Settings, effect=Effect.OPERATIONS):
    fred_api: _Address = "https://api.stlouisfed.org/fred"
    fred_graph: _Address = "https://fred.stlouisfed.org/graph"
    cbs_v4: _Address = "https://datasets.cbs.nl/odata/v1/CBS"
    cbs_v3: _Address = "https://opendata.cbs.nl/ODataFeed/odata"
    timeout_seconds: Positive = 30
    retries: int = Field(4, ge=0, le=10)
    backoff_seconds: float = Field(2, ge=0, le=60)
    requests_per_minute: Positive = 100
    ca_file: str | None = None
    """Certificates to trust besides the system's."""
