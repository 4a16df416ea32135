"""Every setting declares what it does, and comparisons of configs follow from that."""

from typing import Annotated

from freehold.config import Config
from freehold.effects import Effect, declarations, effect_of
from freehold.indices.registry import METHODS
from freehold.indices.time_dummy import TimeDummy


def without_an_effect(section):
    return [".".join(setting.path) for setting in declarations(section) if setting.effect is None]


def test_every_setting_declares_an_effect():
    assert len(list(declarations(Config))) > 300
    for section in (Config, *METHODS.values()):
        assert without_an_effect(section) == []


def test_a_new_setting_without_an_effect_is_found_and_counts_as_a_change_of_method():
    class Mine(TimeDummy):
        shrinkage: float = 0
        draws: Annotated[int, Effect.INTERVALS] = 100

    assert without_an_effect(Mine) == ["shrinkage"]
    assert effect_of(Mine, "shrinkage") is Effect.FIGURES_LINKED
    assert effect_of(Mine, "draws") is Effect.INTERVALS


def test_settings_of_operations_have_sections_of_their_own_since_no_release_records_them():
    for setting in declarations(Config):
        is_left_out = effect_of(Config, setting.path[0]) is Effect.OPERATIONS
        assert (setting.effect is Effect.OPERATIONS) == is_left_out, setting.path
