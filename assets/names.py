"""The regions' names, from a table, from the boundaries, or from the table of mergers."""

from assets.stage import Outcome, Stage
from assets.surroundings import region_parents
from expectations.check import Structure
from freehold.config import Config
from freehold.errors import FreeholdError, concerning, counted, listing
from freehold.report.boundaries import names_in_boundaries
from freehold.sales.names import name_table, read_names
from freehold.sales.regions import read_mergers, region_key
from freehold.sales.selection import WHOLE_MARKET
from storage.build import Build


def _name(build: Build) -> Outcome:
    config, own, sources = build.config, build.sales.regions, []
    regions = list(dict.fromkeys([WHOLE_MARKET, *region_parents(build, own).values(), *own, *build.rows.mergers]))
    if config.regions.names:
        file, path = build.only_path("regions.names")
        with concerning(file):
            sources.append(read_names(path))
            if not sources[0].keys() & set(map(region_key, regions)):
                raise FreeholdError(f"it names none of the sales' regions ({listing(own)}). Use the same codes.")
    if config.report.boundaries:
        file, path = build.only_path("report.boundaries")
        with concerning(file):
            sources.append(names_in_boundaries(path, regions, config.report.name_property))
    sources += [read_mergers(path).names for path in build.paths("regions.mergers").values()]
    table, notes = name_table(regions, *sources)
    return Outcome(counted(len(table), "name"), {"region_names": table}, notes=notes)


def stages(config: Config) -> list[Stage]:
    if not (config.regions.names or config.report.boundaries or config.regions.mergers):
        return []
    return [
        Stage(
            "region_names",
            "sales",
            "What the regions are called.",
            ("clean_sales",),
            _name,
            (Structure("region_names"),),
        )
    ]
