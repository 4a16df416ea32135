"""Polite, bounded HTTP. Addresses can hold an API key, so neither they nor raw errors are ever shown."""

import json
import time
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

import requests
import tenacity
import urllib3

from freehold._version import __version__
from freehold.errors import FreeholdError, counted
from freehold.macro.settings import Providers
from freehold.network import cause_of, is_untrusted, session

_REPLY_BYTES = 2**28
_LONGEST_WAIT_SECONDS = 90
_PASSING_FAULTS = {408, 423, 429, 500, 502, 503, 504}


class _PassingFault(Exception):
    def __init__(self, problem: str, asked_wait: float = 0) -> None:
        super().__init__(problem)
        self.asked_wait = asked_wait


class Client:
    def __init__(self, settings: Providers, secret: str = "", ca_file: Path | None = None) -> None:
        self.settings, self._secret, self._ca_file = settings, secret, ca_file
        self._next_request = 0.0

    def get(self, address: str, query: Mapping[str, object] | None = None) -> bytes:
        url = f"{address}?{urlencode(query, quote_via=quote, safe='$')}" if query else quote(address, "%/:?&=$,'()+@[]")
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_PassingFault),
            stop=tenacity.stop_after_attempt(self.settings.retries + 1),
            wait=self._wait,
            sleep=time.sleep,
            reraise=True,
        )
        try:
            return retrying(self._attempt, url)
        except _PassingFault as fault:
            raise FreeholdError(
                f"{urlsplit(url).netloc} gave no data in {counted(self.settings.retries + 1, 'attempt')} ({fault}). "
                "Try later, or check the network and [providers]."
            ) from None

    def _wait(self, state: tenacity.RetryCallState) -> float:
        fault = state.outcome.exception() if state.outcome else None
        backoff = tenacity.wait_exponential(self.settings.backoff_seconds)(state)
        return min(max(backoff, getattr(fault, "asked_wait", 0)), _LONGEST_WAIT_SECONDS)

    def _attempt(self, url: str) -> bytes:
        time.sleep(max(0, self._next_request - time.monotonic()))
        self._next_request = time.monotonic() + 60 / self.settings.requests_per_minute
        host, headers = urlsplit(url).netloc, {"User-Agent": f"freehold/{__version__}"}
        timeout = self.settings.timeout_seconds
        try:
            with session(self._ca_file) as own, own.get(url, headers=headers, timeout=timeout, stream=True) as reply:
                if not reply.ok:
                    raise self._fault(reply, host)
                content = self._read(reply)
        except (OSError, urllib3.exceptions.HTTPError) as error:
            if is_untrusted(error):
                raise FreeholdError(
                    f"{host}: {cause_of(error)}. If your network inspects traffic, name its authority's certificate "
                    "with `ca_file` under [providers]."
                ) from None
            raise _PassingFault(cause_of(error)) from None
        return content.replace(self._secret.encode(), b"hidden") if self._secret else content

    def _read(self, reply: requests.Response) -> bytes:
        deadline, content = time.monotonic() + 10 * self.settings.timeout_seconds, bytearray()
        while chunk := reply.raw.read1(2**20, decode_content=True):
            content += chunk
            if len(content) > _REPLY_BYTES:
                raise FreeholdError(f"the reply exceeds {_REPLY_BYTES >> 20} MiB. Narrow it with `where`.")
            if time.monotonic() > deadline:
                raise _PassingFault("the reply took too long")
        if not content.strip():
            raise _PassingFault("the reply was empty")
        if _is_cut(bytes(content), is_framed="Content-Length" in reply.headers or reply.raw.chunked):
            raise _PassingFault("the reply was cut short")
        return bytes(content)

    def _fault(self, reply: requests.Response, host: str) -> Exception:
        explanation = self._hidden(_explanation(reply))[:300]
        problem = f"it answered {reply.status_code}: {explanation}"
        # CBS refuses an over-long query with a 500, and would do so every time.
        if reply.status_code not in _PASSING_FAULTS or "10000" in explanation.replace(",", "").replace(".", ""):
            return FreeholdError(f"{host} refused the request; {problem}. Check the series' settings.")
        try:
            return _PassingFault(problem, urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0")))
        except urllib3.exceptions.InvalidHeader:
            return _PassingFault(problem)

    def _hidden(self, text: str) -> str:
        return text.replace(self._secret, "hidden").replace(quote(self._secret), "hidden") if self._secret else text


def _is_cut(content: bytes, is_framed: bool) -> bool:
    """A reply that ends with its connection gives no other sign of having been cut."""
    start = content.lstrip(b"\xef\xbb\xbf \t\r\n")[:1]
    if start == b"{":
        try:
            json.loads(content)
        except ValueError:
            return True
    return not is_framed and start not in b"{<" and not content.endswith(b"\n")


def _explanation(reply: requests.Response) -> str:
    try:
        text = reply.raw.read(10_000, decode_content=True).decode(errors="replace")
    except (OSError, urllib3.exceptions.HTTPError):
        text = ""
    try:
        text = str(json.loads(text)["error_message"])
    except (ValueError, KeyError, TypeError):
        text = "" if text.lstrip().startswith("<") else text
    return " ".join((text or reply.reason).split()).rstrip(".")
