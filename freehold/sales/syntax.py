"""From an expression's text to a tree of bounded size."""

import ast
import re
import warnings

from freehold import limits
from freehold.errors import FreeholdError
from freehold.messages import UNDER_DERIVE, Message

_QUOTED = re.compile(r"`([^`]*)`|(?:\br)?'((?:[^'\\]|\\.)*)'|(?:\br)?\"((?:[^\"\\]|\\.)*)\"")


def parse(text: str) -> ast.expr:
    """A name between backticks may hold anything."""
    names: dict[str, str] = {}

    def stand_in(quoted: re.Match[str]) -> str:
        if quoted[1] is None:
            return quoted[0]
        names[f"_quoted_{len(names)}"] = quoted[1]
        return f"_quoted_{len(names) - 1}"

    check_length(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_QUOTED.sub(stand_in, with_plain_backslashes(text)).strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep(text) from None
    except (SyntaxError, ValueError):
        raise FreeholdError(f"'{short(text)}' is not valid arithmetic. Check its brackets and names.") from None
    level: list[ast.AST] = [tree]
    for _ in range(limits.EXPRESSION_DEPTH):
        for node in level:
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep(text)
    return tree


def with_plain_backslashes(text: str) -> str:
    """Between quotes a backslash stands for itself, as a pattern needs, whether it is written once or twice."""

    def plain(quoted: re.Match[str]) -> str:
        if quoted[1] is not None:
            return quoted[0]
        return repr(re.sub(r"\\([\\'\"])", r"\1", quoted[2] or quoted[3] or ""))

    return _QUOTED.sub(plain, text) if "\\" in text else text


def check_length(text: str) -> None:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FreeholdError(f"'{short(text)}' is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters.")


def too_deep(text: str) -> FreeholdError:
    return FreeholdError(
        f"'{short(text)}' is deeper than the limit of {limits.EXPRESSION_DEPTH} operations on operations.",
        cure=Message("Build it in steps ", UNDER_DERIVE, "."),
    )


def short(text: str) -> str:
    return text if len(text) <= 200 else f"{text[:60]}…"
