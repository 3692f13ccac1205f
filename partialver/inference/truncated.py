"""Normal regression of an outcome that exists only between two bounds.

Least squares would take the bounds' effect on the mean as the mean's own, and truncated draws would then add it twice.
"""

import numpy as np
import scipy

from partialver.arguments import Array

_WIDEST = 3.0  # times the least-squares deviation. For a long-tailed outcome the likelihood has no maximum.


def log_mass(low: Array, high: Array) -> Array:
    """Of the standard normal distribution between two points, however far out they are."""
    flip = low > -high
    first, last = (scipy.special.log_ndtr(np.where(flip, -b, a)) for a, b in ((low, high), (high, low)))
    return last + np.log1p(-np.exp(first - last))


def draw_truncated(
    x: Array, y: Array, bounds: tuple[float, float], start: Array, rng: np.random.Generator
) -> tuple[Array, float]:
    """A posterior draw of the coefficients and the deviation. `x` is ``(terms, rows)``, with the intercept first.

    Newton's method climbs from the least-squares `start` in the natural parameters, where the likelihood is concave.
    """
    centre, unit = y.mean(), np.std(y - start @ x)
    y, ends, shift = (y - centre) / unit, (np.array(bounds) - centre) / unit, centre * np.eye(len(x))[0]
    theta, free = np.r_[(start - shift) / unit, 1], len(x) + 1
    value, score, information = _likelihood(theta, x, y, ends)
    for _ in range(50):
        free = len(x) + (theta[-1] > _WIDEST**-2 or np.linalg.solve(information, score)[-1] > 0)
        step = np.r_[np.linalg.solve(information[:free, :free], score[:free]), [0] * (len(theta) - free)]
        if score @ step < 1e-6:
            break
        step *= min(1, (_WIDEST**-2 - theta[-1]) / step[-1] + 1e-12) if step[-1] < 0 else 1
        while not (trial := _likelihood(theta + step, x, y, ends))[0] >= value - 1e-9:
            step /= 2
        theta, (value, score, information) = theta + step, trial
    theta[:free] += np.linalg.solve(np.linalg.cholesky(information[:free, :free]).T, rng.standard_normal(free))
    precision = max(theta[-1], _WIDEST**-2 / 2)
    return theta[:-1] / precision * unit + shift, float(unit / np.sqrt(precision))


def _likelihood(theta: Array, x: Array, y: Array, ends: Array) -> tuple[float, Array, Array]:
    """Its logarithm, score and information, at coefficients times the precision and then the precision itself."""
    sigma = theta[-1] ** -0.5
    mean = theta[:-1] @ x * sigma**2
    edges = np.clip((ends[:, None] - mean) / sigma, -1e4, 1e4)
    mass = log_mass(*edges)
    density = np.exp(-(edges**2) / 2 - mass) / np.sqrt(2 * np.pi) * [[1], [-1]]
    z1, z2, z3, z4 = ((density * edges**power).sum(axis=0) for power in range(4))
    z2 += 1
    z3, z4 = z3 + 2 * z1, z4 + 3 * z2
    # The sufficient statistics are x y and -y^2/2, where y = mean + sigma z.
    variance, skew, spread = z2 - z1**2, z3 - z1 * z2, z4 - z2**2
    cross = -(sigma**2) * (mean * variance + sigma * skew / 2)
    corner = sigma**2 * (mean**2 * variance + mean * sigma * skew + sigma**2 * spread / 4)
    information = np.block([[(x * sigma**2 * variance) @ x.T, (x @ cross)[:, None]], [x @ cross, corner.sum()]])
    score = np.r_[x @ (y - mean - sigma * z1), (mean**2 + 2 * mean * sigma * z1 + sigma**2 * z2 - y**2).sum() / 2]
    return float(-(((y - mean) / sigma) ** 2 / 2 + np.log(sigma) + mass).sum()), score, information
