"""The tests' fuzzing at length. An exception other than a FreeholdError ends it, and a hang ends it after a minute."""

import faulthandler

from benchmarks.measuring import Figure, timed
from tests.fuzzing import PARSERS, fuzz

TRIALS, AT_ONCE = 20_000, 100


def run():
    for parser in PARSERS:
        results, slowest = 0, 0
        for start in range(0, TRIALS, AT_ONCE):
            faulthandler.dump_traceback_later(60, exit=True)
            seconds, found = timed(lambda parser=parser, start=start: fuzz(parser, range(start, start + AT_ONCE)), 1)
            results, slowest = results + found, max(slowest, seconds)
        faulthandler.cancel_dump_traceback_later()
        yield Figure(
            f"Fuzzing {parser.__name__}: of {TRIALS:,} trials, those with a result", 100 * results / TRIALS, "%"
        )
        yield Figure(f"… the slowest {AT_ONCE} trials", slowest, "s")
