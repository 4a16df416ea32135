"""Which changes of the config are changes of a series' method, and which are changes of its data.

A setting's declared effect says what kind of change it is. This module adds which series the change bears on.
"""

from collections.abc import Collection, Mapping
from typing import TypeVar

from freehold.config import Config
from freehold.effects import Change, Effect, changes_between, effect_of
from freehold.indices.registry import UnavailableMethod
from freehold.sales.source import Files, Join, SalesSource

SomeFiles = TypeVar("SomeFiles", bound=Files)


def find_changes_of_method(series: str, old: Config, new: Config) -> list[str]:
    """The names of the changed settings that call for a link of this series."""
    columns = columns_behind(series, new)
    names = []
    for change in changes_between(old, new):
        if change.effect is Effect.FIGURES_LINKED and _bears_on_series(change, series, columns, old, new):
            is_option_of_series = change.path[0] == "index"
            names.append(change.path[2] if is_option_of_series else change.name)
    if isinstance(old.index[series], UnavailableMethod):
        names.append("method")
    return list(dict.fromkeys(names))


def find_changes_of_type(series: str, config: Config, old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """The columns behind a series that were read as numbers and are now labels, or the reverse.

    A column's type follows from [sales.types], from its use in any series, and from its values.
    So the types are compared as they came out, and not as they were declared.
    """
    columns = sorted(columns_behind(series, config) & old.keys() & new.keys())
    return [column for column in columns if (old[column] == "number") != (new[column] == "number")]


def has_other_source(macro_series: str, old: Config, new: Config) -> bool:
    """Whether a macro series is new, or is now taken from elsewhere or prepared otherwise."""
    changes = changes_between(old, new)
    return any(each.path[:2] == ("macro", macro_series) and each.effect is Effect.FIGURES_LINKED for each in changes)


def columns_behind(series: str, config: Config) -> set[str]:
    """The columns of the sales that a series' figures depend on, through its method or through cleaning."""
    if config.sales is None:
        return set()
    method = config.index[series]
    options = type(method).model_fields
    of_intervals = [name for name in options if effect_of(type(method), name) is Effect.INTERVALS]
    method = method.model_copy(update={name: options[name].get_default() for name in of_intervals})
    available = config.sales.available
    columns = config.sales.sources(
        {*method.reads(available), *config.cleaning.columns, *config.cleaning.key(available)}
    )
    for join in config.sales.join.values():
        if columns & set(join.gives):
            columns |= config.sales.sources(join.on)
    return columns


def _bears_on_series(change: Change, series: str, columns: Collection[str], old: Config, new: Config) -> bool:
    match change.path:
        case ("index", name, *_):
            return name == series
        case ("macro", name, *_):
            return name in new.index[series].macro
        case ("regions", *_):
            # Regions are compared by the territory that comes out, since the files can change under the same name.
            return False
        case ("sales", "join", title, *setting):
            joins = [side.sales.join[title] for side in (old, new) if side.sales and title in side.sales.join]
            return any(_bears_on_join(change, setting, join, columns) for join in joins)
        case ("sales", *setting):
            return _bears_on_columns(change, setting, columns)
    return True


def _bears_on_join(change: Change, setting: list[str], join: Join, columns: Collection[str]) -> bool:
    given = [name for name in join.gives if name in columns]
    if not given:
        return False
    behind_them = join.sources([*given, *join.on, *filter(None, [join.as_of])])
    return _bears_on_columns(change, setting, behind_them)


def _bears_on_columns(change: Change, setting: list[str], columns: Collection[str]) -> bool:
    match setting:
        case ["types", _]:
            # `find_changes_of_type` judges these.
            return False
        case ["columns", column]:
            # A further header is only another layout of the same column.
            has_only_more_headers = bool(change.old and change.new and set(change.old) <= set(change.new))
            return column in columns and not has_only_more_headers
        case ["derive", column]:
            return column in columns
    return True


def combine_sales_settings(method: SalesSource, data: SalesSource, *, all_headers: bool) -> SalesSource:
    """The settings that shape the columns as in `method`, for files that are read as in `data`.

    With `all_headers`, a column is also looked for under the headers that it has in `data`.
    """
    joins = {title: _combine(join, data.join.get(title, join), all_headers, {}) for title, join in method.join.items()}
    return _combine(method, data, all_headers, {"join": joins})


def _combine(method: SomeFiles, data: SomeFiles, all_headers: bool, overrides: dict[str, object]) -> SomeFiles:
    section = type(method)
    settings = {}
    for name in section.model_fields:
        is_of_data = effect_of(section, name) is Effect.FIGURES_REVISED
        settings[name] = getattr(data if is_of_data else method, name)
    if all_headers:
        settings["columns"] = {
            name: tuple(dict.fromkeys([*headers, *data.columns.get(name, ())]))
            for name, headers in method.columns.items()
        }
    return section.checked(settings | overrides)
