"""Choose among the pieces of a download: by population, and between twins of the same one."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from xfdens._io.assembly.pieces import Piece
from xfdens._io.assembly.tables import apparent_measure
from xfdens._io.detection.layout import unusable_measure
from xfdens._io.request import MEASURES, Notes, Request, Unusable
from xfdens._panel.errors import FdensError, listing

UNNAMED = "unnamed"


def choose(pieces: list[Piece], request: Request, notes: Notes, named: set[str]) -> list[Piece]:
    """One piece for each population and year. `named` files must be usable; others may go."""
    pieces = _selected(_labelled(pieces, request, notes), request)
    reasons: dict[str, str] = {}
    refusals: list[Unusable] = []

    def drop(piece: Piece, reason: str) -> None:
        # A file with several pieces gets the reason of the one that went farthest.
        reasons.update(dict.fromkeys(piece.files, reason))

    def refuse(piece: Piece, refusal: Unusable) -> None:
        if not piece.files or piece.files & named:
            raise refusal
        refusals.append(refusal)
        drop(piece, refusal.reason)

    candidates = _without(pieces, lambda piece: piece.horizons is not None, drop, "a forecast")
    usable = []
    for group in _groups(candidates, lambda p: (p.state, p.sex, p.ages.tobytes())):
        usable += _usable(group, request, notes, refuse)
    if not request.sexes:
        usable = _without(usable, lambda piece: piece.sex == "total", drop, "both sexes")
    chosen = []
    for group in _groups(usable, lambda piece: (piece.state, piece.sex)):
        chosen += _best(_without(group, lambda p: p.is_abridged, drop, "abridged twin"), drop)
    if not chosen:
        raise refusals[0]
    used = {name for piece in chosen for name in piece.files}
    for name in sorted({name for piece in pieces for name in piece.files} - used):
        notes.leave_out(name, reasons.get(name, "the same data again"))
    return chosen


def of_years(piece: Piece, kept: Any) -> Piece:
    """The piece with only the years that a mask or a list of positions picks."""
    return replace(
        piece,
        years=piece.years[kept],
        values=piece.values[kept],
        origins=piece.origins[kept],
        lines=piece.lines[kept],
        exposure=None if piece.exposure is None else piece.exposure[kept],
    )


def _groups(pieces: Iterable[Piece], key: Callable[[Piece], Hashable]) -> list[list[Piece]]:
    groups: dict[Hashable, list[Piece]] = {}
    for piece in pieces:
        groups.setdefault(key(piece), []).append(piece)
    return list(groups.values())


def _without(
    pieces: list[Piece],
    is_inferior: Callable[[Piece], bool],
    drop: Callable[[Piece, str], None],
    reason: str,
) -> list[Piece]:
    """The pieces less the inferior ones, unless there are no others."""
    if all(map(is_inferior, pieces)):
        return pieces
    for piece in filter(is_inferior, pieces):
        drop(piece, reason)
    return [piece for piece in pieces if not is_inferior(piece)]


def _labelled(pieces: list[Piece], request: Request, notes: Notes) -> list[Piece]:
    """Give a state and a sex to the pieces whose tables name none."""
    guesses = {piece.guessed_state for piece in pieces if piece.state is None}
    is_label = len(request.states) == 1 and request.states[0] not in guesses
    has_sexes = any(piece.sex for piece in pieces)
    for piece in pieces:
        if piece.state is None:
            piece.state = request.states[0] if is_label else piece.guessed_state or UNNAMED
        if piece.sex is None and len(request.sexes) == 1:
            piece.sex = request.sexes[0]
        elif piece.sex is None:
            piece.sex = "total"
            if not has_sexes:
                notes.remarks.append("No sex is given, so it is labelled 'total'; sex= names it.")
    return pieces


def _selected(pieces: list[Piece], request: Request) -> list[Piece]:
    for role, wanted in (("state", request.states), ("sex", request.sexes)):
        present = dict.fromkeys(getattr(piece, role) for piece in pieces)
        if absent := [label for label in wanted if label not in present]:
            raise FdensError(
                f"There is no {role} {listing(map(repr, absent))} in {pieces[0].where()} or beside "
                f"it, only {listing(map(repr, present))}. Where a table names its {role}, {role}= "
                "selects. To rename, use .assign_coords on the result."
            )
        pieces = [piece for piece in pieces if not wanted or getattr(piece, role) in wanted]
    return pieces


def _usable(
    group: list[Piece], request: Request, notes: Notes, refuse: Callable[[Piece, Unusable], None]
) -> list[Piece]:
    """One piece for each measure of a population, with its deaths and exposures paired."""
    has_exposure = any(piece.measure == "exposure" for piece in group)
    for piece in group:
        # People say "deaths" for dx and "rates" for qx, which the values may give away.
        is_lone = piece.measure == "deaths" and not has_exposure
        is_unsure = piece.is_doubtful and piece.measure == "mx" and piece.years.size > 1
        if piece.measure is None or is_lone or is_unsure:
            apparent = apparent_measure(piece.values)
            if apparent and (apparent == "dx" or not is_lone):
                piece.measure = apparent
                notes.remarks.append(f"Took the values for {apparent}, as their shape shows.")
    merged = {same[0].measure: _merged(same) for same in _groups(group, lambda p: p.measure)}
    if unknown := merged.pop(None, None):
        refuse(unknown, unusable_measure(unknown.where(), None))
    deaths, exposure = merged.pop("deaths", None), merged.pop("exposure", None)
    if deaths and exposure:
        merged["deaths"] = _paired(deaths, exposure, request, notes)
    elif lone := deaths or exposure:
        refuse(lone, _unpaired(lone))
    return list(merged.values())


def _merged(pieces: list[Piece]) -> Piece:
    """Pieces of one measure, population and set of ages as one. Shared years must agree."""
    if len(pieces) == 1:
        return pieces[0]
    whole = replace(
        pieces[0],
        years=np.concatenate([piece.years for piece in pieces]),
        values=np.concatenate([piece.values for piece in pieces]),
        origins=np.concatenate([piece.origins for piece in pieces]),
        lines=np.concatenate([piece.lines for piece in pieces]),
        is_pooled=any(piece.is_pooled for piece in pieces),
    )
    _, firsts, inverse = np.unique(whole.years, return_index=True, return_inverse=True)
    differing = ~np.isclose(whole.values, whole.values[firsts[inverse]], 1e-9, 0, equal_nan=True)
    if differing.any():
        year, age = np.argwhere(differing)[0]
        first = firsts[inverse[year]]
        raise FdensError(
            f"{whole.where(year, age)}: conflicting duplicates. For {whole.population} in "
            f"{whole.years[year]} at age {whole.ages[age]} it gives {whole.values[year, age]:g}, "
            f"and {whole.where(first, age)} gives {whole.values[first, age]:g}. Keep one, or tell "
            "them apart by a state or sex column."
        )
    owners = np.repeat(np.arange(len(pieces)), [piece.years.size for piece in pieces])[firsts]
    whole.files = frozenset(name for i in set(owners.tolist()) for name in pieces[i].files)
    return of_years(whole, firsts)


def _paired(deaths: Piece, exposure: Piece, request: Request, notes: Notes) -> Piece:
    common, in_deaths, in_exposure = np.intersect1d(
        deaths.years, exposure.years, return_indices=True
    )
    if odd := np.setxor1d(deaths.years, exposure.years).tolist():
        if request.join == "exact" or not common.size:
            raise FdensError(
                f"The years do not line up: only one of {deaths.where()} and {exposure.where()} "
                f"has {listing(odd)}. Pass join='inner' to take the years that they have in common."
            )
        notes.remarks.append("Kept the years that have both deaths and exposures.")
    return replace(
        of_years(deaths, in_deaths),
        exposure=exposure.values[in_exposure],
        files=deaths.files | exposure.files,
    )


def _unpaired(piece: Piece) -> Unusable:
    if piece.measure == "deaths":
        return Unusable(
            f"{piece.where()}: these are deaths, with no exposures for {piece.population} at the "
            "same ages. Add an exposure column, or read them with their Exposures file. If they "
            "are life-table deaths, name the column with columns={'dx': ...}.",
            "deaths without exposures",
        )
    return Unusable(
        f"{piece.where()}: these are exposures or population counts, with no deaths for "
        f"{piece.population} at the same ages. Add a deaths column, or read them with their Deaths "
        "file.",
        "exposures without deaths",
    )


def _best(pieces: list[Piece], drop: Callable[[Piece, str], None]) -> list[Piece]:
    """Each year of one population from the best measure that has it."""
    chosen: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: MEASURES.index(piece.measure or "")):
        is_new = np.ones(piece.years.size, dtype=bool)
        for better in chosen:
            shared = np.isin(piece.years, better.years)
            if shared.any() and better.measure == piece.measure:
                raise FdensError(
                    f"{piece.where()}: conflicting duplicates. {better.where()} also has "
                    f"{piece.population} in {piece.years[shared][0]}, with other ages. Keep one."
                )
            is_new &= ~shared
        if is_new.any():
            chosen.append(piece if is_new.all() else of_years(piece, is_new))
        else:
            drop(piece, f"{chosen[0].measure} is preferred")
    return chosen
