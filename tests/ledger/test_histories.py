from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from freehold import periods
from freehold.sources import files
from storage.ledger import cache, keys, parsed, rows
from tests.ledger.histories import EVENTS, FIRST, History, assert_same


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(rows, "ROWS_AT_ONCE", 250)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_after_every_step_of_a_history_the_figures_are_those_of_a_build_from_nothing(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(keys, "HASHES_AT_ONCE", [400, 10**6, 10**6][seed])
    if seed == 1:
        monkeypatch.setattr(files, "BATCH_BYTES", 3000)
        monkeypatch.setattr(parsed, "ROWS_SORTED_AT_ONCE", 100)
        monkeypatch.setattr(parsed, "_KEPT_IN_MEMORY_BYTES", 0)
    history, story = History(tmp_path, seed, with_trends=seed != 1), []
    history.from_the_ledger()
    for event in history.random.permutation([*EVENTS, "setting"]):
        story.append(history.advance(event))
        figures = history.from_the_ledger()
        assert_same(figures, history.from_memory(), story, rtol=1e-9, atol=0)
    monkeypatch.setattr(rows, "ROWS_AT_ONCE", 10**6)
    assert_same(figures, history.from_the_ledger("another"), story, check_exact=True)


def test_cumulative_files_too(tmp_path):
    history = History(tmp_path, 0)
    history.settings["cumulative"] = True
    for first in (FIRST + 10, FIRST + 4, FIRST + 12):
        history.add(pd.concat([history.sales(first, 2), history.some(3)]))
        history.apply()
        assert_same(history.from_the_ledger(), figures := history.from_memory(), first, rtol=1e-9, atol=0)
    assert (figures["quarantine"]["rule"] == "replaced").sum() > 150


DAMAGE = {
    "emptied": lambda content, other: b"",
    "cut short": lambda content, other: content[:-9],
    "one bit": lambda content, other: content[:-70] + bytes([content[-70] ^ 4]) + content[-69:],
    "another's": lambda content, other: other,
    "deleted": None,
}


@pytest.mark.parametrize("share", [0.15, 1])
@pytest.mark.slow
def test_a_damaged_cache_changes_no_figure(tmp_path, share):
    history, random = History(tmp_path, 1), np.random.default_rng(0)
    history.advance("redating")
    figures = history.from_the_ledger()
    paths = sorted(
        path
        for name in ("ledger", "parsed", "joined")
        for path in tmp_path.glob(f"*.work/{name}/**/*")
        if path.is_file()
    )
    sound = [path.read_bytes() for path in paths]
    for turn in range(2):
        for i in np.flatnonzero(random.random(len(paths)) < share):
            # At first the deliveries' indexes are spared, so that their pieces are found damaged only when read.
            if turn or paths[i].name != "index":
                damage = DAMAGE[random.choice(list(DAMAGE))]
                paths[i].write_bytes(damage(sound[i], sound[i - 1])) if damage else paths[i].unlink(missing_ok=True)
        assert_same(history.from_the_ledger(), figures, "damage", check_exact=True)


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_kill_while_the_cache_is_written_changes_no_figure(tmp_path, monkeypatch):
    """Each attempt dies halfway through a file, as if its rename had reached the disk and its content had not."""
    history, write, attempts = History(tmp_path, 1), cache.write_whole, 0
    history.from_the_ledger()
    history.advance("month")
    history.advance("redating")

    def dying(path, *content):
        nonlocal left
        left -= 1
        write(path, *([b"".join(content)[:200]] if left < 0 else content))
        if left < 0:
            raise Killed

    monkeypatch.setattr(cache, "write_whole", dying)
    figures = None
    while figures is None:
        left, attempts = 13, attempts + 1
        with suppress(Killed):
            figures = history.from_the_ledger()
    assert attempts > 5
    assert_same(figures, history.from_memory(), "kills", rtol=1e-9, atol=0)


def test_a_late_sale_costs_its_own_month_and_what_looks_back_on_it(tmp_path, monkeypatch):
    history, written, put = History(tmp_path, 1), [], cache.Cache.put
    history.from_the_ledger()
    monkeypatch.setattr(cache.Cache, "put", lambda self, slot, *rest: written.append(slot) or put(self, slot, *rest))
    history.from_the_ledger()
    assert not written

    history.add(history.sales(FIRST + 9, per_month=9).assign(region="centre", kind="flat"))
    history.from_the_ledger()

    def months(kind):
        return sorted(slot.rpartition("/")[2] for slot in written if slot.startswith(f"{kind}/"))

    for kind in ("keys", "screening", "medians", "index.headline/use"):
        assert months(kind)[0] == "2019-10"
    assert months("keys") == months("screening") == months("medians") == ["2019-10"]
    assert months("index.headline/figures") == periods.labels(range(FIRST + 9, FIRST + 14))
    # Thin cells' centres look back, but only a changed verdict goes any further.
    assert months("verdicts")[0] == "2019-10"
    assert len(months("panel")) < len(months("verdicts"))
