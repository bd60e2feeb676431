"""What the map and the covariates say of each area's level of mortality.

A level is `covariates @ effects + shared + own`. The shared part is a Gaussian field on the graph
of neighbours, and takes a share of the variance that the covariates leave, as in the BYM2 model
(Riebler and others 2016). Arrays are by (area, group), and the groups of an area share its prior.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats, Positions

from .draws import LEVELS, normals

# The shares of the variance that neighbours may have in common, and that covariates may explain.
# The data weigh them. Half of the prior weight is on none, so that a useless input costs little.
_SHARED = np.array([0, 0.2, 0.45, 0.7, 0.85, 0.95])
_EXPLAINED = np.array([0, 0.03, 0.1, 0.3, 1.0])
# Added to the field's precision, which then forgets an area about 1 / sqrt(this) borders away.
_FORGETTING = 0.02
# The prior's standard deviation of the mean level, about the pool.
_MEAN_LEVEL = 0.3
# They give the field's mean variance to about 5%.
_PROBES = 32
_VARIANCE_STEPS = 20


class Told(NamedTuple):
    """The slope and the curvature of the log likelihood of a prior level, at zero.

    They hold while the level's own variance is the smoother's, times each walk's `scale`.
    """

    score: Floats
    information: Floats
    scale: Floats

    def widened(self, change: float) -> tuple["Told", float]:
        """Under so much more own variance, and what that adds to the log likelihood."""
        kept = 1 / (1 + change * self.scale * self.information)
        gain = (np.log(kept) + change * self.scale * kept * self.score**2).sum() / 2
        return Told(kept * self.score, kept * self.information, self.scale), float(gain)


class Levels(NamedTuple):
    """Each area's `prior` level, and the variance that is left as its `own`.

    The covariates' `effects` have these standard `errors`, and neighbours this `share`.
    """

    prior: Floats
    own: float
    effects: Floats
    errors: Floats
    share: float
    # Sparse: from the unknowns to the levels, and a root of the unknowns' precision.
    design: Any
    root: Any


def field_root(pairs: Positions, areas: int) -> Any:
    """A sparse root of the precision of a field whose mean variance is 1.

    An island's value is independent of all others.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    each = sparse.eye_array(areas, format="csr")
    borders = each[pairs[0]] - each[pairs[1]]
    _, parts = connected_components(borders.T @ borders, directed=False)
    forgetting = np.maximum(1 / np.bincount(parts)[parts], _FORGETTING)
    root = sparse.vstack([borders, sparse.diags_array(np.sqrt(forgetting))], format="csr")
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (areas, _PROBES))
    probes -= probes.mean(axis=0)
    return root * np.sqrt(np.mean(probes * _factored(root).solve(probes)))


def fit_levels(told: Told, variance: float, covariates: Floats, field: Any) -> Levels:
    """Learn the effects and the share. `variance` is the smoother's, and `field` may be None."""
    from scipy import sparse

    areas, count = covariates.shape

    def columns(explained: float) -> Floats:
        spread = np.sqrt(explained * variance / max(count, 1))
        return np.column_stack([np.full(areas, _MEAN_LEVEL), spread * covariates])

    evidence = [_left_by(columns(one), told, variance)[1] for one in _EXPLAINED] if count else [0.0]
    fixed = columns(explained := _weighed(_EXPLAINED[: len(evidence)], evidence))
    left = _left_by(fixed, told, variance)[0]
    prior_root = sparse.eye_array(1 + count)
    prior_root = prior_root if field is None else sparse.block_diag([prior_root, field])

    def fit(share: float) -> tuple[float, Floats, Any, Any, Any]:
        shared = [] if field is None else [np.sqrt(share * left) * sparse.eye_array(areas)]
        design = sparse.hstack([sparse.csr_array(fixed), *shared], format="csr")
        now, gain = told.widened((1 - share) * left - variance)
        seen = sparse.diags_array(np.sqrt(now.information.sum(axis=1))) @ design
        root, pull = sparse.vstack([prior_root, seen], format="csr"), design.T @ now.score.sum(1)
        factors = _factored(root)
        unknowns = factors.solve(pull)
        gain += (pull @ unknowns - np.log(factors.U.diagonal()).sum()) / 2
        return gain, unknowns, factors, design, root

    share = 0.0 if field is None else _weighed(_SHARED, [fit(one)[0] for one in _SHARED])
    _, unknowns, factors, design, root = fit(share)
    spread = np.sqrt(explained * variance / max(count, 1))
    doubt = factors.solve(np.eye(unknowns.size, 1 + count)).diagonal()[1:]
    effects, errors = spread * unknowns[1 : 1 + count], spread * np.sqrt(doubt)
    return Levels(design @ unknowns, (1 - share) * left, effects, errors, share, design, root)


def prior_errors(levels: Levels, seed: int, draws: range) -> Floats:
    """Joint draws (area, draw) of how far the priors may be off. Their mean is the pool's error."""
    noise = normals(seed, LEVELS, draws, levels.root.shape[0])
    errors = levels.design @ _factored(levels.root).solve(levels.root.T @ noise.T)
    return np.asarray(errors - errors.mean(axis=0))


def _left_by(columns: Floats, told: Told, variance: float) -> tuple[float, float]:
    """The own variance that these columns leave, by Fellner and Schall's steps, and its evidence.

    The smoother's variance counts as one more area.
    """
    left = variance
    for _ in range(_VARIANCE_STEPS):
        (score, information, scale), gain = told.widened(left - variance)
        precision = (columns.T * information.sum(axis=1)) @ columns + np.eye(columns.shape[1])
        pull, covariance = columns.T @ score.sum(axis=1), np.linalg.inv(precision)
        gain += (pull @ covariance @ pull - np.linalg.slogdet(precision)[1]) / 2
        found = (score - information * (columns @ covariance @ pull)[:, None]) ** 2
        taken = ((columns @ covariance) * columns).sum(axis=1, keepdims=True)
        expected = information * (1 - information * taken)
        left = (left**2 * (scale * found).sum() + variance) / (left * (scale * expected).sum() + 1)
    return float(left), gain


def _weighed(shares: Floats, evidence: Sequence[float]) -> float:
    """The posterior mean of a share."""
    weights = np.exp(np.subtract(evidence, max(evidence)))
    weights[0] *= max(shares.size - 1, 1)
    return float(np.average(shares, weights=weights))


def _factored(root: Any) -> Any:
    """The sparse factors of `root.T @ root`."""
    from scipy.sparse.linalg import splu

    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return splu((root.T @ root).tocsc(), diag_pivot_thresh=0, **options)
