"""The same system solved by scipy, as a check on our solver."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_bvp
from scipy.special import expit, logit

from freehold.wealth.steady_state import steady_unknowns
from freehold.wealth.system import economy, reported


def by_collocation(p):
    steady = steady_unknowns(p)
    start = [
        steady[0] + np.log(p.initial_capital),
        logit(p.initial_land * expit(steady[1])),
        steady[2] + np.log(p.initial_structures),
    ]
    time = np.append(0, np.geomspace(0.1, 1200, 120))
    path = np.tile(steady[:, None], len(time))
    for share in np.linspace(0.125, 1, 8):

        def motion(t, unknowns, share=share):
            labour = p.final_population * (p.population(t) / p.final_population) ** share
            return economy(
                p, unknowns, labour, share * p.population_speed * (1 - p.population(t) / p.population_limit)
            )["motion"]

        def ends(first, last, share=share):
            return np.append(first[:3] - steady[:3] - share * (start - steady[:3]), last[3:] - steady[3:])

        with np.errstate(all="ignore"):
            found = solve_bvp(motion, ends, time, path, tol=1e-5)
        assert found.success
        time, path = found.x, found.y
    years = np.arange(p.end - p.start + 1.0)
    return pd.DataFrame(reported(p, years, found.sol(years), p.population(years)))
