"""From text in any encoding to UTF-8 with plain line ends, all at once or block by block."""

import codecs
import re
from collections.abc import Iterable, Iterator

import numpy as np

from freehold import limits
from freehold.errors import FreeholdError
from freehold.messages import Message, Setting
from freehold.sources.alphabets import detected_encoding

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]|[\x80-\x9f\xa1-\xff]{4}")
_IN_CACHE = 2**19
_LONE_RETURN = re.compile(rb"\r(?!\n)")


class UnknownEncoding(FreeholdError):
    """The text is neither Unicode nor Western European."""

    likely: str | None = None


def as_utf8(content: bytes, encoding: str | None = None) -> tuple[bytes, str]:
    """The text as UTF-8 without a byte-order mark, and the encoding it was in."""
    decoder = Decoder(encoding)
    return decoder.decode(content, last=True), decoder.encoding


def count_byte(content: bytes | memoryview, mark: bytes) -> int:
    """Several times quicker than bytes.count."""
    codes = np.frombuffer(content, np.uint8)
    return sum(int(np.count_nonzero(codes[i : i + _IN_CACHE] == mark[0])) for i in range(0, len(codes), _IN_CACHE))


class Decoder:
    """Holds to one encoding. It is settled by the first block that is more than ASCII."""

    def __init__(self, given: str | None) -> None:
        self.encoding, self._given = "utf-8", given
        self._decoder: codecs.IncrementalDecoder | None = None
        self._lines, self._started = 0, False

    def lines(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The text in blocks that end with a line, which ends in \\n or \\r\\n."""
        left, blocks = b"", iter(blocks)
        block = next(blocks)
        for following in blocks:
            text = left + self.decode(block, last=False)
            end = text.rfind(b"\n") + 1 or text.rstrip(b"\r").rfind(b"\r") + 1
            if len(text) - end > limits.COLUMNS * limits.FIELD_CHARACTERS:
                raise FreeholdError(f"line {self._lines + 1} does not end. Save the file as CSV, with a row a line.")
            yield _plain(text[:end])
            left, block = text[end:], following
        # Old DOS programs end a file with Ctrl-Z.
        yield _plain(left + self.decode(block, last=True)).removesuffix(b"\x1a")

    def decode(self, block: bytes, *, last: bool) -> bytes:
        first, self._started = not self._started, True
        if self._decoder is None:
            named = (_marked(block) or self._given or _wide(block)) if first else None
            if named or not block.isascii():
                self.encoding = named or _narrow(block, last)
                self._decoder = codecs.getincrementaldecoder(self.encoding)()
        elif self.encoding == "cp1252" and not self._given and not block.isascii() and _NOT_WESTERN.search(block):
            line = self._lines + block.count(b"\n", 0, next(_NOT_WESTERN.finditer(block)).start()) + 1
            raise self._invalid(line, block)
        text = block
        if self._decoder and (self.encoding != "utf-8" or not block.isascii() or self._decoder.getstate()[0]):
            try:
                text = self._decoder.decode(block, last).lstrip("\ufeff" if first else "").encode()
            except UnicodeError as error:
                line = self._lines + block.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise self._invalid(line, block) from None
        if b"\0" in text:
            raise FreeholdError(
                "it is not a text file, a workbook or Parquet, or it is only partly written. Save it as CSV."
            )
        self._lines += 0 if last else count_byte(text, b"\n")
        return text

    def _invalid(self, line: int, block: bytes) -> FreeholdError:
        # A few bad bytes among sound UTF-8 are damage, and no other encoding.
        text = block[:_IN_CACHE].decode(errors="replace")
        foreign = text.count("\ufffd") > 0.5 * len(re.findall(r"[^\x00-\x7f]", text))
        likely = detected_encoding(block) if foreign and not self._given else None
        cure = Message("Save the file as UTF-8, or set ", Setting("format.encoding"))
        if likely:
            cure += Message(", probably as ", Setting("format.encoding", likely))
        error = UnknownEncoding(f"line {line} is not valid {self.encoding} text.", cure=cure + ".")
        error.likely = likely
        return error


def _plain(text: bytes) -> bytes:
    if b"\r" in text and _LONE_RETURN.search(text):
        return _LONE_RETURN.sub(b"\n", text.replace(b"\r\r\n", b"\n"))
    return text


def _marked(start: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)


def _wide(content: bytes) -> str | None:
    start = content[:2000]
    if start[1::2].count(0) > len(start) / 4 > start[::2].count(0):
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4 > start[1::2].count(0):
        return "utf-16-be"
    return None


def _narrow(content: bytes, last: bool) -> str:
    try:
        codecs.utf_8_decode(content, "strict", last)
    except UnicodeDecodeError:
        # Sound multi-byte letters beside bad bytes mean damaged UTF-8, which cp1252 would garble unseen.
        # Whole words of high bytes mean another alphabet. Both fail as UTF-8, with the line and the cure.
        return "utf-8" if _NOT_WESTERN.search(content) else "cp1252"
    return "utf-8"
