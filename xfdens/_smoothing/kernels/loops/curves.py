"""From log rates to life-table deaths."""

from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.elementary import exp, expm1
from xfdens._panel.kernels.lanes import entry, inlined

# Survivors can underflow where a table ends in many empty ages. Single precision holds this.
_FEWEST_DEATHS = RADIX * 2.0**-126


@entry(2, 2, 2)
def tables(log_rates: Floats, first_qx: Floats, deaths: Floats) -> None:
    """Fill in the `deaths` (curve, age). Past the `first_qx`, groups are single years of age."""
    given, closed = first_qx.shape[1], log_rates.shape[1] - 1
    for curve in range(len(deaths)):
        own = deaths[curve]
        logs, qx = log_rates[curve, given:closed], own[given:closed]
        for age in range(len(qx)):
            rate = exp(0.0 if logs[age] > 0 else logs[age])
            qx[age] = rate / (1 + rate / 2)
        for age in range(given):
            own[age] = first_qx[curve, age]
        _survive(own[: closed + 1], 0.0)


@entry(3, 1, int, 4)
def of_hazards(logs: Floats, widths: Floats, window: int, deaths: Floats) -> None:
    """Fill in one window of `deaths` (population, window, year, age) from yearly log hazards."""
    for population in range(len(logs)):
        for year in range(logs.shape[1]):
            own, given = deaths[population, window, year], logs[population, year]
            for age in range(len(widths)):
                own[age] = -expm1(-widths[age] * exp(given[age]))
            _survive(own, _FEWEST_DEATHS)


@inlined
def _survive(curve: Floats, fewest: float) -> None:
    """Turn the closed groups' probabilities of death into deaths, the open group's too."""
    alive, curve[len(curve) - 1] = RADIX, 1
    for age in range(len(curve)):
        deaths, alive = alive * curve[age], alive * (1 - curve[age])
        curve[age] = fewest if deaths < fewest else deaths
