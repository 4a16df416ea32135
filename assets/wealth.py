"""The housing wealth model, and the stylised facts it is meant to explain."""

from assets.stage import Outcome, Stage, required
from expectations import long_run as suites
from expectations.check import Structure
from freehold.config import Config
from freehold.errors import concerning, counted, listing
from freehold.wealth.facts import read_wealth, stylised_facts
from freehold.wealth.study import run_study, table_names
from storage.build import Build


def _solve(build: Build) -> Outcome:
    settings = required(build.config.wealth)
    populations = {name: path for name in settings.own for path in build.paths(f"wealth.own.{name}").values()}
    with concerning("wealth"):
        tables, errors = run_study(settings, populations)
    return Outcome(f"solved for {listing(errors)}", tables, facts={"budget_error": errors})


def _facts(build: Build) -> Outcome:
    data = required(required(build.config.wealth).data)
    name, path = build.only_path("wealth.data")
    with concerning(name):
        table = stylised_facts(read_wealth(path, data.columns, data.format))
    return Outcome(counted(table["unit"].nunique(), "unit"), {"stylised_facts": table})


def stages(config: Config) -> list[Stage]:
    found = []
    if config.wealth and config.wealth.models:
        description, checks = "The transitions of Grossmann et al. (2021).", suites.wealth(table_names(config.wealth))
        found.append(Stage("wealth", "analysis", description, ("snapshots",), _solve, checks))
    if config.wealth and config.wealth.data:
        description = "Housing wealth as prices and quantities."
        found.append(
            Stage("stylised_facts", "analysis", description, ("snapshots",), _facts, (Structure("stylised_facts"),))
        )
    return found
