"""The [checks] section, and what a check reports."""

from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal

from pydantic import Field, create_model, field_validator, model_validator

from freehold.effects import Effect
from freehold.settings import Settings

Severity = Literal["block", "warn"]


class Limit(Settings, effect=Effect.CHECKS):
    """A measure above `warn` is reported. One above `block` stops the release."""

    warn: float = Field(ge=0)
    block: float = Field(ge=0)


class LandLimits(Settings, effect=Effect.CHECKS):
    """What a believable split into land and structure looks like."""

    negative_share: float = Field(0.001, ge=0)
    share: tuple[float, float] = (0.1, 0.9)
    yearly_move: float = Field(0.7, ge=0)

    @field_validator("share")
    @classmethod
    def _ordered(cls, share: tuple[float, float]) -> tuple[float, float]:
        if not -1e9 < share[0] <= share[1]:
            raise ValueError("give two shares, the lower first.")
        return share


class OwnSuite(Settings, effect=Effect.CHECKS):
    """A [suites.NAME] section: a Great Expectations suite of the user's, as JSON, and the table that it is for."""

    file: str
    table: str
    severity: Severity = "block"


DEFAULT_LIMITS = {
    "unmatched_join": Limit(warn=0.05, block=0.5),
    "replaced_sales": Limit(warn=0.05, block=0.25),
    "quarantined_share": Limit(warn=0.05, block=0.5),
    "overruled_corrections": Limit(warn=0, block=0),
    "repeated_rows": Limit(warn=0.2, block=0.8),
    "volume_fall": Limit(warn=0.5, block=0.75),
    "volume_rise": Limit(warn=0.6, block=4),
    "vanished_sales": Limit(warn=0, block=0.05),
    "missing_regions": Limit(warn=0.5, block=0.75),
    "missing_segments": Limit(warn=0.5, block=0.75),
    "missing_days": Limit(warn=0.5, block=0.75),
    "idle_rules": Limit(warn=0.5, block=0.75),
    "unit_change": Limit(warn=0.25, block=0.5),
    "missing_periods": Limit(warn=0, block=0.5),
    "unlisted_regions": Limit(warn=0, block=0),
    "unmatched_entries": Limit(warn=0, block=inf),
    "similar_parents": Limit(warn=0, block=inf),
    "missing_weights": Limit(warn=0, block=0),
    "excluded_share": Limit(warn=0.05, block=0.5),
    "jump": Limit(warn=0.1, block=0.2),
    "newly_unknown": Limit(warn=0.25, block=0.5),
    "newly_zero": Limit(warn=0.5, block=0.75),
    "no_size": Limit(warn=0, block=inf),
    "poor_fit": Limit(warn=0.7, block=inf),
    "mix_drift": Limit(warn=0.01, block=inf),
    "missing_headline": Limit(warn=0, block=0),
    "thin_base": Limit(warn=0.5, block=0.75),
    "base_moved": Limit(warn=0, block=0),
    "disclosure": Limit(warn=0, block=0),
    "dropped_series": Limit(warn=0, block=0),
    "final_revision": Limit(warn=0.005, block=0.02),
    "revision_gap": Limit(warn=0.005, block=0.02),
    "macro_break": Limit(warn=0.02, block=0.05),
    "macro_stale": Limit(warn=2, block=6),
    "country_jump": Limit(warn=0.9, block=1.5),
    "country_seam": Limit(warn=0.1, block=0.25),
    "macro_gaps": Limit(warn=0, block=6),
}

OF_QUALITY = ("no_size", "poor_fit", "mix_drift")
"""The checks of a series' adjustment for quality."""
PLAUSIBLE = "_plausible"
"""How the name of each analysis table's plausibility check ends."""

Limits: Any = create_model(  # type: ignore[call-overload]
    "Limits",
    __base__=Settings,
    __module__=__name__,
    __cls_kwargs__={"effect": Effect.CHECKS},
    **{name: (Limit, limit) for name, limit in DEFAULT_LIMITS.items()},
)
_Severities: Any = create_model(  # type: ignore[call-overload]
    "Severities",
    __base__=Settings,
    __cls_kwargs__={"effect": Effect.CHECKS},
    **dict.fromkeys(DEFAULT_LIMITS, (Severity, "block")),
)


class CheckSettings(_Severities, effect=Effect.CHECKS):
    """`NAME = "warn"` stops a check from blocking. `[checks.limits]` moves its thresholds."""

    limits: Limits = Limits()
    plausibility: Severity = "warn"
    land_split: Severity = "block"
    land: LandLimits = LandLimits()

    @model_validator(mode="before")
    @classmethod
    def _complete_limits(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("limits"), dict):
            return given
        limits = dict(given["limits"])
        for name, limit in limits.items():
            if name in DEFAULT_LIMITS and isinstance(limit, dict):
                limits[name] = DEFAULT_LIMITS[name].model_dump() | limit
        return given | {"limits": limits}

    def limit(self, name: str) -> Limit:
        return getattr(self.limits, name)

    def severity(self, name: str) -> Severity:
        return getattr(self, name)


@dataclass(frozen=True)
class CheckResult:
    name: str
    outcome: Literal["pass", "warn", "block"]
    message: str
    """What was found and what to do about it. It never quotes a sale."""
    counts: dict[str, Any] = field(default_factory=dict)
    """How many things were examined, and how many failed."""
    finding: str = ""
    """What a check of limits or of plausibility found, without the advice. The report shows it beside the figures."""
