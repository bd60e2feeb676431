"""Find shocks, and let one fade from a forecast. Arrays end in (time, support) or in support."""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import survivors, to_deaths, to_hazards
from xfdens._panel.kernels import Floats, close
from xfdens._panel.kernels.smoothing import smoother
from xfdens._smoothing.kernels.poisson import Counts, slopes

# In robust standard deviations. The usual limit for outliers (Iglewicz and Hoaglin 1993).
THRESHOLD = 3.5
_MAD_TO_SD = 1.4826
# National death rates move by about this much a year around their trend. It counts as so many
# changes, which keeps a short or a smooth history from making a shock of an ordinary year.
_USUAL_SD, _USUAL_WEIGHT = 0.015, 5
# The last normal year may be a dip, so a shock must stand half as far from those before it too.
_ANCHORS = 3
# The world wars lasted no longer. What goes on past this many steps is a new level.
_LONGEST = 6
# The age pattern of a shock is broad. On another grid, the bandwidth is this share of the points.
_AGE_BANDWIDTH, _GRID_BANDWIDTH = 5.0, 0.03
# The pandemic raised most rich countries' death rates by up to about this, in logs.
_SHOCK_SD = 0.15
_TINY = 1e-12


def table_counts(deaths: Floats) -> tuple[Floats, Floats]:
    """A life table's deaths and its people at mid-group, in the closed groups."""
    return deaths[..., :-1], (survivors(deaths) - deaths / 2)[..., :-1]


def paired_deaths(deaths: Floats, exposure: Floats) -> Floats:
    """The deaths (..., change, 2) that the same people would see before and after each change.

    These are Mantel and Haenszel's sums, so a cell counts only if both of its years are known.
    """
    known = (exposure > 0) & ~np.isnan(deaths)
    people, died = (v if known.all() else np.where(known, v, 0) for v in (exposure, deaths))
    weights = 1 / (people[..., 1:, :] + people[..., :-1, :] + _TINY)
    before = np.einsum("...a,...a,...a", died[..., :-1, :], people[..., 1:, :], weights)
    after = np.einsum("...a,...a,...a", died[..., 1:, :], people[..., :-1, :], weights)
    return np.stack([before, after], axis=-1)


def paired_table_deaths(deaths: Floats) -> Floats:
    return paired_deaths(*table_counts(deaths))


def moment_changes(masses: Floats, *, grid: Floats) -> Floats:
    """Each change (..., change, 2) in the mean, in standard deviations, and in the log of those."""
    shares = close(masses, 1.0)
    mean = shares @ grid
    sd = np.sqrt(np.maximum((shares * (grid - mean[..., None]) ** 2).sum(axis=-1), _TINY))
    moves = 2 * np.diff(mean) / (sd[..., 1:] + sd[..., :-1])
    return np.stack([moves, np.diff(np.log(sd))], axis=-1)


def sizes(changes: Floats, steps: NDArray[np.intp], *, is_mortality: bool) -> Floats:
    """How far each step stands from the path of the last normal ones; zero unless it is a shock.

    `changes` lead from each of the `steps` to the next. Only a rise in mortality is a shock.
    """
    result, known = np.zeros(steps.size), np.isfinite(changes)
    if not known.any():
        return result
    gaps = np.diff(steps)
    drift = np.median((changes / gaps)[known])
    surprises = np.where(known, changes - drift * gaps, 0)
    sd = _MAD_TO_SD * np.median(np.abs(surprises / np.sqrt(gaps))[known])
    # With no usual size to lean on, a few changes call for a wider margin.
    usual = _USUAL_SD if is_mortality else max(2 * sd, _USUAL_SD / 10)
    sd = np.sqrt((known.sum() * sd**2 + _USUAL_WEIGHT * usual**2) / (known.sum() + _USUAL_WEIGHT))
    level, normal = np.append(0, np.cumsum(surprises)), [0]
    for now in range(1, steps.size):
        anchors = normal[-_ANCHORS:]
        scores = (level[now] - level[anchors]) / (sd * np.sqrt(steps[now] - steps[anchors[-1]]))
        score, side = scores[-1], 1 if is_mortality else np.sign(scores[-1])
        is_shock = side * score > THRESHOLD and (side * scores).min() > THRESHOLD / 2
        if is_shock and now - anchors[-1] <= _LONGEST:
            result[now] = score
        elif is_shock:
            result[anchors[-1] : now], normal = 0, [now]
        else:
            normal.append(now)
    return result


def seen_and_expected(observed: Floats, forecast: Floats, *, is_mortality: bool) -> Floats:
    """What a year saw and what was forecast for it (..., 2, support), or zeros if unknown."""
    if is_mortality:
        alive = survivors(observed)[..., 1:] + observed[..., :-1] / 2
        observed, forecast = alive * to_hazards(observed), alive * to_hazards(forecast)
    return _both_or_none(observed, forecast)


