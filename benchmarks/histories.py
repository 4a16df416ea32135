"""Long random histories of a simulated office. tests/histories/office.py says what happens, and what must hold."""

import logging
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measuring import Figure
from tests.histories.office import Office

SEEDS, STEPS = range(100, 116), 20


def _live(seed):
    """Whether the store survived, how many releases it has made, and the errors of their newest figures."""
    logging.getLogger("freehold").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        office = Office(Path(folder), seed)
        try:
            office.live(STEPS)
        except Exception:
            print(f"Seed {seed}:\n{traceback.format_exc()}", file=sys.stderr)
            return False, len(office.finals), office.errors
        return True, len(office.finals), office.errors


def run():
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        survived, releases, errors = zip(*pool.map(_live, SEEDS), strict=True)
    yield Figure(
        f"{len(SEEDS)} random histories of {STEPS} steps: those that failed", survived.count(False), "", at_most=0
    )
    yield Figure("… releases that were checked", sum(releases), "")
    yield Figure("… largest error of a newest figure", 100 * max(error for each in errors for error in each), "%")
