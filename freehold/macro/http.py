"""Polite, bounded HTTP. Addresses can hold an API key, so neither they nor raw errors are ever shown."""

import json
import time
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote, urlencode, urlsplit

from freehold import __version__
from freehold.errors import FreeholdError, counted
from freehold.macro.settings import Providers

_REPLY_BYTES = 2**28
_LONGEST_WAIT_SECONDS = 90
_PASSING_FAULTS = {408, 429, 500, 502, 503, 504}


class Client:
    def __init__(self, settings: Providers, secret: str = "") -> None:
        self.settings, self._secret = settings, secret
        self._next_request = 0.0

    def get(self, address: str, query: Mapping[str, object] | None = None) -> bytes:
        url = f"{address}?{urlencode(query, quote_via=quote, safe='$')}" if query else quote(address, "%/:?&=$,'()+@[]")
        host = urlsplit(address).netloc
        for attempt in range(self.settings.retries + 1):
            time.sleep(max(0, self._next_request - time.monotonic()))
            self._next_request = time.monotonic() + 60 / self.settings.requests_per_minute
            wait = self.settings.backoff_seconds * 2**attempt
            try:
                return self._read(url)
            except HTTPError as error:
                with error:
                    explanation = self._hidden(_explanation(error))[:300]
                problem = f"it answered {error.code}: {explanation}"
                # CBS refuses an over-long query with a 500, and would do so every time.
                if error.code not in _PASSING_FAULTS or "10000" in explanation.replace(",", "").replace(".", ""):
                    raise FreeholdError(f"{host} refused the request; {problem}. Check the series' settings.") from None
                asked = error.headers.get("Retry-After", "")
                wait = max(wait, int(asked) if asked.isdigit() else 0)
            except (OSError, HTTPException) as error:
                problem = self._hidden(str(getattr(error, "reason", error)))
            self._next_request = max(self._next_request, time.monotonic() + min(wait, _LONGEST_WAIT_SECONDS))
        raise FreeholdError(
            f"{host} gave no data in {counted(self.settings.retries + 1, 'attempt')} ({problem}). "
            "Try later, or check the network and [providers]."
        )

    def _read(self, url: str) -> bytes:
        request = urllib.request.Request(url, headers={"User-Agent": f"freehold/{__version__}"})
        deadline, content = time.monotonic() + 10 * self.settings.timeout_seconds, bytearray()
        with urllib.request.urlopen(request, timeout=self.settings.timeout_seconds) as reply:
            while chunk := reply.read1(2**20):
                content += chunk
                if len(content) > _REPLY_BYTES:
                    raise FreeholdError(f"the reply exceeds {_REPLY_BYTES >> 20} MiB. Narrow it with `where`.")
                if time.monotonic() > deadline:
                    raise TimeoutError("the reply took too long")
            if reply.length:
                raise ConnectionError("the reply was cut short")
        return bytes(content).replace(self._secret.encode(), b"hidden") if self._secret else bytes(content)

    def _hidden(self, text: str) -> str:
        return text.replace(self._secret, "hidden").replace(quote(self._secret), "hidden") if self._secret else text


def _explanation(error: HTTPError) -> str:
    try:
        text = error.read(10_000).decode(errors="replace")
    except (OSError, HTTPException):
        text = ""
    try:
        text = str(json.loads(text)["error_message"])
    except (ValueError, KeyError, TypeError):
        text = "" if text.lstrip().startswith("<") else text
    return " ".join((text or str(error.reason)).split()).rstrip(".")
