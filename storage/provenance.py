"""The code and libraries that a release was made with."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import freehold

_PACKAGES = ("freehold", "storage", "expectations", "assets", "pipeline")
_LIBRARIES = (
    "babel",
    "dagster",
    "formulaic",
    "great_expectations",
    "numpy",
    "pandas",
    "pyarrow",
    "pyreadstat",
    "python-calamine",
    "scipy",
)


@cache
def code_hash() -> str:
    """A hash of our source files, which tells apart two checkouts that have the same version number."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = find_spec(package)
        folder = Path(spec.origin).parent if spec and spec.origin else None
        for path in sorted(folder.rglob("*.py")) if folder else ():
            digest.update(path.read_bytes())
    return digest.hexdigest()


@cache
def software() -> dict[str, str]:
    ours = {"freehold": freehold.__version__, "code_sha256": code_hash(), "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}
