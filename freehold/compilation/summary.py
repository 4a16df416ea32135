"""What a statistician wants to see of an estimation, as text and in a notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from scipy.special import chdtrc, stdtr

from freehold.errors import FreeholdError, listing, suggestion
from freehold.estimation.findings import FAR
from freehold.tables.showing import Part, Shown, number

_FIT = {
    "sales": "Observations",
    "r2": "R²",
    "r2_within": "R² within periods",
    "residual_sd": "Residual standard deviation",
}
_RESIDUALS = {
    "mean_residual": "Mean",
    "skewness": "Skewness",
    "kurtosis": "Kurtosis (3 if normal)",
    "jarque_bera_p": "Jarque-Bera test of normality, p",
    "outlier_share": f"Share beyond {FAR} standard deviations",
    "heteroskedasticity": "Correlation of their squares with the fitted value",
    "breusch_pagan_p": "Breusch-Pagan test of that, p",
}


@dataclass(frozen=True, repr=False)
class Summary(Shown):
    """It prints as a table. A method without a regression has only `sales`."""

    title: str
    """The method, and any segment."""
    sales: pd.Series
    """The number used, and the number left out for each reason."""
    coefficients: pd.DataFrame
    """By term, the `estimate`, `std_error`, `t`, `p_value`, and the 95% interval from `lower` to `upper`."""
    fit: pd.Series
    """The observations (`sales`), `r2`, `r2_within` and `residual_sd`."""
    residuals: pd.Series
    """Their mean and shape, and whether their spread goes with the fitted price."""
    coefficients_over_time: pd.DataFrame
    """Those of each period, window or year."""
    fit_over_time: pd.DataFrame
    """The fit and the residuals in each period."""
    remarks: list[str]
    """Which regression this is, and any warnings."""

    def _shown(self) -> tuple[str, list[tuple[str, Part]]]:
        parts: list[tuple[str, Part]] = [("Sales", self.sales.map("{:,}".format))]
        if len(self.fit):
            shown = self.coefficients.drop(columns="reference").map(number)
            shown["p_value"] = self.coefficients["p_value"].map("{:.3f}".format).replace("nan", "")
            parts += [
                (
                    "Coefficients",
                    shown if len(shown) else "There are none besides the effects that the method has of itself.",
                )
            ]
            parts += [("Fit", self.fit.map(number).rename(_FIT))]
            parts += [("Residuals", self.residuals.map(number).rename(_RESIDUALS))]
        return self.title, parts + [("", remark) for remark in self.remarks]


def summary_of(
    title: str,
    regression: str,
    tables: Mapping[str, pd.DataFrame],
    sales: pd.Series,
    notes: Sequence[str],
    segment: str | None,
) -> Summary:
    """From `regression_coefficients` and `regression_fit`, if they are among the `tables`."""
    if not len(fit := tables.get("regression_fit", pd.DataFrame())):
        nothing, remark = pd.Series(dtype=float), "There is no regression to show."
        return Summary(title, sales, pd.DataFrame(), nothing, nothing, pd.DataFrame(), fit, [remark, *notes])
    sizes = fit[fit["main"]].set_index("segment")["sales"]
    chosen = sizes.idxmax() if segment is None else str(segment)
    if chosen not in sizes:
        raise FreeholdError(f"no regression is for the segment '{segment}'. {suggestion(chosen, sizes.index)}")
    fit, rows = (own[own["segment"] == chosen] for own in (fit, tables["regression_coefficients"]))
    rows = with_levels(rows)
    main, whole = rows[rows["main"]], fit[fit["main"]].iloc[0]
    remarks = [regression + _span(main), *_references(main)]
    if len(sizes) > 1:
        title, others = f"{title}, segment {chosen}", listing(sizes.index.drop(chosen))
        remarks.append(f"Each segment has its own regression. Pass `segment` for the others: {others}.")
    if whole["examined"] < whole["sales"]:
        remarks.append(f"The residuals are those of the latest {whole['examined']:,} sales.")
    shape, count = whole["skewness"] ** 2 / 6 + (whole["kurtosis"] - 3) ** 2 / 24, whole["examined"]
    tests = {
        "jarque_bera_p": chdtrc(2, count * shape),
        "breusch_pagan_p": chdtrc(1, count * whole["heteroskedasticity"] ** 2),
    }
    measures = pd.concat([whole, pd.Series(tests)]).rename(None)
    spans = ["term", "reference", "first_period", "last_period", "sales", "estimate", "std_error", "lower", "upper"]
    return Summary(
        title,
        sales,
        _tested(main),
        measures[list(_FIT)].astype(float),
        measures[list(_RESIDUALS)].astype(float),
        over_time(rows)[spans].reset_index(drop=True),
        fit[~fit["main"]]
        .set_index("last_period")
        .rename_axis("period")[[*_FIT, *fit.columns.intersection(_RESIDUALS)]],
        [*remarks, *notes],
    )


def with_levels(rows: pd.DataFrame) -> pd.DataFrame:
    """Each category's term with its level, as in kind[house]."""
    return rows.assign(term=rows["term"].mask(rows["level"] != "", rows["term"] + "[" + rows["level"] + "]"))


def over_time(rows: pd.DataFrame) -> pd.DataFrame:
    """Coefficients of successive regressions. A main one on all sales is not among them if each year has its own."""
    main, others = rows[rows["main"]], rows[~rows["main"]]
    is_pooled = len(main) and main["last_period"].iloc[0] in set(others["last_period"])
    return (others if is_pooled else rows).sort_values("last_period", kind="stable")


def _span(main: pd.DataFrame) -> str:
    if main.empty:
        return ""
    first, last, sales = main.iloc[0][["first_period", "last_period", "sales"]]
    return f" The coefficients are from {sales:,} observations in {first if first == last else f'{first} to {last}'}."


def _references(main: pd.DataFrame) -> list[str]:
    terms = main[main["reference"] != ""]
    pairs = dict.fromkeys(
        f"{term.removesuffix(f'[{level}]')} = {own}"
        for term, level, own in terms[["term", "level", "reference"]].to_numpy()
    )
    remarks = [f"Categories are measured against {listing(pairs, 20)}."] if pairs else []
    return remarks + ["A blank estimate cannot be told from other terms, which then include it."] * bool(
        main["estimate"].isna().any()
    )


def _tested(main: pd.DataFrame) -> pd.DataFrame:
    table = main.set_index("term")
    t = table["estimate"] / table["std_error"]
    table = table.assign(t=t, p_value=2 * stdtr(table["degrees_of_freedom"].astype(float), -t.abs()))
    return table[["estimate", "std_error", "t", "p_value", "lower", "upper", "reference"]]
