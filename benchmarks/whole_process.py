"""Commands from start to exit, each on a new store."""

import tempfile
from pathlib import Path

from benchmarks.measuring import SHARED, Figure, command, timed
from tests.support import Project


def _seattle():
    with tempfile.TemporaryDirectory() as folder:
        project = Project.example("seattle", Path(folder), SHARED)
        command("run", project.path)


def _demo():
    with tempfile.TemporaryDirectory() as folder:
        command("demo", folder)


def run():
    yield Figure("`freehold --help`", timed(lambda: command("--help"), 5)[0], "s", at_most=0.5)
    yield Figure("`freehold run`, Seattle example", timed(_seattle)[0], "s", at_most=15)
    yield Figure("`freehold demo`", timed(_demo)[0], "s", at_most=60)
