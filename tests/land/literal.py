"""Rambaldi, McAllister and Fletcher (2016) as printed, with no regard for speed."""

import numpy as np


def kalman_filter(periods, land_terms, discounts, variance, state, covariance):
    """Equations (10) to (13) over (Z, y) pairs, from a_0|0 and P_0|0. Returns the states and log-likelihood."""
    states, log_likelihood = [], 0.0
    for z, y in periods:
        predicted = np.zeros_like(covariance)
        predicted[:land_terms, :land_terms] = covariance[:land_terms, :land_terms] / discounts[0]
        predicted[land_terms:, land_terms:] = covariance[land_terms:, land_terms:] / discounts[1]
        error = y - z @ state
        f = z @ predicted @ z.T + variance * np.eye(len(y))
        f_inverse = np.linalg.inv(f)
        gain = predicted @ z.T @ f_inverse
        state, covariance = state + gain @ error, predicted - gain @ f @ gain.T
        log_likelihood -= 0.5 * (len(y) * np.log(2 * np.pi) + np.linalg.slogdet(f)[1] + error @ f_inverse @ error)
        states.append(state)
    return np.array(states), log_likelihood


def from_diffuse_start(periods, land_terms, discounts, variance):
    """A diffuse prior leaves the first period's least squares, and the likelihood of the other periods."""
    z, y = periods[0]
    first, covariance = np.linalg.lstsq(z, y)[0], variance * np.linalg.inv(z.T @ z)
    states, log_likelihood = kalman_filter(periods[1:], land_terms, discounts, variance, first, covariance)
    return np.vstack([first, states]), log_likelihood


def fisher(before, after, state_before, state_after, plutocratic):
    """Equations (15) and (16), for two (Z, y) pairs."""
    (z0, y0), (z1, y1) = before, after
    w0, w1 = (y / y.sum() if plutocratic else np.full(len(y), 1 / len(y)) for y in (y0, y1))
    laspeyres = np.sum(w0 * (z0 @ state_after) / (z0 @ state_before))
    paasche = 1 / np.sum(w1 * (z1 @ state_before) / (z1 @ state_after))
    return np.sqrt(laspeyres * paasche)


def by_month(sales, months):
    """(Z, y) for land = lot_area and structure = floor_area + floor_area:age."""
    z = np.column_stack([sales["lot_area"], sales["floor_area"], (sales["floor_area"] * sales["age"]).fillna(0)])
    month = sales["date"].dt.strftime("%Y-%m").to_numpy()
    return [(z[month == label], sales["price"].to_numpy()[month == label]) for label in months]
