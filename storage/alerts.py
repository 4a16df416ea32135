"""Telling people of each matter once, by webhook and by e-mail."""

import os
import smtplib
from collections.abc import Callable
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial

from freehold.config import Config
from freehold.errors import FreeholdError
from freehold.office import Email
from freehold.store.files import read_json
from storage import disk
from storage.affairs import Matter, matters
from storage.locks import hold_lock

PASSWORD_VARIABLE = "FREEHOLD_SMTP_PASSWORD"


def tell(config: Config) -> list[str]:
    """Send what has not been sent. Returns why a channel failed; the next call tries it again."""
    channels = _channels(config)
    if not channels:
        return []
    path, failures = config.work_path / "told.json", []
    try:
        with hold_lock(disk.private_folder(config.work_path) / "told.lock"):
            current, before = {matter.key: matter for matter in matters(config)}, read_json(path) or {}
            told = {name: [key for key in before.get(name, []) if key in current] for name in channels}
            for name, send in channels.items():
                try:
                    for key in [key for key in current if key not in told[name]]:
                        send(current[key])
                        told[name].append(key)
                except FreeholdError as error:
                    failures.append(f"The alert could not be sent by {name}: {error} Check [alerts].")
            if told != before:
                disk.write_json(path, told)
    except OSError as error:
        failures.append(f"The record of sent alerts could not be kept: {error.strerror}.")
    for failure in failures:
        disk.log.warning("%s", failure)
    return failures


def _channels(config: Config) -> dict[str, Callable[[Matter], None]]:
    webhook, email = config.alerts.webhook, config.alerts.email
    channels: dict[str, Callable[[Matter], None]] = {}
    if webhook:
        channels["webhook"] = partial(_post, config, webhook)
    if email:
        channels["e-mail"] = partial(_mail, config, email)
    return channels


def _words(config: Config, matter: Matter) -> str:
    return f"{config.name}: {matter.text} `freehold status` says more."


def _post(config: Config, address: str, matter: Matter) -> None:
    """The address is often a secret, so no error repeats it."""
    from urllib3.exceptions import LocationValueError

    from freehold.network import cause_of, session

    if address.startswith("$") and not (address := os.environ.get(variable := address[1:], "").strip()):
        raise FreeholdError(f"the variable {variable} is not set.")
    # Chat services read these signs as links and mentions.
    text = _words(config, matter).translate(str.maketrans("<>@", "()_"))
    body = {"market": config.name, "event": matter.kind, "month": matter.month, "text": text}
    try:
        with session(config.ca_path) as own:
            reply = own.post(address, json=body, timeout=config.alerts.timeout_seconds, allow_redirects=False)
    except (OSError, LocationValueError) as error:
        raise FreeholdError(f"{cause_of(error)}.") from None
    if reply.status_code >= 300:
        raise FreeholdError(f"it answered {reply.status_code}.")


def _mail(config: Config, email: Email, matter: Matter) -> None:
    from freehold.network import trust

    message, timeout = EmailMessage(), config.alerts.timeout_seconds
    message["From"], message["To"] = email.sender, ", ".join(email.to)
    message["Subject"] = " ".join(f"Freehold, {config.name}: {matter.text}".split())
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=email.sender.partition("@")[2])
    message.set_content(_words(config, matter))
    if email.user and PASSWORD_VARIABLE not in os.environ:
        raise FreeholdError(f"the variable {PASSWORD_VARIABLE} is not set.")
    try:
        connect = partial(smtplib.SMTP_SSL, context=trust(config.ca_path)) if email.security == "tls" else smtplib.SMTP
        with connect(email.host, email.port, timeout=timeout) as server:
            if email.security == "starttls":
                server.starttls(context=trust(config.ca_path))
            if email.user:
                server.login(email.user, os.environ[PASSWORD_VARIABLE])
            refused = server.send_message(message)
    except (OSError, UnicodeError) as error:
        raise FreeholdError(f"{email.host}:{email.port}: {str(error).rstrip('.')}.") from None
    if refused:
        disk.log.warning("%s took the alert, but not for %s. Check [alerts].", email.host, ", ".join(refused))
