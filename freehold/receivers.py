"""The [sdmx.NAME] sections: how our figures map to the dimensions and codes of someone who receives them."""

from itertools import combinations
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from freehold import periods
from freehold.effects import Effect
from freehold.errors import concerning, listing, suggestion
from freehold.settings import PeriodText, Settings

FLOW = r"^[\w.@$-]+:[\w@$-]+\([\d.]+\)$"
CODE = r"[A-Za-z0-9_@$-]+"
MEASURES = {
    "index": "Index",
    "on_period": "Change on the period before, per cent",
    "on_year": "Change on a year earlier, per cent",
}
FREQUENCIES = {"month": "M", "quarter": "Q", "year": "A"}
STATUSES = {
    "A": "Normal value",
    "B": "Time series break",
    "E": "Estimated value: modelled, for want of sales",
    "O": "Missing value",
    "P": "Provisional value",
    "Q": "Missing value; suppressed",
}
LETTERS = {"b": "break", "e": "modelled", "p": "provisional"}
MARKS = {"".join(own): ", ".join(map(LETTERS.__getitem__, own)) for n in (1, 2, 3) for own in combinations(LETTERS, n)}
"""All that apply, as Eurostat writes them."""
CONFIDENTIALITY = {"F": "Free for publication", "C": "Confidential statistical information"}
KEYS = ("series", "component", "region", "measure", "frequency")
"""What tells our figures apart, besides the period."""
FLAGS = ("status", "marks", "confidentiality", "provisional", "modelled", "break")
_CHOICES: dict[str, Any] = {
    "component": ("property", "land", "structure"),
    "measure": MEASURES,
    "frequency": FREQUENCIES,
    "status": STATUSES,
    "marks": MARKS,
    "confidentiality": CONFIDENTIALITY,
    **dict.fromkeys(LETTERS.values(), ("Y", "N")),
}
_RESERVED = ("STRUCTURE", "STRUCTURE_ID", "ACTION", "TIME_PERIOD", "OBS_VALUE")
_Code = Annotated[PeriodText, StringConstraints(pattern=f"^{CODE}$")]
_Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]


class Component(Settings, effect=Effect.OPERATIONS):
    """A dimension or an attribute: one `code` for all rows, or the `codes` for something `of` ours."""

    code: _Code | None = None
    of: str | None = None
    codes: dict[str, _Code] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.code is None) == (self.of is None) or (self.code and self.codes):
            raise ValueError('give a code, or else what it is `of`, as in { of = "region", codes = { ALL = "NL" } }.')
        if self.of and self.of not in (*KEYS, *FLAGS):
            raise ValueError(f"we have no '{self.of}'. {suggestion(self.of, (*KEYS, *FLAGS))}")
        for ours in (self.codes or {}).keys() - set(_CHOICES.get(str(self.of), self.codes or ())):
            raise ValueError(f"there is no {self.of} '{ours}'. {suggestion(ours, _CHOICES[str(self.of)])}")
        return self


_Component = Annotated[Component, BeforeValidator(lambda own: {"code": own} if isinstance(own, str | int) else own)]


class Receiver(Settings, effect=Effect.OPERATIONS):
    structure: str = Field(pattern=FLOW)
    dimensions: dict[_Name, _Component] = Field(min_length=1)
    attributes: dict[_Name, _Component] = {
        "OBS_STATUS": Component(of="status"),
        "CONF_STATUS": Component(of="confidentiality"),
    }
    frequency: periods.Frequency | None = None
    base: PeriodText | None = None
    decimals: int | None = Field(None, ge=0, le=12)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        names = [*_RESERVED, *self.dimensions, *self.attributes]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"{name} is a column already. Remove it, or give it another name.")
        for name in (name for name, own in self.dimensions.items() if own.of in FLAGS):
            raise ValueError(f"{name} is a flag, and a dimension takes {listing(KEYS)}. Move it to `attributes`.")
        if self.base:
            with concerning("base"):
                periods.periods_of(self.base, self.frequency or "month")
        return self
