"""The charts of the housing wealth model, after Grossmann et al. (2021)."""

import pandas as pd

from freehold.charts.kinds import Chart, lines

# The model's name for each of the stylised facts that is an index. Ratios have the same name in both.
_INDICES = {
    "real_housing_price": "house_price",
    "real_land_price": "land_price",
    "real_structure_price": "structure_price",
    "real_rent": "rent",
    "housing_quantity": "housing",
    "land_quantity": "land",
    "structure_quantity": "structures",
}


def transition_chart(paths: pd.DataFrame, title: str = "The model's transition") -> Chart:
    """From every variable by year."""
    shown = paths[["house_price", "land_price", "structure_price", "rent"]]
    data = (100 * shown / shown.iloc[0]).rename_axis(index="year", columns="variable").stack().reset_index(name="value")
    data["variable"] = data["variable"].str.replace("_", " ")
    return Chart(title, "First year = 100; log scale", data, lines(data, "year", "value", by="variable", log=True))


def scenario_chart(title: str, unit: str, rows: pd.DataFrame, selector: str | None = None) -> Chart:
    data = rows[[*filter(None, [selector]), "scenario", "year", "value"]]
    return Chart(title, unit, data, lines(data, "year", "value", by="scenario"), selector)


def beside_data(paths: pd.DataFrame, facts: pd.DataFrame, label: str = "") -> list[Chart]:
    """The model and one unit's stylised facts, by year. Indices meet in the first year that both have.

    Figures that the source's own construction spoils are left out.
    """
    for flag in facts.columns.intersection(["floored", "typical_home"]):
        facts = facts[~facts[flag].astype(bool)]
    yearly = facts.groupby([facts["variable"], facts["period"].str[:4].astype(int).rename("year")])["value"].mean()
    charts = []
    for variable in yearly.index.unique("variable"):
        name, seen = _INDICES.get(variable, variable), yearly[variable]
        seen = seen[seen.index.isin(paths.index)]
        if name not in paths or len(seen) < 2:
            continue
        both, unit = pd.DataFrame({"model": paths[name], "data": seen}), "Ratio"
        if variable in _INDICES:
            both, unit = 100 * both / both.loc[seen.index[0]], f"Index, {seen.index[0]} = 100"
        data = both.melt(var_name="source", ignore_index=False).rename_axis("year").reset_index()
        title = f"{name.replace('_', ' ').capitalize()}, model and data{label}"
        charts.append(Chart(title, unit, data, lines(data, "year", "value", by="source") | {"height": 200}))
    return charts
