"""What a user asks of a forecast. A door builds it, and only code that uses a field names it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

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
FitErrors: TypeAlias = Literal["raise", "skip", "fill"]
Mask: TypeAlias = NDArray[np.bool_]

_RULES = ("pandemic", "auto")
# A list of bad years may reach past a panel that was cut, but not by more steps than these.
_FARTHEST_BEFORE, _FARTHEST_AFTER = 200, 100


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that every model shares, as in `forecast`."""

    h: int = 1
    exclude_years: Times = ()
    shock_years: ShockTimes = "pandemic"
    shock_half_life: float = 1.0
    errors: FitErrors = "raise"
    include_history: bool = False

    def __post_init__(self) -> None:
        option.choice("errors", self.errors, get_args(FitErrors))
        checked = {
            "h": option.horizon(self.h),
            "exclude_years": option.several("exclude_years", self.exclude_years),
            "shock_half_life": option.positive("shock_half_life", self.shock_half_life),
            "include_history": option.flag("include_history", self.include_history),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def shock_rule(self) -> str | None:
        """What names the shocks, unless the user did."""
        is_rule = isinstance(self.shock_years, str) and self.shock_years in _RULES
        return str(self.shock_years) if is_rule else None

    def left_out(self, times: NDArray[Any], roles: Roles, has_pandemic: bool) -> tuple[Mask, Mask]:
        """Which of the times are excluded, and which are shocks by name or by the calendar."""
        if isinstance(self.shock_years, str) and roles.unit is None:
            option.choice("shock_years", self.shock_years, _RULES)
        excluded, beyond = _named("exclude_years", self.exclude_years, times, roles)
        shocks, later = _named(
            "shock_years", () if self.shock_rule else self.shock_years, times, roles
        )
        if both := [*times[excluded & shocks], *(label for label in beyond if label in later)]:
            raise FdensError(
                f"{listing(both)} is named in both exclude_years and shock_years. Keep it in "
                "exclude_years if its data is wrong, and in shock_years if it really happened."
            )
        if self.shock_rule and has_pandemic and roles.is_mortality:
            shocks = np.isin(times, PANDEMIC) & ~excluded
        return excluded, shocks

    def recorded(self, excluded: Sequence[Any], shocks: Sequence[Any]) -> dict[str, Any]:
        """What a result records of these times, which were not fitted to."""
        fields: dict[str, Any] = {"exclude_years": excluded} if excluded else {}
        if shocks:
            fields |= {"shock_years": shocks, "shock_half_life": self.shock_half_life}
        return fields


def _named(name: str, value: Times, times: NDArray[Any], roles: Roles) -> tuple[Mask, list[Any]]:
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
