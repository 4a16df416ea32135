"""Random changes of a config, drawn from the settings' own declarations. No setting is listed here."""

from copy import deepcopy
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from freehold.config import Config
from freehold.effects import Effect, declarations
from freehold.errors import FreeholdError
from freehold.indices.registry import METHODS

# The papers' studies take long, and no index rests on them.
STUDIES = ("time_varying", "index_land", "long_run", "wealth")

# A text has no bounds to draw from. These are the columns, periods, formulas and files that the market has.
FORMULA = "log(floor_area) + kind + C(region)"
TEXTS = ("floor_area", "kind", "2018", "2018-03", "log(floor_area) + kind", FORMULA, "utf-8", ",", "%Y-%m-%d")
FILES = ("hierarchy.csv", "weights.csv", "names.csv")
LISTS = (["kind"], ["region"], ["walls"], ["headline"])
TABLES = (
    {"kind": ["terraced"]},
    {"kind": "category"},
    {"floor_area": [85, 400]},
    {"floor_area": "round(floor_area / 5) * 5"},
    {"upper": ["north", "east"]},
)


def values_for(annotation, default=None, bounds=()):
    """Values that a setting of this type might be given. None stands for leaving the setting out."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return values_for(arguments[0], default, bounds)
    if origin in (Union, UnionType):
        return [value for argument in arguments for value in values_for(argument, default, bounds)]
    if origin is Literal:
        return list(arguments)
    if origin is tuple:
        is_pair_of_numbers = arguments[-1] is not Ellipsis
        return [[0.2, 0.95], [0.5, 2]] if is_pair_of_numbers else list(LISTS)
    if origin is dict:
        return list(TABLES)
    if annotation is NoneType:
        return [None]
    if annotation is bool:
        return [True, False]
    if annotation in (int, float):
        return _numbers_near(annotation, default, bounds)
    if annotation is str:
        return [*TEXTS, *FILES]
    if annotation is date:
        return ["2019-06-30"]
    if issubclass(annotation, BaseModel):
        return [{}]
    raise TypeError(f"Teach this function to draw a {annotation}.")


def _numbers_near(kind, default, bounds):
    if isinstance(default, int | float) and default > 0:
        return [kind(default / 2), kind(default * 2)]
    least = max([getattr(bound, "ge", None) or 0 for bound in bounds], default=0)
    return [kind(least + 1), kind(least + 2)] if kind is int else [least + 0.5, least + 2.0]


def settings_of(config):
    """Each setting that this config can have, as its path and its declaration."""
    for declaration in declarations(Config):
        section = declaration.path[0]
        if section not in (*STUDIES, "index"):
            yield from ((path, declaration) for path in _with_names(declaration.path, config))
    for name, options in config["index"].items():
        for declaration in declarations(METHODS[options["method"]], ("index", name)):
            yield declaration.path, declaration


def _with_names(path, section):
    """The path with each NAME replaced by the names that the config has there."""
    if not path:
        return [()]
    steps = list(section) if path[0] == "NAME" else [path[0]]
    return [(step, *rest) for step in steps for rest in _with_names(path[1:], _inner(section, step))]


def _inner(section, step):
    inner = section.get(step)
    return inner if isinstance(inner, dict) else {}


def candidates_for(declaration):
    field = declaration.section.model_fields[declaration.path[-1]]
    values = values_for(field.annotation, field.default, field.metadata)
    if declaration.effect is Effect.OPERATIONS:
        # A text would name another store, or a host.
        return [value for value in values if not isinstance(value, str | list | dict)]
    return values


def with_value(config, path, value):
    changed = deepcopy(config)
    section = changed
    for step in path[:-1]:
        section[step] = _inner(section, step)
        section = section[step]
    if value is None:
        section.pop(path[-1], None)
    elif isinstance(value, dict) and value:
        section[path[-1]] = _inner(section, path[-1]) | value
    else:
        section[path[-1]] = value
    return changed


def is_valid_change(old, new):
    try:
        return Config.checked(new) != Config.checked(old)
    except FreeholdError:
        return False


def valid_changes(config, path, declaration):
    """Each value that this setting can be changed to, with the config that has it."""
    changed = [(value, with_value(config, path, value)) for value in candidates_for(declaration)]
    return [(value, new) for value, new in changed if is_valid_change(config, new)]


def draw_change(config, random, works):
    """A valid config that differs in one setting, and a description. Each section is as likely as any other.

    Of a setting's values it prefers one that `works`, since most texts are valid and yet name no file.
    """
    by_section = {}
    for path, declaration in settings_of(config):
        section = path[:2] if path[0] == "index" else path[:1]
        by_section.setdefault(section, []).append((path, declaration))
    # The series have the most ways to go wrong.
    sections = [section for section in by_section for _ in range(6 if section[0] == "index" else 1)]
    while True:
        path, declaration = random.choice(by_section[random.choice(sections)])
        if changes := valid_changes(config, path, declaration):
            random.shuffle(changes)
            value, changed = next((change for change in changes if works(change[1])), changes[0])
            return changed, f"{'.'.join(path)} = {value!r}"


def draw_method(config, random):
    """A valid config in which one series has another method. It keeps the options that the new method has too."""
    while True:
        series, name = random.choice(list(config["index"])), random.choice(list(METHODS))
        options = {"formula": FORMULA} | config["index"][series] | {"method": name}
        changed = deepcopy(config)
        changed["index"][series] = {key: value for key, value in options.items() if key in METHODS[name].model_fields}
        if is_valid_change(config, changed):
            return changed, f"index.{series}.method = {name!r}"
