"""What the caller asked for, and what they are told back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from xfdens._io.words import parse_sex, parse_state
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, warn

LABELS = ("year", "state", "sex", "age")
# In order of preference. Printed lx and dx are rounded, and counts weight a smoothing.
MEASURES = ("qx", "lx", "dx", "deaths", "exposure", "mx")


class Unusable(FdensError):
    """A source that is intact but is no period life table. In a folder it is left out."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Request:
    """The arguments of `read` and `from_frame`, checked."""

    columns: Mapping[str, str]
    measure: str | None
    states: tuple[str, ...]
    sexes: tuple[str, ...]
    join: str

    @classmethod
    def checked(
        cls, columns: object, measure: str | None, state: object, sex: object, join: str
    ) -> "Request":
        roles = (*LABELS, *MEASURES)
        columns = {} if columns is None else columns
        if not isinstance(columns, Mapping) or not set(columns) <= set(roles):
            raise FdensError(
                f"columns must map some of {listing(roles, len(roles))} to your column names, as "
                f"in columns={{'age': 'Alter'}}, not {columns!r}."
            )
        option.choice("measure", measure, (None, *MEASURES))
        option.choice("join", join, ("exact", "inner"))
        states = [parse_state(label) for label in _several(state)]
        sexes = [parse_sex(label) for label in _several(sex)]
        if None in states or (state is not None and not states):
            raise FdensError(f"state must be a label or a list of labels, not {state!r}.")
        if None in sexes or (sex is not None and not sexes):
            raise FdensError(f"Unknown sex={sex!r}. Choose among 'female', 'male' and 'total'.")
        return cls(
            {role: str(name) for role, name in columns.items()},
            measure,
            tuple(dict.fromkeys(filter(None, states))),
            tuple(dict.fromkeys(filter(None, sexes))),
            join,
        )


@dataclass
class Notes:
    """What was left out and what was repaired, gathered for one warning each."""

    left_out: dict[str, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    smoothed: int = 0
    zeros: int = 0
    closed_at: set[float] = field(default_factory=set)

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(name)

    def omissions(self) -> str:
        return "; ".join(
            f"{listing(dict.fromkeys(names), 4)} ({why})" for why, names in self.left_out.items()
        )

    def report(self) -> None:
        if self.left_out:
            warn(f"Left out: {self.omissions()}.")
        repairs = list(dict.fromkeys(self.remarks))
        if self.smoothed:
            repairs.append(
                f"Smoothed old ages that were missing, zero or above 1 in {self.smoothed:,} "
                f"curve{'s' * (self.smoothed > 1)}, with Kannisto's logistic."
            )
        if self.closed_at:
            repairs.append(
                f"Closed the table: age {listing(sorted(self.closed_at))} is now an open group."
            )
        if self.zeros:
            repairs.append(f"Kept {self.zeros:,} zeros (no deaths), which fitting will replace.")
        if repairs:
            warn(" ".join(repairs))


def _several(labels: object) -> list[object]:
    if isinstance(labels, Iterable) and not isinstance(labels, str):
        return list(labels)
    return [] if labels is None else [labels]
