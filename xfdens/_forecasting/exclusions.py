"""The years that a user keeps out of the fit: excluded ones, and shocks that fade."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.roles import Roles
from xfdens._panel.times import named_times

# Years, or the labels of another time: dates, or text such as "2020-03".
Times: TypeAlias = Iterable[Any] | int | str
ShockTimes: TypeAlias = Literal["pandemic", "auto"] | Times

# A list of bad years may reach past a panel that was cut, but not by more steps than these.
_FARTHEST_BEFORE, _FARTHEST_AFTER = 200, 100


class LeftOut(NamedTuple):
    """Masks over a panel's time. The shocks are `by_rule` unless the user named them."""

    excluded: NDArray[np.bool_]
    shocks: NDArray[np.bool_]
    half_life: float
    is_auto: bool
    by_rule: bool


class Exclusions(NamedTuple):
    """The three options, as the user gave them."""

    exclude_years: Times = ()
    shock_years: ShockTimes = "pandemic"
    shock_half_life: float = 1.0

    def among(self, times: NDArray[Any], roles: Roles, *, has_pandemic: bool = True) -> LeftOut:
        """Without `has_pandemic`, as in the paper's steps, the calendar names no shock."""
        half_life = option.positive("shock_half_life", self.shock_half_life)
        rule = self.shock_years if isinstance(self.shock_years, str) else None
        by_rule = rule in ("pandemic", "auto")
        if rule is not None and roles.unit is None:
            option.choice("shock_years", rule, ("pandemic", "auto"))
        excluded, beyond = _named("exclude_years", self.exclude_years, times, roles)
        shocks, later = _named("shock_years", () if by_rule else self.shock_years, times, roles)
        if both := [*times[excluded & shocks], *(label for label in beyond if label in later)]:
            raise FdensError(
                f"{listing(both)} is named in both exclude_years and shock_years. Keep it in "
                "exclude_years if its data is wrong, and in shock_years if it really happened."
            )
        if by_rule and has_pandemic and roles.is_mortality:
            shocks = np.isin(times, PANDEMIC) & ~excluded
        return LeftOut(excluded, shocks, half_life, rule == "auto", by_rule)


def _named(
    name: str, value: Times, times: NDArray[Any], roles: Roles
) -> tuple[NDArray[np.bool_], list[Any]]:
    mask, unmatched = named_times(name, value, times, roles)
    between = [label for label in unmatched if times[0] < label < times[-1]]
    far = []
    if roles.unit is None:
        first, last = roles.after(times[[0, -1]], [-_FARTHEST_BEFORE, _FARTHEST_AFTER])
        far = [label for label in unmatched if not first <= label <= last]
    if far or between:
        warn(
            f"{name} holds {listing(far + between)}, which cannot be meant and is ignored: the "
            f"panel's {roles.time}s run from {listing(times[:1])} to {listing(times[-1:])}. Give "
            "labels of the panel, written in full."
        )
    return mask, unmatched
