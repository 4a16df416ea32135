"""How far a workbook's cells reach, found before it is opened. Its reader sets room aside for the whole rectangle."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree

from freehold import limits
from freehold.errors import FreeholdError

# A cell that is only formatted closes at once.
_FILLED_CELL = re.compile(rb' r=["\']([A-Z]{1,3})(\d{1,9})["\'][^>/]*>\s*<(?!/)')
_AT_ONCE = 2**22
_ALWAYS_ALLOWED, _EMPTY_PER_FILLED = 5_000_000, 20


@dataclass
class _Extent:
    rows: int = 0
    columns: int = 0
    filled: int = 0

    def check(self, sheet: str) -> None:
        cells = self.rows * self.columns
        if cells > limits.SHEET_CELLS or cells > max(_ALWAYS_ALLOWED, _EMPTY_PER_FILLED * self.filled):
            cure = "Delete the stray cells far from the table" if cells > 2 * self.filled else "Split it"
            raise FreeholdError(
                f"the sheet '{sheet}' reaches to row {self.rows:,} and column {self.columns:,}, with "
                f"{self.filled:,} cells filled, which is beyond the limit. {cure}, or save it as CSV."
            )


def check_extent(content: bytes, only: str | None) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "content.xml" in archive.namelist():
                # Its reader takes in all the sheets at once.
                for sheet, extent in _open_document(archive.open("content.xml")):
                    extent.check(sheet)
                return
            for sheet, member in _sheets(archive).items():
                if only in (None, sheet):
                    _excel(archive.open(member)).check(sheet)
    except FreeholdError:
        raise
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError, EOFError, RuntimeError):
        # The old Excel format cannot reach far, and damage is for the reader to name.
        return


def _sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    members = {link.get("Id"): "xl/" + link.attrib["Target"].removeprefix("/xl/") for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {sheet.attrib["name"]: members[_attribute(sheet, "id")] for sheet in sheets}


def _excel(sheet: IO[bytes]) -> _Extent:
    extent, left = _Extent(), b""
    while block := sheet.read(_AT_ONCE):
        text = left + block
        if found := _FILLED_CELL.findall(text):
            letters, rows = map(set, zip(*found, strict=True))
            last = max(letters, key=lambda name: (len(name), name))
            column = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
            extent = _Extent(max(extent.rows, *map(int, rows)), max(extent.columns, column), extent.filled + len(found))
        left = text[-200:]
    return extent


def _open_document(content: IO[bytes]) -> Iterator[tuple[str, _Extent]]:
    extent, row = _Extent(), 0
    for _, element in ElementTree.iterparse(content):
        if element.tag.endswith("}table"):
            yield _attribute(element, "name"), extent
            extent, row = _Extent(), 0
        elif element.tag.endswith("}table-row"):
            row, column = row + int(_attribute(element, "number-rows-repeated") or 1), 0
            for cell in element:
                column += int(_attribute(cell, "number-columns-repeated") or 1)
                if _attribute(cell, "value-type"):
                    extent = _Extent(row, max(extent.columns, column), extent.filled + 1)
            element.clear()


def _attribute(element: ElementTree.Element, name: str) -> str:
    return next((value for key, value in element.items() if key.endswith("}" + name)), "")
