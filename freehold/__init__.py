"""Freehold's library: house price indices from plain DataFrames."""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Imported on first use, so that the command line starts without pandas.
_PUBLIC = {
    "FreeholdError": "errors",
    "calibrate": "wealth.calibration",
    "clean_sales": "cleaning",
    "evaluate": "indices.evaluation",
    "fit_population": "wealth.parameters",
    "growth_rates": "indices.derived",
    "impute_land": "long_run.land",
    "land_contribution": "long_run.land",
    "load_config": "config",
    "long_run_prices": "long_run.study",
    "period_means": "indices.derived",
    "price_index": "indices.series",
    "read_country_panel": "long_run.countries",
    "read_macro": "macro.series",
    "read_mergers": "regions",
    "read_reply": "macro.replies",
    "read_sales": "sources.sales",
    "read_wealth": "wealth.facts",
    "rebase": "indices.derived",
    "regional_panel": "aggregation",
    "seasonally_adjusted": "indices.derived",
    "simulate_market": "simulation.market",
    "solve_transition": "wealth.transition",
    "steady_state": "wealth.steady_state",
    "structural_breaks": "breaks.model",
    "stylised_facts": "wealth.facts",
    "time_varying_panel": "panel.model",
    "wealth_parameters": "wealth.parameters",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'freehold' has no attribute '{name}'")
    return getattr(import_module(f"freehold.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return __all__
