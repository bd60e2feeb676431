"""What the caller asked for, and what they are told back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from xfdens._io.words import code_of, parse_state, sex_of
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.notes import Notes
from xfdens._panel.roles import RESERVED

LABELS = ("year", "state", "sex", "age")
# In order of preference. Printed lx and dx are rounded, and counts weight a smoothing.
MEASURES = ("qx", "lx", "dx", "deaths", "exposure", "mx", "asfr", "births")
FERTILE = ("asfr", "births")
COUNTS = ("deaths", "exposure")
RATES = ("qx", "mx")
PER_HEAD = (*RATES, "px", "asfr")
# All that `columns=` can name, short of a further dim.
LABEL_ROLES = (*LABELS, "indicator")
VALUE_ROLES = (*MEASURES, "ex", "Lx", "value", "suppressed")

# "either" gives counts where the source has nothing better, and life tables otherwise.
Wanted: TypeAlias = Literal["tables", "counts", "either"]


@dataclass(frozen=True)
class Request:
    """The arguments of `read`, `read_counts` and `from_frame`, checked."""

    columns: Mapping[str, str] = field(default_factory=dict)
    measure: str | None = None
    states: tuple[str, ...] = ()
    sexes: tuple[str, ...] = ()
    join: str | None = None
    year: int | None = None
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    per: float | None = None
    encoding: str | None = None
    wants: Wanted = "tables"
    # Years that the caller will exclude, so they may be blank in any population.
    blank_years: tuple[int, ...] = ()
    # Measures that turned out to have a blank cell, so that any other comes before them.
    flawed: tuple[str, ...] = ()
    notes: Notes = field(default_factory=Notes)

    @classmethod
    def checked(
        cls,
        wants: Wanted = "tables",
        columns: object = None,
        measure: str | None = None,
        state: object = None,
        sex: object = None,
        join: str | None = None,
        year: Any = None,
        sexes: object = None,
        per: Any = None,
        encoding: Any = None,
        blank_years: Iterable[int] = (),
    ) -> "Request":
        option.choice("measure", measure, (None, *(COUNTS if wants == "counts" else MEASURES)))
        if join is not None:
            option.choice("join", join, ("exact", "inner", "outer"))
        try:
            "".encode("utf-8" if encoding is None else encoding)
        except (LookupError, TypeError, ValueError):
            raise FdensError(f"Unknown encoding={encoding!r}. Name one such as 'cp1250'.") from None
        return cls(
            _columns({} if columns is None else columns),
            measure,
            _labels("state", state, parse_state, "state must be a label or a list of labels."),
            _labels("sex", sex, sex_of, "Choose among 'female', 'male' and 'total'."),
            join,
            None if year is None else option.whole("year", year, 1, most=9999),
            _sex_codes({} if sexes is None else sexes),
            None if per is None else option.positive("per", per),
            encoding,
            wants,
            tuple(blank_years),
        )

    def remark(self, sentence: str) -> None:
        self.notes.remarks.append(sentence)

    def asked(self, role: str) -> tuple[str, ...]:
        """The labels that `state=`, `sex=` or `year=` gave."""
        years = () if self.year is None else (str(self.year),)
        return {"state": self.states, "sex": self.sexes, "year": years}[role]

    def joining(self, is_counts: bool) -> str:
        return self.join or ("outer" if is_counts and self.wants != "tables" else "exact")

    def sex_of(self, cell: object) -> str | None:
        """The sex that a label stands for, by the caller's codes first."""
        return self.sex_codes.get(code_of(cell).casefold()) or sex_of(cell)


def _labels(name: str, given: object, parse: Callable[[Any], Any], remedy: str) -> tuple[str, ...]:
    labels = [] if given is None else option.several(name, given, most=option.MOST_LABELS)
    if given is not None and not (labels and all(map(parse, labels))):
        raise FdensError(f"Unknown {name}={given!r}. {remedy}")
    return tuple(dict.fromkeys(map(parse, labels)))


def _columns(columns: object) -> dict[str, str]:
    roles = (*LABEL_ROLES, *VALUE_ROLES)
    if not isinstance(columns, Mapping) or any(
        not isinstance(key, str)
        or not key
        # A key that is no role names a further dim, unless the pair looks back to front.
        or (key not in roles and (key.lower() in (*roles, *RESERVED) or name in roles))
        for key, name in columns.items()
    ):
        raise FdensError(
            f"columns must map some of {listing(roles, len(roles))}, or the name of a further dim, "
            f"to your column names, as in columns={{'age': 'Alter'}}, not {columns!r}."
        )
    return {role: str(name) for role, name in columns.items()}


def _sex_codes(sexes: object) -> dict[str, str]:
    if not isinstance(sexes, Mapping) or not all(map(sex_of, sexes.values())):
        raise FdensError(
            "sexes must map the table's codes to 'female', 'male' or 'total', as in "
            f"sexes={{'1': 'male', '2': 'female'}}, not {sexes!r}."
        )
    return {code_of(code).casefold(): sex_of(sex) or "" for code, sex in sexes.items()}
