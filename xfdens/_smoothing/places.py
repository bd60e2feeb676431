"""The neighbours and covariates that areas lean on, and the round that they add to a fit."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError
from xfdens._panel.populations import label_order
from xfdens._panel.roles import MORTALITY
from xfdens._panel.runner import Steps
from xfdens._places.covariates import Covariates, during
from xfdens._places.matching import area_dim
from xfdens._places.neighbours import Neighbours

from .area_blocks import AreaBlocks
from .kernels import leaning, levels


class Places(NamedTuple):
    """The options `neighbours` and `covariates`."""

    neighbours: Neighbours | None
    covariates: Covariates | None

    @classmethod
    def of(cls, neighbours: Any, covariates: Any) -> "Places":
        if not isinstance(neighbours, Neighbours | None):
            neighbours = Neighbours(neighbours)
        if not isinstance(covariates, Covariates | None):
            covariates = Covariates(covariates)
        return cls(neighbours, covariates)


NO_PLACES = Places(None, None)


class LastRound:
    """Places that are matched to a panel. Its areas are taken in the order of their labels."""

    def __init__(self, places: Places, areas: AreaBlocks) -> None:
        template = areas.template
        dim = area_dim(template, MORTALITY, "Leaning on neighbours or covariates")
        if dim not in template.coords or template.sizes[dim] < 2:
            raise FdensError(
                f"Neighbours and covariates need two or more areas, with labels along '{dim}'. "
                "Keep all the areas, and select from the result."
            )
        self._run, self._years = areas.run, template["year"].to_numpy()
        self._order = label_order(template, dim)
        self._rows = areas.split(np.argsort(self._order))
        labels, self._field, self._values = template[dim][self._order], None, None
        labels = labels.drop_vars(labels.coords.keys() - {dim, "code"}).compute()
        if places.neighbours is not None:
            self._field = levels.field_root(places.neighbours.pairs(labels), labels.size)
        if places.covariates is not None:
            self._values = places.covariates.of(labels, self._years)

    def learnt(
        self, told: list[Any], shared: Any, cells: Any, spans: Sequence[tuple[int, int]]
    ) -> Any:
        """Each window's `leaning.Leaning`, from what each block `told` of it."""
        none = np.zeros((self._order.size, 0))
        scores = [
            none if self._values is None else during(self._values, self._years[slice(*span)])
            for span in spans
        ]
        return self._run.one(_fit, told, shared, cells, self._order, scores, self._field)

    def narrowed(self, shared: Any, found: Any, cells: Any) -> Any:
        return self._run.one(_by_window, leaning.narrowed, [shared, found], cells)

    def with_priors(self, fits: Sequence[Any], found: Any) -> list[Any]:
        """Each block's fits, with its areas' priors."""
        return [
            self._run.one(_by_window, leaning.with_prior, [fit, found], rows)
            for fit, rows in zip(fits, self._rows, strict=True)
        ]

    def with_errors(
        self, run: Steps, fits: Sequence[Any], found: Any, seed: int, draws: range
    ) -> list[Any]:
        """Each block's fits, with the errors of their priors in these draws."""
        errors = run.one(_errors, found, seed, draws)
        return [
            run.one(_by_window, leaning.with_errors, [fit, found, errors], rows)
            for fit, rows in zip(fits, self._rows, strict=True)
        ]

    def described(self, found: Any) -> dict[str, xr.DataArray]:
        """The first window's effects of the covariates, and the share of the neighbours."""

        def part(field: str, title: str, **labels: Any) -> xr.DataArray:
            shape = tuple(map(len, labels.values()))
            values = self._run.joined([self._run.one(_first, found, field)], [shape])
            return xr.DataArray(values, labels, list(labels), attrs={"long_name": title})

        parts = {}
        if self._values is not None:
            names, title = self._values["covariate"].to_numpy(), "log death rate per sd"
            parts["covariate_effect"] = part("effects", title, covariate=names)
            parts["covariate_error"] = part("errors", f"standard error of {title}", covariate=names)
        if self._field is not None:
            parts["neighbour_share"] = part("share", "share of variance that neighbours share")
        return parts


def _first(found: Sequence[leaning.Leaning], field: str) -> Any:
    return getattr(found[0].levels, field)


def _fit(
    told: Sequence[Any], shared: Any, cells: Any, order: Any, scores: Any, field: Any
) -> list[leaning.Leaning]:
    windows = zip(zip(*told, strict=True), shared, scores, strict=True)
    return [leaning.fit_leaning(own, last, cells, order, x, field) for own, last, x in windows]


def _errors(found: Sequence[leaning.Leaning], seed: int, draws: range) -> list[Any]:
    return [levels.prior_errors(one.levels, seed, draws) for one in found]


def _by_window(kernel: Callable[..., Any], columns: Sequence[Any], last: Any) -> list[Any]:
    return [kernel(*row, last) for row in zip(*columns, strict=True)]
