"""The family's two likelihoods. Both take central exposures and central death rates."""

import numpy as np

from xfdens._panel.kernels import Floats


class Poisson:
    """Poisson deaths, with the predictor the log of the death rate."""

    def at_risk(self, deaths: Floats, exposure: Floats) -> Floats:
        return exposure

    def predictor(self, rates: Floats) -> Floats:
        return np.log(rates)

    def rates(self, predictor: Floats) -> Floats:
        return np.exp(predictor)

    def moments(self, predictor: Floats, at_risk: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the deaths."""
        mean = at_risk * np.exp(predictor)
        return mean, mean

    def loss(self, predictor: Floats, deaths: Floats, at_risk: Floats) -> Floats:
        """Minus each cell's log-likelihood, without the terms that no parameter changes."""
        return np.asarray(at_risk * np.exp(predictor) - deaths * predictor)

    def saturated(self, deaths: Floats, at_risk: Floats) -> Floats:
        """The least loss that any predictor can have."""
        return deaths - _times_log_share(deaths, at_risk)

    def constant(self, deaths: Floats, at_risk: Floats) -> float:
        """The sum of the terms of the log-likelihood that `loss` leaves out."""
        return float(np.sum(deaths * np.log(at_risk)) - _log_factorials(deaths))


class Binomial(Poisson):
    """Binomial deaths, with the predictor the log-odds of dying within a year."""

    def at_risk(self, deaths: Floats, exposure: Floats) -> Floats:
        # Where a handful are left, more can die than this rule says were alive.
        return np.maximum(exposure + deaths / 2, deaths)

    def predictor(self, rates: Floats) -> Floats:
        rates = np.minimum(rates, 1)
        return np.log(rates / (1 - rates / 2))

    def rates(self, predictor: Floats) -> Floats:
        return 1 / (np.exp(-predictor) + 0.5)

    def moments(self, predictor: Floats, at_risk: Floats) -> tuple[Floats, Floats]:
        dying = 1 / (1 + np.exp(-predictor))
        return at_risk * dying, at_risk * dying * (1 - dying)

    def loss(self, predictor: Floats, deaths: Floats, at_risk: Floats) -> Floats:
        return np.asarray(at_risk * np.log1p(np.exp(predictor)) - deaths * predictor)

    def saturated(self, deaths: Floats, at_risk: Floats) -> Floats:
        return -_times_log_share(deaths, at_risk) - _times_log_share(at_risk - deaths, at_risk)

    def constant(self, deaths: Floats, at_risk: Floats) -> float:
        # The number of ways to choose the dead is defined for whole people.
        alive, dead = np.round(at_risk), np.round(deaths)
        return _log_factorials(alive) - _log_factorials(dead) - _log_factorials(alive - dead)


def _times_log_share(part: Floats, whole: Floats) -> Floats:
    return part * np.log(np.where(part > 0, part / whole, 1))


def _log_factorials(counts: Floats) -> float:
    from scipy.special import gammaln

    return float(gammaln(counts + 1).sum())
