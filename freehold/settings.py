"""The base of every config section, and plain messages for settings that do not validate."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from freehold.addresses import describe_address
from freehold.effects import Effect
from freehold.errors import FreeholdError, described, listing, suggestion
from freehold.messages import Message, Phrase


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Values = Annotated[tuple[str | bool | float, ...], BeforeValidator(as_list), Field(min_length=1)]
PeriodText = Annotated[str, BeforeValidator(_as_text)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseModel):
    """Frozen options that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    def __init_subclass__(cls, effect: Effect | None = None, **options: Any) -> None:
        """`effect` is that of each setting which this class defines, unless the setting declares its own."""
        super().__init_subclass__(**options)
        cls.__effect__ = effect  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                cause = Message("unknown ", Phrase("key", python="argument"), f" '{key}'.")
                raise FreeholdError(cause, cure=suggestion(str(key), cls.model_fields))
        return given

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        """Validate, turning pydantic's report into one refusal."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise _as_refusal(error.errors()[0], given) from None


def _as_refusal(error: Mapping[str, Any], given: Any) -> FreeholdError:
    """One entry of pydantic's report, with the setting that it concerns as the subject."""
    # pydantic's location also holds the names of union members; keep only the user's own keys.
    path = []
    for step in error["loc"]:
        if isinstance(given, Mapping) and step in given:
            path.append(str(step))
            given = given[step]
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        missing = ".".join([*path, error["loc"][-1]])
        cause = Message("the ", Phrase("setting", python="argument"), f" {missing} is missing.")
        return FreeholdError(cause, cure="Add it.")
    if error["type"] == "value_error":
        raised = error["ctx"]["error"]
        refusal = raised if isinstance(raised, FreeholdError) else FreeholdError(str(raised))
    else:
        wanted = error["msg"].replace("Input should", "should").replace("Tuple", "the list")
        refusal = FreeholdError(f"{wanted[0].lower()}{wanted[1:]}, but it is {describe_value(given)}.")
    return refusal.about(".".join(path)) if path else refusal


def describe_value(value: Any) -> str:
    """A bad value as a message may repeat it. A table may hold a password, and an address a token in its path."""
    if isinstance(value, Mapping):
        return f"a table of {listing(value) or 'nothing'}"
    if isinstance(value, list | tuple):
        return f"[{listing(map(describe_value, value))}]"
    if isinstance(value, str):
        form = describe_address(value)
        return f"an address ({form})" if form else repr(value)
    text = repr(value)
    return described(value) if "\n" in text else text
