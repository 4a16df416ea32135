"""Friedrich et al. (2023) as printed, with no regard for speed."""

import numpy as np


def kernel(u):
    return 0.75 * (1 - u**2) * (np.abs(u) <= 1)


def appendix_b(y, x, h):
    """Steps S1 to S4 on a balanced panel: y is units × periods, x units × periods × regressors."""
    _, length, regressors = x.shape
    time = np.arange(1, length + 1) / length
    level = np.concatenate([np.ones((*y.shape, 1)), x], axis=2)
    paths, effects = [], []
    for tau in time:
        u = (time - tau) / h
        k = kernel(u)
        z = np.concatenate([level, u[:, None] * level], axis=2)
        z_gap, y_gap = k @ (z - z.mean(axis=0)) / k.sum(), (y - y.mean(axis=0)) @ k / k.sum()
        z_tilde = (np.sqrt(k)[:, None] * (z - z_gap[:, None])).reshape(y.size, -1)
        y_tilde = (np.sqrt(k) * (y - y_gap[:, None])).ravel()
        theta = np.linalg.solve(z_tilde.T @ z_tilde, z_tilde.T @ y_tilde)
        paths.append(theta[: regressors + 1])
        effects.append(y_gap - z_gap @ theta)
    return np.array(paths), np.mean(effects, axis=0)


def weighted_least_squares(y, x, h, weights):
    """Equation (2.3) with sum-to-zero dummies, on the cells that have weight."""
    units, length, regressors = x.shape
    i, t = np.nonzero(weights)
    coding = np.vstack([np.eye(units - 1), -np.ones(units - 1)])
    level = np.column_stack([np.ones(len(i)), x[i, t]])
    paths, effects = [], []
    for s in range(length):
        u = (t - s) / length / h
        root = np.sqrt(kernel(u) * weights[i, t])
        design = np.column_stack([level, u[:, None] * level, coding[i]])
        solution = np.linalg.lstsq(root[:, None] * design, root * y[i, t])[0]
        paths.append(solution[: regressors + 1])
        effects.append(coding @ solution[-(units - 1) :])
    return np.array(paths), np.mean(effects, axis=0)


def fit(y, x, h, weights):
    return appendix_b(y, x, h) if (weights == 1).all() else weighted_least_squares(y, x, h, weights)


def predict(paths, x):
    return paths[:, 0] + (x * paths[:, 1:]).sum(axis=-1)


def cross_validation_loss(y, x, h, weights):
    loss = 0
    for i in range(len(y)):
        rest = np.arange(len(y)) != i
        errors = y[i] - predict(fit(y[rest], x[rest], h, weights[rest])[0], x[i])
        loss += weights[i] @ (errors - np.average(errors, weights=weights[i])) ** 2
    return loss


def centred_draws(y, x, h, weights, draws, seed, gamma=0.2):
    pilot, effects = fit(y, x, 2 * h ** (5 / 9), weights)
    fitted = effects[:, None] + predict(pilot, x)
    random, found = np.random.default_rng(seed), []
    for _ in range(draws):
        xi = [random.standard_normal()]
        for _ in range(y.shape[1] - 1):
            xi.append(gamma * xi[-1] + random.normal(0, np.sqrt(1 - gamma**2)))
        found.append(fit(fitted + np.array(xi) * (y - fitted), x, h, weights)[0] - pilot)
    return np.stack(found, axis=-1)


def limits(estimate, draws, alpha=0.05):
    """Equation (2.8) and steps S1 to S3 of section 2.5, for one term."""
    count = draws.shape[1]

    def quantiles(tail):
        return np.quantile(draws, [tail / 2 - 1e-12, 1 - tail / 2 - 1e-12], axis=1, method="inverted_cdf")

    def miss(tail):
        low, high = quantiles(tail)
        return abs(((low[:, None] <= draws) & (draws <= high[:, None])).all(axis=0).mean() - (1 - alpha))

    best = min(np.arange(1, int(alpha * count) + 1) / count, key=miss)
    return np.concatenate([estimate - quantiles(alpha)[::-1], estimate - quantiles(best)[::-1]]).T


def arrays(frame, names):
    """y, x and a weight of 1 for each cell that exists."""
    wide = frame.pivot(index="id", columns="t")
    x = np.stack([wide[name].fillna(0) for name in names], axis=-1)
    return wide["y"].fillna(0).to_numpy(), x, wide["y"].notna().to_numpy(float)
