"""Simulated macro series that follow the simulated market's cycle, each in a provider's format."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from freehold.sales.selection import WHOLE_MARKET
from freehold.simulation.market import SimulatedMarket


def write_macro(market: SimulatedMarket, folder: Path, seed: int = 0) -> None:
    cycle = market.cycle
    folder.mkdir(parents=True, exist_ok=True)
    random, months = np.random.default_rng([seed, 1]), pd.PeriodIndex(cycle.index, freq="M")
    years, state = np.arange(len(months)) / 12, cycle.to_numpy()

    def noise(size: float, length: int = len(months)) -> np.ndarray:
        return pd.Series(random.normal(0, size, length)).ewm(alpha=0.3).mean().to_numpy()

    cpi = 88 * np.exp(0.016 * years + noise(0.004))
    fred = pd.DataFrame({"observation_date": months.strftime("%Y-%m-01"), "SIMULATEDCPI": cpi.round(3)})
    fred.to_csv(folder / "simulated-fred-cpi.csv", index=False)

    cost = market.truth.loc[WHOLE_MARKET, "structure"].round(2)
    cost.rename("value").to_csv(folder / "simulated-building-cost.csv")

    unemployment = 5.5 - 6 * state + noise(0.5)
    cells = [
        {"Id": i, "Measure": "SIMULATED", "ValueAttribute": "None", "Value": round(value, 1), "Perioden": period}
        for i, (period, value) in enumerate(zip(months.strftime("%YMM%m"), unemployment, strict=True))
    ]
    (folder / "simulated-cbs-unemployment.json").write_text(json.dumps({"value": cells}))

    willingness = -5 + 45 * state + noise(8)
    rows = [
        f'"{month.year} {_DUTCH_MONTHS[month.month - 1]}";"{value:.1f}"'
        for month, value in zip(months, willingness, strict=True)
    ]
    lines = ['"Simulated consumer survey"', '"";"Koopbereidheid"', '"Perioden";"saldo"', *rows, '"Bron: simulated"']
    (folder / "simulated-cbs-willingness.csv").write_text("\n".join(lines).replace(".", ",") + "\n", "utf-8-sig")

    rate = 5 - 0.2 * years + noise(0.2)
    dnb = pd.DataFrame({"Instrument": "Simulated mortgages ", "Periode": months.astype(str), "waarde": rate.round(2)})
    dnb.to_csv(folder / "simulated-dnb-mortgage-rate.csv", index=False, encoding="utf-8-sig")

    days = pd.bdate_range(months[0].start_time, months[-1].end_time)
    level = np.interp(np.linspace(0, 1, len(days)), np.linspace(0, 1, len(months)), 0.04 * years + state)
    close = (400 * np.exp(level + np.cumsum(random.normal(0, 0.005, len(days))))).round(2)
    quotes = dict.fromkeys(["Open", "High", "Low", "Close", "Adj Close"], close)
    pd.DataFrame({"Date": days, **quotes, "Volume": 0}).to_csv(folder / "simulated-yahoo-property.csv", index=False)


_DUTCH_MONTHS = "januari februari maart april mei juni juli augustus september oktober november december".split()  # noqa: SIM905