def counted_and_expected(
    deaths: Floats, exposure: Floats, hidden: Floats, forecast: Floats, *, ages: Floats, below: int
) -> Floats:
    """As `seen_and_expected`, from counts. A hidden count is its mean under the forecast."""
    expected = exposure[..., :-1] * to_hazards(forecast) / np.diff(ages)
    seen, hides = (np.broadcast_to(each[..., :-1], expected.shape) for each in (deaths, hidden))
    beyond, _ = slopes(Counts(seen, expected, hides > 0, (0, below - 1)), np.zeros(ages.size - 1))
    return _both_or_none(np.where(hides, expected + beyond, seen), expected)


def latest(*pairs: Floats, left: Floats) -> Floats:
    """Each population's last pair that is known, with the share of its excess that is `left`."""
    result = np.zeros_like(pairs[-1])
    for pair, share in zip(pairs, left, strict=True):
        seen, expected = pair[..., :1, :], pair[..., 1:, :]
        ratio = (seen.sum(-1, keepdims=True) + _TINY) / (expected.sum(-1, keepdims=True) + _TINY)
        own = np.concatenate([seen * ratio ** (share - 1), expected], axis=-2)
        result = np.where(pair.any(axis=(-2, -1), keepdims=True), own, result)
    return result


def common_ratio(total: Floats, *, points: Floats, is_mortality: bool) -> Floats:
    """The log ratio of seen to expected, smoothed, from their sums over all populations."""
    if is_mortality:
        near = smoother((points[1:] + points[:-1]) / 2, _AGE_BANDWIDTH)
    else:
        near = smoother(np.arange(points.size) / points.size, _GRID_BANDWIDTH)
    # Where next to nothing is expected, the ratio is next to 1.
    seen, expected = total @ near + 1e-4 * total[1].mean() + _TINY
    ratio = np.log(seen / expected)
    # A few deaths show little of a shock, and less of its pattern over age.
    dispersion, whole = _dispersion(total[0], total[1] * np.exp(ratio)), total.sum(axis=-1) + _TINY
    overall = np.log(whole[0] / whole[1])
    noise = dispersion * (total[1] @ near**2 + _TINY) / expected**2
    detail = (ratio - overall) / (1 + is_mortality * noise / _SHOCK_SD**2)
    return np.asarray(overall / (1 + is_mortality * dispersion / whole[1] / _SHOCK_SD**2) + detail)


def own_excess(pair: Floats, ratio: Floats) -> Floats:
    """A population's log ratio beyond the common one, its variance, and whether it has data."""
    seen, expected = pair[..., 0, :], pair[..., 1, :] * np.exp(ratio)
    total = expected.sum(axis=-1) + _TINY
    dispersion = _dispersion(seen, expected)
    excess = (seen.sum(axis=-1) + _TINY) / total - 1
    return np.stack([excess, (dispersion + _TINY) / total, total > 2 * _TINY], axis=-1)


def spread_terms(own: Floats) -> Floats:
    """Terms whose sums give the real variance of the excesses, with noisy ones counting less."""
    weight = own[..., 2] / (own[..., 1] + _USUAL_SD**2) ** 2
    return np.stack([weight * (own[..., 0] ** 2 - own[..., 1]), weight], axis=-1)


def faded(
    curves: Floats, ratio: Floats, own: Floats, spread: Floats, *, left: Floats, is_mortality: bool
) -> Floats:
    """The curves (..., time, support) with the share `left` of the shock at each time."""
    # A few small populations differ by chance, so their variance counts less its standard error.
    real = max(spread[0] / (spread[1] + _TINY) - np.sqrt(2 / (spread[1] + _TINY)), 0)
    excess = own[..., 0] * own[..., 2] * real / (real + own[..., 1])
    logs = ratio + np.log1p(np.maximum(excess, -0.9))[..., None]
    factors = np.exp(logs[..., None, :] * left[:, None])
    return to_deaths(to_hazards(curves) * factors) if is_mortality else close(curves * factors)


def _dispersion(seen: Floats, expected: Floats) -> Floats:
    """Noise is what differs between neighbouring ages, per expected death."""
    squares = (np.diff(seen - expected) ** 2).sum(axis=-1)
    return np.asarray(squares / (2 * (expected.sum(axis=-1) + _TINY)))


def _both_or_none(seen: Floats, expected: Floats) -> Floats:
    known = np.isfinite(seen + expected)
    return np.stack([np.where(known, seen, 0), np.where(known, expected, 0)], axis=-2)
