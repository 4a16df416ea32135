"""Whether text that was taken for Western European is in another code page."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress

_WESTERN = "àâæçéèêëîïôœùûüÿ äöüßé áéíóúñü áâãàçéêíóôõú àèéìòù åäöéüšž æøåéüô áðéíóúýþæö áéíóúàèëïöüâêôû àçèéíïòóúü"
_OTHERS = {
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "iso8859-2": "ąćęłńóśźż áčďéěíňóřšťúůýž čćđšž",
    "cp1254": "çğıöşüâî̇",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
}
# Signs that Western text does put beside a letter.
_HARMLESS = set("²°ºª’‘“”„«»–—…·´€™®© \u00a0")


def odd_word(texts: Collection[str]) -> str | None:
    """A word that shows it, if the texts' letters are those of no Western language."""
    words = _words(texts)
    if _fits(words, _WESTERN):
        return None
    return max(words, key=lambda word: sum(1 + (not c.isalpha()) for c in _unusual(word)))


def likelier_encoding(texts: Collection[str]) -> str | None:
    for encoding, alphabets in _OTHERS.items():
        with suppress(UnicodeError):
            if _fits([reread(word, encoding) for word in _words(texts)], alphabets):
                return encoding
    return None


def reread(text: str, encoding: str) -> str:
    return text.encode("cp1252").decode(encoding)


def detected_encoding(content: bytes) -> str | None:
    """The best guess at a text that is neither Unicode nor Western."""
    from charset_normalizer import from_bytes

    lines = [line for line in content[: 2**20].split(b"\n")[:-1] if not line.isascii()]
    known = ["cp932", "euc_jp", "cp949", "gb18030", "big5", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
    best = from_bytes(b"\n".join(list(dict.fromkeys(lines))[:500]), cp_isolation=known).best()
    return best.encoding if best else None


def _words(texts: Collection[str]) -> list[str]:
    words = (word for text in texts if not text.isascii() for word in re.findall(r"[^\s\d]+", text))
    return sorted({word for word in words if _unusual(word) and any(map(str.isalpha, word)) and word.lower() != "m³"})


def _unusual(word: str) -> list[str]:
    return [c for c in word.lower() if not c.isascii() and c not in _HARMLESS]


def _fits(words: Collection[str], alphabets: str) -> bool:
    """One word in ten may be a foreign name."""
    fitting = Counter(own for word in words for own in alphabets.split() if set(_unusual(word)) <= set(own))
    return max(fitting.values(), default=0) >= 0.9 * len(words)
