"""The page that lists all releases. It follows from the catalog, and is no part of any release."""

import hashlib

from freehold.report.releases import render_list
from freehold.store.catalog import LIST_OF_RELEASES, Store
from freehold.store.files import file_hash
from storage import disk


def write_page(store: Store) -> None:
    page = render_list(store.state()).encode(errors="replace") + _catalog_mark(store)
    with disk.replacing(store.root / LIST_OF_RELEASES) as temporary:
        temporary.write_bytes(page + _seal(page))


def fault_of_page(store: Store) -> str | None:
    """Whether it is `missing`, `altered` or `out of date`."""
    if not (path := store.root / LIST_OF_RELEASES).is_file():
        return "missing"
    content = path.read_bytes()
    page = content[: -len(_seal(b""))]
    if content != page + _seal(page):
        return "altered"
    return None if page.endswith(_catalog_mark(store)) else "out of date"


def _catalog_mark(store: Store) -> bytes:
    return f"\n<!-- catalog {file_hash(store.catalog_path)} -->".encode()


def _seal(page: bytes) -> bytes:
    return f"\n<!-- page {hashlib.sha256(page).hexdigest()} -->\n".encode()
