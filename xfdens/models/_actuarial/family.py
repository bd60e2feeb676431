"""The age-period-cohort family (Villegas, Kaishev and Millossovich 2018)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, apply_many, is_lazy, label_inputs
from xfdens._panel.counts import BELOW, count_inputs
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.fittable import MIN_YEARS
from xfdens._panel.populations import names_where
from xfdens._panel.roles import MORTALITY, WINDOW
from xfdens._panel.sexes import male_share
from xfdens.models._actuarial.kernels.fit import Predictor
from xfdens.models._actuarial.kernels.populations import STATISTICS, describe, forecast_counts
from xfdens.models._actuarial.kernels.projection import Setting
from xfdens.models._jump_off import JumpOff, check_jump_off
from xfdens.models._skeleton import Forecaster, Needs, Screening
from xfdens.models._windows import Windows

# Kannisto's logistic is a law of the ages from about 80 on.
_YOUNGEST_SOUND_TOP = 79
_DEFAULT_AGES = (55, 89)


@dataclass(frozen=True, kw_only=True)
class CountModel(Forecaster):
    """A model that is fitted to each population's counts. A member states its `_predictor`."""

    ages: tuple[int, int] | None = _DEFAULT_AGES
    jump_off: JumpOff = "fitted"
    restrain: bool = True

    _predictor: ClassVar[Predictor]

    def __post_init__(self) -> None:
        check_jump_off(self.jump_off)
        option.flag("restrain", self.restrain)
        if self.ages is not None:
            object.__setattr__(self, "ages", _age_range(self.ages))

    def _needs(self) -> Needs:
        # A drift depends on the span alone.
        screening: Screening = "alone" if self.restrain else None
        return Needs("counts", steps=1, screening=screening, may_decline=True)

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        counts = windows.counts
        assert counts is not None
        inputs, setting = self._arguments(counts)
        years, left_out = counts["year"].to_numpy(), np.intersect1d(windows.gaps, PANDEMIC)
        ends = zip(windows.slices, windows.lags, strict=True)
        passed = [left_out[left_out <= years[steps][-1] + lag].tolist() for steps, lag in ends]
        return apply(
            forecast_counts,
            [*inputs, *label_inputs(inputs[0][0], MORTALITY.history)],
            [WINDOW, *MORTALITY.history],
            sizes={WINDOW: len(windows.slices), "year": h},
            years=years,
            slices=windows.slices,
            passed=passed,
            h=h,
            jump_off=self.jump_off,
            model=type(self).__name__,
            setting=setting,
        )

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        counts, predictor = window.counts, self._predictor
        assert counts is not None
        inputs, setting = self._arguments(counts)
        years, middles = counts["year"].to_numpy(), setting.middles
        first, last = np.floor(middles[setting.chosen][[0, -1]]).astype(int)
        born = np.arange(years[0] - last, years[-1] - first + 1)
        dims = {name: ["year", "age"] for name in ("fitted", "residual")}
        dims |= {"age_effect": ["age"], "loading": ["component", "age"]}
        dims |= {"period_index": ["component", "year"], "cohort_effect": ["cohort"]}
        dims |= {name: [] for name in STATISTICS}
        results = apply_many(
            describe,
            inputs,
            list(dims.values()),
            sizes={"component": predictor.n_indexes, "cohort": born.size},
            years=years,
            cohorts=born - years[0] - 0.5,
            setting=setting,
        )
        found = dict(zip(dims, results, strict=True))
        if not is_lazy(failed := found["converged"] == 0) and failed.any():
            where = listing(names_where(failed, MORTALITY)) or "the data"
            warn(f"The fit of the model {type(self).__name__} did not converge, for {where}.")
        found |= {name: found[name] == 1 for name in ("converged", "restrained")}
        found["cohort_effect"] = found["cohort_effect"].assign_coords(cohort=born)
        numbers = 1 + np.arange(predictor.n_indexes)
        found["period_index"] = found["period_index"].assign_coords(component=numbers)
        found["residual"].attrs["long_name"] = "deviance residual"
        has = {"age_effect": predictor.has_level, "cohort_effect": predictor.cohort_degree}
        return {name: values for name, values in found.items() if has.get(name, True)}

    def _arguments(self, counts: xr.Dataset) -> tuple[list[Input], Setting]:
        """What both kernels take."""
        ages = counts["age"].to_numpy().astype(np.float64)
        lowest, highest = self.ages or (ages[0], ages[-1])
        chosen = (lowest <= ages) & (ages <= highest)
        # A range that runs past the last age does not hold all of the open group.
        chosen[-1] = ages[-1] == highest
        if self.ages == _DEFAULT_AGES and chosen.any():
            # Wide groups can leave too few in the default range, which then starts younger.
            stop = np.flatnonzero(chosen)[-1] + 1
            chosen[max(stop - self._predictor.fewest_ages, 0) : stop] = True
        if chosen.sum() < self._predictor.fewest_ages:
            raise FdensError(
                f"Too few ages: {type(self).__name__} needs {self._predictor.fewest_ages} age "
                f"groups, and ages={self.ages} covers {chosen.sum()} of the counts' "
                f"({listing(counts['age'].to_numpy(), 4)}, up to {ages[-1]:g}). Give a wider range."
            )
        if highest < min(_YOUNGEST_SOUND_TOP, ages[-2]):
            warn(
                f"{type(self).__name__} is fitted up to age {highest}, and all older ages are "
                "extrapolated from there by a law of old-age mortality. Life expectancies can be "
                "off by many years. Let ages run to 89, or use the fitted ages only."
            )
        middles = ages + group_widths(ages) / 2
        below = counts["suppressed"].attrs["below"] if "suppressed" in counts else BELOW
        setting = Setting(
            self._predictor,
            ages,
            middles,
            chosen,
            self.ages is None,
            below,
            MIN_YEARS,
            self.restrain,
        )
        inputs = [*count_inputs(counts)[0], (male_share(counts["deaths"]), [])]
        return inputs, setting


def _age_range(ages: Any) -> tuple[int, int]:
    pair = option.several("ages", ages)
    if len(pair) != 2 or not all(map(option.is_whole, pair)) or not 0 <= pair[0] < pair[1]:
        raise FdensError(
            f"ages must be the first and the last age to fit, such as (55, 89), not {ages!r}."
        )
    return int(pair[0]), int(pair[1])
