"""Seeded fuzzing of our own parsers. Each trial must end in a result or a FreeholdError."""

import random
import tempfile
import warnings
from pathlib import Path

import pyarrow as pa

from freehold import FreeholdError, read_sales
from freehold.regression.formula import Formula
from freehold.sales.functions import FUNCTIONS
from freehold.sources.dates import read_dates
from freehold.sources.numbers import read_numbers
from freehold.sources.raw import FileFormat
from tests.support import small_sales

_PIECES = [
    *"0123456789.,;:-/ '\"\\\n\r\t|()[]{}%eEkmQ€²年月\0\ufeff\u00a0٣①",
    *("2020", "999999999999999999999", "1e999", "00", "Okt", "mars", "sq ft", "k.k.", "万", "令和", "T00:00", "None"),
]
_NUMBERS = ["1.234,5", "€ 299.000 k.k.", "85 m²", "1,200 sq ft", "-3", "350k", "1.5 mln", "7", "12", ""]
_DATES = [
    "2020-01-31",
    "31/01/20",
    "1. Januar 2020",
    "2020年第1四半期",
    "1080119",
    "2020.1",
    "21927",
    "Q3 2020",
    "01JAN2020",
]
_FORMATS = [
    *({}, {}, {}, {"date_order": "dmy"}, {"date_order": "excel"}, {"calendar": "roc"}, {"calendar": "buddhist"}),
    *({"days_since": "1960-01-01"}, {"date_format": "%d%b%Y"}, {"date_format": "%Y.%q"}, {"date_format": "%s"}),
]
_ATOMS = ["floor_area", "kind", "region", "id", "1", "0", "-2.5", "1e400", "10**400", "None", "True", "'a'", "''"]
_ATOMS += [
    "'(\\d+)'",
    "'2020-01-01'",
    "'m2'",
    "[1, 2]",
    "[]",
    "['a']",
    "{'detached': 1}",
    "{1: [2]}",
    "{}",
    "df=4",
    "sep='-'",
]
_OPERATORS = ["+", "-", "*", "/", "**", "%", "==", "<", "in", "not in", "and", "or", ":", "~", "|"]
_SALES = small_sales(months=2, per_month=6)
_COLUMNS = {name: name for name in _SALES}


def _mutated(draw, text):
    for _ in range(draw.choice([0, 0, 1, 1, 2, 5])):
        start = draw.randrange(len(text) + 1)
        text = (
            text[:start] + draw.choice(_PIECES) * draw.choice([0, 1, 1, 1, 40]) + text[start + draw.choice([0, 1, 3]) :]
        )
    return text


def _cells(draw, usual):
    return pa.array([_mutated(draw, draw.choice(usual)) for _ in range(draw.randrange(6))], pa.large_string())


def _expression(draw, atoms, depth=3):
    choice = draw.random()
    if not depth or choice < 0.3:
        return draw.choice(atoms[: 4 if draw.random() < 0.4 else None])
    parts = [_expression(draw, atoms, depth - 1) for _ in range(draw.choice([1, 1, 2, 2, 3]))]
    if choice < 0.8:
        return f"{draw.choice(list(FUNCTIONS))}({', '.join(parts)})"
    return f"({f' {draw.choice(_OPERATORS)} '.join(parts)})"


def numbers(draw, folder):
    read_numbers(_cells(draw, _NUMBERS), draw.choice([None, None, ".", ","]), money=draw.random() < 0.5)


def dates(draw, folder):
    given = FileFormat.checked(draw.choice(_FORMATS))
    read_dates(_cells(draw, draw.sample(_DATES, 2)), given.date_order, given=given)


def delimited(draw, folder):
    headed = draw.random() < 0.6
    text = _SALES[: draw.randrange(8)].to_csv(index=False, header=headed, sep=draw.choice(",;\t|"))
    content = _mutated(draw, _mutated(draw, text)).encode(draw.choice(["utf-8", "utf-8", "utf-16", "cp932"]), "replace")
    (folder / "sales.csv").write_bytes(content[: draw.choice([None, None, draw.randrange(len(content) + 1)])])
    form = {} if headed else {"header": False, "records": draw.choice([None, None, "2019-01-1"])}
    read_sales(folder / "sales.csv", _COLUMNS if headed else {"date": 2, "price": 3, "kind": 6}, format=form)


def formulas(draw, folder):
    text = _expression(draw, _ATOMS)
    formula = Formula(_mutated(draw, text) if draw.random() < 0.3 else text)
    formula.undefined(_SALES)
    formula.design(_SALES)


def derived(draw, folder):
    if not (path := folder / "plain.csv").exists():
        _SALES.mask(_SALES["kind"].eq("detached") & _SALES["region"].eq("west"), axis=0).to_csv(path, index=False)
    text = _expression(draw, [*_ATOMS, "date", "file", "price"])
    read_sales(path, _COLUMNS, derive={draw.choice(["x", "x", "date", "price", "region"]): text})


PARSERS = (numbers, dates, delimited, formulas, derived)


def fuzz(parser, seeds):
    """How many trials gave a result. Any other exception than ours is raised, with its seed."""
    results = 0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for seed in seeds:
            try:
                parser(random.Random(seed), Path(folder))
                results += 1
            except FreeholdError:
                continue
            except Exception as error:
                error.add_note(f"{parser.__name__}, seed {seed}")
                raise
    return results
