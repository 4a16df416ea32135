"""The Gaussian model as a textbook's dense Kalman filter and smoother, with a row for every sale."""

from itertools import pairwise

import numpy as np

LEVEL = {"market": 1.0, "area": 0.2, "segment": 1.0, "region": 0.5, "cell": 0.1, "coefficient": 1.0}
STEP = {"market": 4e-5, "area": 2e-5, "segment": 1e-5, "region": 3e-5, "cell": 5e-6, "coefficient": 2e-6}
DRIFT = {"market": 9e-6, "area": 1e-6, "segment": 2e-6, "region": 3e-6, "cell": 0, "coefficient": 0}
SLOPE, PASSING, NOISE, PERSISTENCE = 0.03**2, 1e-4, 0.1**2, np.exp(-1 / 18)


def trends_of(region, segment, parents):
    areas = [("area", parents[region])] if region in parents else []
    return [("market",), *areas, ("segment", segment), ("region", region), ("cell", region, segment)]


def run(sales, parents, smooth=False):
    """For each month with sales: by cell, the mean and variance of the log price at numbers of zero and no label.

    A thing's trend starts at zero in the month before its first sale, or in that very month if it is the first of all.
    """
    born = {}
    for month, known in ((month, sales[sales["month"] <= month]) for month in sorted(set(sales["month"]))):
        things = [t for r in set(known["region"]) for s in set(known["kind"]) for t in trends_of(r, s, parents)]
        for thing in [*things, ("coefficient", "x"), *(("coefficient", label) for label in known["label"])]:
            born.setdefault(thing, max([0, *known["month"][known["month"] < month]]))
    regions = [thing for thing in born if thing[0] == "region"]
    names = [(t, part) for t in born for part in ("level", "trend", "drift")]
    at = {name: i for i, name in enumerate(names + [(t, part) for t in regions for part in ("slope", "passing")])}

    def diagonal(entries):
        matrix = np.zeros((len(at), len(at)))
        for name, value in entries:
            matrix[at[name], at[name]] = value
        return matrix

    def cell_row(region, segment):
        row = np.zeros(len(at))
        row[[at[t, part] for t in trends_of(region, segment, parents) for part in ("level", "trend")]] = 1
        row[at[("region", region), "passing"]] = 1
        return row

    def sale_row(sale):
        row = cell_row(sale.region, sale.kind)
        row[[at[("coefficient", sale.label), part] for part in ("level", "trend")]] = 1
        row[
            [*(at[("coefficient", "x"), part] for part in ("level", "trend")), at[("region", sale.region), "slope"]]
        ] = sale.x
        return row

    def births(month):
        new = [thing for thing in born if born[thing] == month]
        levels = [((t, "level"), LEVEL[t[0]] ** 2) for t in new] + [((t, "drift"), DRIFT[t[0]]) for t in new]
        return diagonal(levels + [((t, "slope"), SLOPE) for t in new if t in regions])

    transition = diagonal((name, {"drift": PERSISTENCE, "passing": 0}.get(name[1], 1)) for name in at)
    for thing in born:
        transition[at[thing, "trend"], at[thing, "drift"]] = 1
    mean, covariance, history = np.zeros(len(at)), births(0), []
    for month in range(sales["month"].max() + 1):
        own = sales[sales["month"] == month]
        if month:
            alive = [thing for thing in born if born[thing] < month]
            steps = [((t, "trend"), STEP[t[0]]) for t in alive]
            steps += [((t, "drift"), DRIFT[t[0]] * (1 - PERSISTENCE**2)) for t in alive]
            covariance = transition @ (covariance + births(month - 1) * (month > 1)) @ transition.T + diagonal(steps)
            mean = transition @ mean
        covariance = covariance + diagonal(((("region", region), "passing"), PASSING) for region in set(own["region"]))
        forecast = mean, covariance
        if len(own):
            rows = np.array([sale_row(sale) for sale in own.itertuples()])
            gain = np.linalg.solve(rows @ covariance @ rows.T + NOISE * np.eye(len(own)), rows @ covariance).T
            mean, covariance = mean + gain @ (own["y"] - rows @ mean), covariance - gain @ rows @ covariance
        history.append([mean, covariance, *forecast])
    for now, later in list(pairwise(history))[::-1] if smooth else ():
        now[0] = now[0] + now[1] @ transition.T @ np.linalg.pinv(later[3], 1e-14, True) @ (later[0] - later[2])

    def cells(month):
        known, (mean, covariance, *_) = sales[sales["month"] <= month], history[month]
        rows = {(r, s): cell_row(r, s) for r in set(known["region"]) for s in set(known["kind"])}
        return {cell: (row @ mean, row @ covariance @ row) for cell, row in rows.items()}

    return {month: cells(month) for month in sorted(set(sales["month"]))}
