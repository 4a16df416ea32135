"""Random histories of a store. `make bench ONLY=histories` draws many more, and longer ones."""

from typing import Annotated

import pytest

from freehold.config import Config
from freehold.effects import Effect, declarations
from freehold.indices.registry import METHODS
from freehold.indices.time_dummy import TimeDummy
from tests.histories.office import START, Office
from tests.histories.settings import STUDIES, candidates_for, settings_of, valid_changes


def test_a_store_survives_a_short_history(tmp_path):
    office = Office(tmp_path, seed=0)
    office.live(steps=5)
    assert len(office.errors) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 6])
def test_a_store_survives_a_longer_history(tmp_path, seed):
    office = Office(tmp_path, seed)
    office.live(steps=12)
    assert len(office.finals) >= 6


def test_every_setting_that_bears_on_a_release_can_be_drawn():
    for section in (Config, *METHODS.values()):
        for declaration in declarations(section):
            if declaration.path[0] not in STUDIES and declaration.effect is not Effect.OPERATIONS:
                assert candidates_for(declaration), declaration.path


def test_most_settings_have_a_valid_change_from_the_very_start():
    """The others need a further setting to change with them, such as a provider in place of a macro file."""
    settings = [(path, each) for path, each in settings_of(START) if each.effect is not Effect.OPERATIONS]
    sections = {path[:-1] for path, _ in settings}
    settings = [(path, declaration) for path, declaration in settings if path not in sections]
    without = [path for path, declaration in settings if not valid_changes(START, path, declaration)]
    assert len(without) < len(settings) / 4, without


def test_a_new_setting_is_drawn_without_being_listed(monkeypatch):
    class Later(TimeDummy):
        shrinkage: Annotated[float, Effect.FIGURES_LINKED] = 0.5

    monkeypatch.setitem(METHODS, "time_dummy", Later)
    assert candidates_for(dict(settings_of(START))["index", "headline", "shrinkage"]) == [0.25, 1.0]
