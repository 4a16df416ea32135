"""What a change of each setting does to a release.

A section declares one effect for all its settings, and a single setting may declare another:

    class IndexMethod(Settings, effect=Effect.FIGURES_LINKED):
        min_sales: int = 3
        cluster: Annotated[Names, Effect.INTERVALS] = ()

Links and the identity of a release follow from these declarations.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, get_args, get_origin

from pydantic import BaseModel


class Effect(Enum):
    """The first three are effects on figures. They differ in what becomes of the final figures."""

    FIGURES_LINKED = "figures, linked"
    """A change of method. The final figures stand, and the new method is linked to them."""
    FIGURES_REVISED = "figures, revised"
    """A change of the data, or of results that each release makes afresh. It counts as a revision."""
    FIGURES_RESTATED = "figures, restated"
    """It would change every final figure, so it needs a restatement."""
    INTERVALS = "intervals"
    CHECKS = "checks"
    PRESENTATION = "presentation"
    OPERATIONS = "operations"
    """How and where Freehold runs, and how it exports. A release does not record these."""


ON_FIGURES = frozenset({Effect.FIGURES_LINKED, Effect.FIGURES_REVISED, Effect.FIGURES_RESTATED})
ON_RESULTS = ON_FIGURES | {Effect.INTERVALS}


def declared_effect(section: type[BaseModel], name: str) -> Effect | None:
    """The setting's own declaration, or else that of the very class that defines it."""
    for item in section.model_fields[name].metadata:
        if isinstance(item, Effect):
            return item
    defining_class = next(cls for cls in section.__mro__ if name in vars(cls).get("__annotations__", {}))
    return vars(defining_class).get("__effect__")


def effect_of(section: type[BaseModel], name: str) -> Effect:
    """An option of a user's own method may declare nothing. The safe reading is that it changes the method."""
    return declared_effect(section, name) or Effect.FIGURES_LINKED


def effect_at(config: BaseModel, path: Sequence[str]) -> Effect:
    """The effect of the setting or section at this path, or of the innermost section on the way that the config has."""
    effect = effect_of(type(config), path[0])
    value: Any = config
    for step in path:
        if isinstance(value, BaseModel):
            effect = effect_of(type(value), step)
            value = getattr(value, step)
        elif isinstance(value, Mapping):
            value = value.get(step)
    return effect


@dataclass(frozen=True)
class Change:
    """One setting that differs between two configs."""

    path: tuple[str, ...]
    effect: Effect
    old: Any
    new: Any

    @property
    def name(self) -> str:
        return ".".join(self.path)


def changes_between(old: BaseModel, new: BaseModel, path: tuple[str, ...] = ()) -> Iterator[Change]:
    """Every setting that differs. A whole section that comes or goes is one change.

    Of two series with different methods, only the options that both methods have are compared.
    """
    for name in type(new).model_fields:
        if name in type(old).model_fields:
            effect = effect_of(type(new), name)
            yield from _compare(getattr(old, name), getattr(new, name), (*path, name), effect)


def _compare(old: Any, new: Any, path: tuple[str, ...], effect: Effect) -> Iterator[Change]:
    if isinstance(old, BaseModel) and isinstance(new, BaseModel):
        yield from changes_between(old, new, path)
    elif isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in {**old, **new}:
            yield from _compare(old.get(key), new.get(key), (*path, str(key)), effect)
    elif old != new:
        yield Change(path, effect, old, new)


def is_written(config: BaseModel, path: tuple[str, ...]) -> bool:
    """Whether the config itself gives this setting, and does not leave it to its default."""
    value: Any = config
    for step in path:
        if isinstance(value, BaseModel) and step in value.model_fields_set:
            value = getattr(value, step)
        elif isinstance(value, Mapping) and step in value:
            value = value[step]
        else:
            return False
    return True


@dataclass(frozen=True)
class Declaration:
    """One setting as its section declares it. In the path, NAME stands for a name of the user's choice."""

    path: tuple[str, ...]
    section: type[BaseModel]

    @property
    def effect(self) -> Effect | None:
        return declared_effect(self.section, self.path[-1])


def declarations(
    section: type[BaseModel], path: tuple[str, ...] = (), enclosing: tuple[type, ...] = ()
) -> Iterator[Declaration]:
    """Every setting of a section and of the sections inside it. One that can hold itself is listed once."""
    for name, field in section.model_fields.items():
        yield Declaration((*path, name), section)
        for steps, inner in _sections_in(field.annotation):
            if inner not in (*enclosing, section):
                yield from declarations(inner, (*path, name, *steps), (*enclosing, section))


def _sections_in(annotation: Any) -> Iterator[tuple[tuple[str, ...], type[BaseModel]]]:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield (), annotation
    named = ("NAME",) if get_origin(annotation) is dict else ()
    for argument in get_args(annotation):
        for steps, section in _sections_in(argument):
            yield (*named, *steps), section
