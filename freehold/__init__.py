"""Freehold's library: house price indices from pandas, polars or Arrow tables.

Begin with `clean_sales` and `price_index`, whose help lists the methods. `open_store` reads what the pipeline has
published. Every refusal is a `FreeholdError`.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from freehold._moved import OldPaths, new_path
from freehold._version import __version__ as __version__

if TYPE_CHECKING:
    from freehold.breaks.common import common_breaks as common_breaks
    from freehold.breaks.model import structural_breaks as structural_breaks
    from freehold.compilation.derived import growth_rates as growth_rates
    from freehold.compilation.derived import period_means as period_means
    from freehold.compilation.derived import rebase as rebase
    from freehold.compilation.evaluation import evaluate as evaluate
    from freehold.compilation.index import price_index as price_index
    from freehold.compilation.seasons import seasonally_adjusted as seasonally_adjusted
    from freehold.compilation.smoothing import smoothed as smoothed
    from freehold.config import load_config as load_config
    from freehold.errors import FreeholdError as FreeholdError
    from freehold.long_run.countries import read_country_panel as read_country_panel
    from freehold.long_run.land import impute_land as impute_land
    from freehold.long_run.land import land_contribution as land_contribution
    from freehold.long_run.study import long_run_prices as long_run_prices
    from freehold.macro.replies import read_reply as read_reply
    from freehold.macro.series import read_macro as read_macro
    from freehold.sales.cleaning import clean_sales as clean_sales
    from freehold.sales.panel import regional_panel as regional_panel
    from freehold.sales.reading import read_sales as read_sales
    from freehold.sales.regions import read_mergers as read_mergers
    from freehold.simulation.market import simulate_market as simulate_market
    from freehold.store.opening import open_store as open_store
    from freehold.time_varying.model import time_varying_panel as time_varying_panel
    from freehold.wealth.calibration import calibrate as calibrate
    from freehold.wealth.experiments import wealth_experiment as wealth_experiment
    from freehold.wealth.facts import read_wealth as read_wealth
    from freehold.wealth.facts import stylised_facts as stylised_facts
    from freehold.wealth.parameters import fit_population as fit_population
    from freehold.wealth.parameters import wealth_parameters as wealth_parameters
    from freehold.wealth.steady_state import house_price_channels as house_price_channels
    from freehold.wealth.steady_state import steady_state as steady_state
    from freehold.wealth.transition import solve_transition as solve_transition

# Imported on first use, so that the command line starts without pandas.
_PUBLIC = {
    "FreeholdError": "errors",
    "calibrate": "wealth.calibration",
    "clean_sales": "sales.cleaning",
    "common_breaks": "breaks.common",
    "evaluate": "compilation.evaluation",
    "fit_population": "wealth.parameters",
    "growth_rates": "compilation.derived",
    "house_price_channels": "wealth.steady_state",
    "impute_land": "long_run.land",
    "land_contribution": "long_run.land",
    "load_config": "config",
    "long_run_prices": "long_run.study",
    "open_store": "store.opening",
    "period_means": "compilation.derived",
    "price_index": "compilation.index",
    "read_country_panel": "long_run.countries",
    "read_macro": "macro.series",
    "read_mergers": "sales.regions",
    "read_reply": "macro.replies",
    "read_sales": "sales.reading",
    "read_wealth": "wealth.facts",
    "rebase": "compilation.derived",
    "regional_panel": "sales.panel",
    "seasonally_adjusted": "compilation.seasons",
    "simulate_market": "simulation.market",
    "smoothed": "compilation.smoothing",
    "solve_transition": "wealth.transition",
    "steady_state": "wealth.steady_state",
    "structural_breaks": "breaks.model",
    "stylised_facts": "wealth.facts",
    "time_varying_panel": "time_varying.model",
    "wealth_experiment": "wealth.experiments",
    "wealth_parameters": "wealth.parameters",
}
# First, or a module inside a moved package would be found and run a second time.
sys.meta_path.insert(0, OldPaths())


def _on_first_use(name: str) -> Any:
    if moved := new_path(f"freehold.{name}"):
        return import_module(moved)
    if name not in _PUBLIC:
        raise AttributeError(f"module 'freehold' has no attribute '{name}'")
    return getattr(import_module(f"freehold.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return list(_PUBLIC)


# A type checker that saw it would take any name for one of ours.
if not TYPE_CHECKING:
    __getattr__ = _on_first_use
    __all__ = list(_PUBLIC)
