"""Keep the passwords and tokens in addresses out of everything that Freehold says."""

import logging
import re

HIDDEN = "***"

# A path that was made from an address has lost one of the two slashes. One letter before the colon is a drive.
_SCHEME = r"(?P<scheme>(?<![\w+.-])[A-Za-z][\w+.-]+:(?://?|\\))"
# A password is often pasted without escaping, so it runs to the last @, whatever signs it holds.
_USER_AND_PASSWORD = re.compile(_SCHEME + r"[^\s/:]*:(?:[^\s@]+ ){0,5}?\S*@")
_TOKEN_AS_USER = re.compile(_SCHEME + r"[^\s/]+@")
# Without a scheme, only a port or a path after the host tells user:password@host from ordinary text.
_WITHOUT_SCHEME = re.compile(r"(?<![^\s'\"(])[\w.-]+:(?![/\\])\S+@(?=[\w.-]+:[\d/~])")
# JDBC and ODBC put their options after a semicolon.
_QUERY = re.compile(_SCHEME + r"(?P<place>[^\s?;]*[?;])[^\s=]+=\S*?(?=['\"),.:;]*(?:\s|$))")


def hide_secrets(text: str) -> str:
    """The text, with the login and the query of each address in it replaced by stars."""
    text = _USER_AND_PASSWORD.sub(rf"\g<scheme>{HIDDEN}@", text)
    text = _TOKEN_AS_USER.sub(rf"\g<scheme>{HIDDEN}@", text)
    text = _WITHOUT_SCHEME.sub(f"{HIDDEN}@", text)
    return _QUERY.sub(rf"\g<scheme>\g<place>{HIDDEN}", text)


def hide_secrets_in_record(record: logging.LogRecord) -> bool:
    """A logger's filter. It passes every record, and so cleans it for whichever handlers there are."""
    record.msg = hide_secrets(record.getMessage())
    record.args = ()
    return True
