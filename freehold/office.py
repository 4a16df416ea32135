"""The config sections on how an office works: who approves, who is told, and when runs start. None shapes a figure."""

import re
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, StringConstraints, field_validator, model_validator

from freehold.effects import Effect
from freehold.settings import Names, Positive, Settings

_MailAddress = Annotated[str, StringConstraints(pattern=r"^[^\s@<>,]+@[^\s@<>,]+$")]


class Schedule(Settings, effect=Effect.OPERATIONS):
    """When `freehold ui` starts runs by itself."""

    day: int = Field(20, ge=1, le=28)
    hour: int = Field(6, ge=0, le=23)
    timezone: str = "UTC"
    settle_seconds: float = Field(5, ge=0)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone != "UTC" and zone not in available_timezones():
            raise ValueError(f"there is no time zone '{zone}'. Name one like \"Europe/Amsterdam\".")
        return zone


class Approval(Settings, effect=Effect.OPERATIONS):
    """The [approval] section. Each of its settings makes every run a draft."""

    required: bool = False
    second_person: bool = False
    signers: str | None = None
    """A file of names and their SSH keys. Approving and withdrawing then need one of those keys."""

    @property
    def is_needed(self) -> bool:
        return self.required or self.second_person or bool(self.signers)


class Email(Settings, effect=Effect.OPERATIONS):
    to: Names = Field(min_length=1)
    sender: _MailAddress
    host: str
    port: int = Field(587, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    user: str | None = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        for address in self.to:
            if address.count("@") != 1 or any(sign.isspace() or sign in "<>," for sign in address):
                raise ValueError(f"{address!r} under `to` is not one e-mail address. Correct it.")
        if self.user and self.security == "none":
            raise ValueError('a password must not travel in the clear. Remove `user`, or set security = "starttls".')
        return self


class Alerts(Settings, effect=Effect.OPERATIONS):
    """The [alerts] section."""

    webhook: str | None = None
    """An address, or $NAME for the variable that holds it."""
    email: Email | None = None
    months_behind: int = Field(1, ge=1, le=36)
    """By the schedule's day, the month so far back should be out."""
    grace_days: int = Field(3, ge=0, le=90)
    timeout_seconds: Positive = 10

    @field_validator("webhook", mode="before")
    @classmethod
    def _check_webhook(cls, webhook: object) -> object:
        """The whole address is a secret, so the refusal does not repeat it."""
        if webhook is None or (isinstance(webhook, str) and re.fullmatch(r"https?://\S+|\$[A-Za-z_]\w*", webhook)):
            return webhook
        raise ValueError('it must be an address that starts with "https://", or "$NAME" for a variable that holds one.')
