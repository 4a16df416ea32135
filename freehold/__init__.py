"""Freehold's library: house price indices from plain DataFrames."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that the command line starts without pandas.
_PUBLIC = {
    "FreeholdError": "errors",
    "clean_sales": "cleaning",
    "load_config": "config",
    "price_index": "indices.series",
    "read_macro": "macro.series",
    "read_mergers": "regions",
    "read_reply": "macro.replies",
    "read_sales": "sources.sales",
    "regional_panel": "aggregation",
    "simulate_market": "simulation.market",
    "time_varying_panel": "panel.model",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'freehold' has no attribute '{name}'")
    return getattr(import_module(f"freehold.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return __all__
