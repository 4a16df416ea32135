import numpy as np
import pandas as pd
import pytest

import freehold
from freehold.simulation.countries import simulate_countries
from tests.support import small_sales


def _panel():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.repeat(range(8), 30), "t": np.tile(range(30), 8), "x": random.normal(size=240)})
    return freehold.time_varying_panel(frame.assign(y=frame["x"] + random.normal(size=240)), x=["x"], draws=49)


def _long_run():
    simulate_countries(0).to_csv("simulated.csv", index=False)
    return freehold.long_run_prices(freehold.read_country_panel("simulated.csv"))


@pytest.mark.parametrize(
    ("result", "title"),
    [
        (lambda: freehold.price_index(small_sales(), formula="log(floor_area)"), "Real-time hedonic"),
        (_panel, "trend"),
        (lambda: freehold.structural_breaks(np.repeat([0, 5], 30) + np.sin(range(60))), "Structural breaks"),
        (_long_run, "across countries"),
        (lambda: freehold.solve_transition(freehold.wealth_parameters("US")), "transition"),
    ],
)
def test_results_plot_and_save(tmp_path, monkeypatch, result, title):
    monkeypatch.chdir(tmp_path)
    figure = result().plot()
    for name in ("figure.svg", "figure.png"):
        figure.save(tmp_path / name)
    drawing = (tmp_path / "figure.svg").read_text()
    assert title in drawing
    assert 'aria-roledescription="line mark"' in drawing
    assert "NaN" not in drawing
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
