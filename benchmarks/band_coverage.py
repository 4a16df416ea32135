"""How often the time-varying model's 95% intervals and bands hold the truth, over simulated panels."""

import multiprocessing

import numpy as np
from threadpoolctl import threadpool_limits

import freehold
from benchmarks.measuring import Figure
from freehold.simulation.panel import simulate_panel

PANELS = 300
SETTINGS = {"paper": {}, "calibrated": {"bands": "calibrated", "draws": 499}}


def covered(seed, serial, options):
    frame, truth = simulate_panel(seed, serial=serial, macro=1)
    with threadpool_limits(1):
        model = freehold.time_varying_panel(frame, x=list(truth)[1:], bandwidth=0.42, seed=seed, **options)
    paths = [(model.path(term), true) for term, true in truth.items()]
    return [
        (t.between(p["lower"], p["upper"]).mean(), t.between(p["band_lower"], p["band_upper"]).all()) for p, t in paths
    ]


def run():
    with multiprocessing.get_context("spawn").Pool() as pool:
        for serial in (0.3, 0.6):
            for name, options in SETTINGS.items():
                shares = 100 * np.mean(pool.starmap(covered, [(s, serial, options) for s in range(PANELS)]), axis=0)
                floor = 90 if name == "calibrated" else None
                for kind, by_term in zip(("intervals", "bands"), shares.T, strict=True):
                    label = f"{name} {kind}, serial {serial} (terms {by_term.min():.0f} to {by_term.max():.0f})"
                    yield Figure(f"Coverage of {label}", by_term.mean(), "%", at_least=floor)
