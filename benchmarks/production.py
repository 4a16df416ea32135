"""Five years of monthly releases of a hard simulated market, with a fault every few months."""

import logging
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import Figure
from freehold import simulate_market
from freehold.compilation.revisions import KEY, is_final
from freehold.simulation.conditions import HARD
from tests.production.faults import FAULTS
from tests.production.office import Office

RELEASES = 60
# Six per cent is within a market's monthly moves, so it cannot be refused. It is corrected after it has become final.
TAXED, CORRECTED, TAX = 20, 26, 1.06
MERGER, NEW_FORMULA, STRAY_DATE = 32, 44, 50


def _caught(office, folder, spoil, refusal):
    """A refusal with the right cause, on a copy. Passing over a month with too few sales publishes nothing either."""
    trial = office.copied(folder)
    spoil(trial)
    message = trial.refused()
    passed_over = message is None and trial.store.release().month != trial.month
    shutil.rmtree(folder)
    if not (caught := bool(re.search(refusal, message or "")) or (passed_over and "missing_" in refusal)):
        print(f"{office.month}: expected '{refusal}', but got: {message}", file=sys.stderr)
    return caught


def _events(office, number):
    """What the office must live with, since it is no fault or cannot be seen to be one."""
    if number == TAXED:
        office.rewrite(lambda rows: rows.assign(price=rows["price"] * np.where(rows["date"] >= office.month, TAX, 1)))
    if number == CORRECTED:
        month = office.month
        office.receive(office.ago(CORRECTED - TAXED))
        office.month = month
    if number == MERGER:
        (office.folder / "mergers.csv").write_text("old,new\nGM9005,GM9006\n")
        office.edit("[cleaning]", '[regions]\nmergers = "mergers.csv"\n[cleaning]')
    if number == NEW_FORMULA:
        office.edit("+ age +", "+ age + I(age**2) +")
    if number == STRAY_DATE:
        office.rewrite(lambda rows: pd.concat([rows, rows.tail(5).assign(sale_id=range(-5, 0), date="1931-01-01")]))


def run():
    logging.getLogger("freehold").setLevel(logging.ERROR)
    market = simulate_market(0, regions=24, first="2011-01", last="2018-12", volume=120, partial_share=0.1, **HARD)
    months = market.cycle.index[-RELEASES:]
    due = dict(zip(np.linspace(2, RELEASES - 1, len(FAULTS)).astype(int), FAULTS.values(), strict=True))
    caught, blocked, moved, finals, noticed = [], 0, 0, {}, False
    with tempfile.TemporaryDirectory() as name:
        office = Office.opened(Path(name, "office"), market, months[0], top='base = "2011"\n')
        for number, month in enumerate(months):
            office.receive(month)
            if number in due:
                caught.append(_caught(office, Path(name, "trial"), *due[number]))
            if number and (lacking := market.register.partial.get(month)):
                withhold = lambda trial: trial.receive(trial.month, whole=False)  # noqa: E731
                caught.append(_caught(office, Path(name, "trial"), withhold, f"missing_{lacking}"))
            _events(office, number)
            if message := office.refused():
                print(f"{month} was blocked: {message}", file=sys.stderr)
                blocked += 1
                continue
            release = office.store.release()
            assert release.month == month
            table = release.read("indices")
            now = table[is_final(table)].set_index(KEY)["value"].to_dict()
            moved += sum(now.get(key) != value for key, value in finals.items())
            finals = now
            noticed |= number == CORRECTED and any(f"for {months[TAXED]} is -" in text for text in release.warnings)
        errors = 100 * office.errors(release, "2011")[months[0] :].drop(months[TAXED])

    trend = np.polyfit(months.get_indexer(errors.index) / 12, errors, 1)[0]
    yield Figure(f"{RELEASES} releases: error of the last final figure", abs(errors.iloc[-1]), "%", at_most=1)
    yield Figure("… RMSE of their final figures, but for the taxed month", np.sqrt((errors**2).mean()), "%")
    yield Figure("… trend of the error", abs(trend), "points a year", at_most=0.1)
    yield Figure("… final figures that moved", moved, "", at_most=0)
    yield Figure("… sound months that were blocked", blocked, "", at_most=0)
    yield Figure(f"… faults caught, of {len(caught) + 1}", sum(caught) + noticed, "", at_least=len(caught) + 1)
