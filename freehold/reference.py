"""The library's reference, from its signatures and docstrings: python -m freehold.reference"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, get_type_hints

import freehold

_OPENING = """\
# Library reference

`make docs` writes this page from the docstrings. [The library](library.md) says what a `Frame` and an `Index` can be.
"""
_SUBJECTS = {
    "Sales and indices": ("sales", "compilation", "macro"),
    "Stores, configs and errors": ("store", "config", "errors"),
    "Panels and breaks": ("time_varying", "breaks"),
    "Long-run prices and housing wealth": ("long_run", "wealth"),
    "Simulation": ("simulation",),
}


def reference() -> str:
    functions, parts = [getattr(freehold, name) for name in dir(freehold)], [_OPENING]
    for subject, packages in _SUBJECTS.items():
        parts.append(f"## {subject}\n")
        for function in (own for own in functions if own.__module__.split(".")[1] in packages):
            call = "" if inspect.isclass(function) else f"```py\n{_signature(function)}\n```\n\n"
            parts.append(f"### {function.__name__}\n\n{call}{inspect.getdoc(function)}\n")
    parts.append("## Results\n")
    for result in _results(functions):
        about = "" if (result.__doc__ or "").startswith(f"{result.__name__}(") else f"{inspect.getdoc(result)}\n\n"
        rows = "".join(f"| `{name}` | {' '.join(text.split())} |\n" for name, text in _members(result))
        parts.append(f"### {result.__name__}\n\n{about}| Member | Is |\n|---|---|\n{rows}")
    return "\n".join(parts)


def _tree(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _signature(function: Any) -> str:
    """As it is written, so that aliases keep their names."""
    tree = _tree(function)
    text = f"{tree.name}({ast.unparse(tree.args)}) -> {ast.unparse(tree.returns)}"
    text = re.sub(r"=([A-Z_]{4,})\b", lambda found: f"={inspect.unwrap(function).__globals__[found[1]]!r}", text)
    text = re.sub(r"(?<=\S)=", " = ", text)
    arguments = re.split(r"(?<=,) (?=\w+:|\*)", text)
    lines = [arguments[0]]
    for argument in arguments[1:]:
        lines[-1:] = (
            [f"{lines[-1]} {argument}"] if len(lines[-1]) + len(argument) < 110 else [lines[-1], f"    {argument}"]
        )
    return "\n".join(lines)


def _results(functions: list[Any]) -> list[type]:
    """Our classes that the functions return, and those that their `summary` does."""
    returned: list[Any] = [get_type_hints(own).get("return") for own in functions if not inspect.isclass(own)]
    returned += [
        get_type_hints(own.summary).get("return")
        for own in returned
        if inspect.isfunction(getattr(own, "summary", None))
    ]
    ours = {own for own in returned if inspect.isclass(own) and own.__module__.startswith("freehold.")}
    # Those that are settings have pages of their own.
    return sorted((own for own in ours if not hasattr(own, "model_fields")), key=lambda own: own.__name__)


def _members(result: type) -> Iterator[tuple[str, str]]:
    for line, after in pairwise([*_tree(result).body, None]):
        if isinstance(line, ast.AnnAssign) and not (name := ast.unparse(line.target)).startswith("_"):
            yield name, ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
        elif isinstance(line, ast.FunctionDef) and not line.name.startswith("_"):
            member = inspect.getattr_static(result, line.name)
            arguments = ", ".join(
                own.arg for own in [*line.args.args[1:], *filter(None, [line.args.vararg]), *line.args.kwonlyargs]
            )
            yield (
                line.name + f"({arguments})" * (not isinstance(member, property | cached_property)),
                ast.get_docstring(line) or "",
            )


if __name__ == "__main__":
    print(reference(), end="")
