"""How often the checks block a sound month: in hard simulated markets of four sizes, and in real sales."""

import logging
import multiprocessing
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.measuring import SHARED, Figure
from freehold import FreeholdError, periods, simulate_market
from freehold.simulation.conditions import HARD
from storage.build import Blocked
from tests.production.office import Office
from tests.support import Project

# Regions, and a typical region's sales in a month.
SIZES = ((6, 12), (12, 30), (40, 30), (120, 5))
SEEDS, RELEASES = 2, 50
# The last month, and the months between releases.
REAL = {"seattle": ("2016-12", 1), "singapore": ("2024-09", 3)}
REAL_RELEASES = 24


def _outcomes(project, months, receive=lambda month: None):
    """For each month, the check that blocked it or else None, and the checks that warned."""
    logging.getLogger("freehold").setLevel(logging.ERROR)
    found = {}
    for month in months:
        receive(month)
        try:
            checks = project.build(month).manifest.checks()
            found[month] = None, {check.name for _, check in checks if check.outcome == "warn"}
        except FreeholdError as error:
            print(f"{project.folder.name} {month}: {error}", file=sys.stderr)
            found[month] = error.checks[0] if isinstance(error, Blocked) else str(error), set()
    return found


def _simulated(regions, volume, seed):
    market = simulate_market(seed, regions=regions, first="2011-01", last="2017-12", volume=volume, **HARD)
    months = market.cycle.index[-RELEASES:]
    with tempfile.TemporaryDirectory() as name:
        office = Office.opened(Path(name, f"{regions}x{volume}-{seed}"), market, months[0], top='base = "2011"\n')
        return list(_outcomes(office, months, office.receive).values())


def _young(regions, volume):
    """The hierarchical model, from the middle of its start-up on."""
    market = simulate_market(3, regions=regions, first="2011-01", last="2014-06", volume=volume, **HARD)
    months = market.cycle.index[12:]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, f"{regions}x{volume}-hierarchical")
        office = Office.opened(folder, market, months[0], 'base = "2011"\n', 'method = "hierarchical"\n')
        return list(_outcomes(office, months, office.receive).values())


def _shares(title, markets):
    months = [month for market in markets for month in market]
    yield Figure(f"{len(months)} {title}: blocked", 100 * sum(bool(b) for b, _ in months) / len(months), "%", at_most=1)
    for check, count in Counter(name for _, warned in months for name in warned).most_common():
        yield Figure(f"… with a warning from `{check}`", 100 * count / len(months), "%")


def _real(example):
    last, step = REAL[example]
    months = periods.labels(periods.parse_month(last) - step * i for i in reversed(range(REAL_RELEASES)))
    with tempfile.TemporaryDirectory() as name:
        Path(name, example).mkdir()
        project = Project.example(example, Path(name, example), SHARED)
        # The panel model is analysis, and its bootstrap would take most of the time.
        project.path.write_text(project.path.read_text().partition("[time_varying]")[0])
        return _outcomes(project, months)


def run():
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        real = pool.map_async(_real, REAL)
        cases = [(*size, seed) for seed in range(1, SEEDS + 1) for size in SIZES]
        yield from _shares("sound simulated months", pool.starmap(_simulated, cases, 1))
        yield from _shares("such months of a young hierarchical index", pool.starmap(_young, SIZES, 1))
        real = dict(zip(REAL, real.get(), strict=True))
    for example, found in real.items():
        blocked = [
            month for month, (check, _) in found.items() if check and (month[:4], check) != ("2020", "volume_fall")
        ]
        yield Figure(
            f"{example.title()}, {len(found)} releases: blocked, but for 2020's volume", len(blocked), "", at_most=0
        )
        for check, count in Counter(name for _, warned in found.values() for name in warned).most_common():
            yield Figure(f"… with a warning from `{check}`", count, "")
