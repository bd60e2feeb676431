"""What the labels of `cause` say: which is the total, which the rest, and what they leave out."""

import re
from collections.abc import Sequence
from itertools import combinations

import xarray as xr

from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels.causes import ADD_A_TOTAL
from xfdens._panel.record import roles_of
from xfdens._panel.roles import CAUSE
from xfdens._panel.spelling import bare, plain

OTHER = "other"

_TOTAL = re.compile(
    r"(?:a00 ?- ?[uyz]\d\d\W*)?"
    r"(?:(?:grand )?totale?|totalt|all|insgesamt|ensemble|a-r_v-y|a00 ?- ?[uyz]\d\d"
    r"|(?:total\W*)?(?:all|any)[ _-]?(?:causes?|deaths)(?: of death| combined| mortality)?"
    r"|total[ _](?:deaths|causes)|alle todesursachen|toutes causes|tutte le cause"
    r"|todas (?:las|as) causas(?: de m(?:ue|o)rte)?)"
    r"(?: ?[(\[].*)?"
)
_REST = re.compile(
    r"(?:all[ _])?(?:others?|rest|remain(?:der|ing))(?:[ _](?:causes?|diseases|deaths).*)?"
    r"|.*residual.*|non-injury.*|autres(?: causes)?|sonstige|otras(?: causas)?|outras(?: causas)?"
)
# Every full list of causes has these, by name or by the first code of their chapter in ICD-10.
_LARGE_GROUPS = {
    "cancers": "cancer|neoplasm|tumou?r|c00",
    "circulatory diseases": "circulat|cardi|heart|cvd|i00",
    "respiratory diseases": "respirat|pulmonary|pneumonia|j00",
    "external causes": "external|injur|accident|v01",
}
_CODE = r"([A-Z]\d\d)(?:\.?(\d))?"
_CODES = re.compile(rf"\b{_CODE}(?: ?- ?\*?{_CODE})?\b")
# Codes stand at a label's start or in its brackets. After one of these words they are not its own.
_LISTED = re.compile(r"^[A-Z]\d\d[A-Z\d.,* -]*?(?= [(A-Z][A-Za-z]|$)|\([^()]*\)")
_EXCEPTED = re.compile(r"(?i)\b(?:excl|except|without|other than|rest of|remainder of|ohne|sauf)")


def has_causes(obj: object) -> bool:
    """Whether these are deaths that a dim splits by cause."""
    if isinstance(obj, xr.Dataset):
        return any(map(has_causes, obj.data_vars.values()))
    return isinstance(obj, xr.DataArray) and CAUSE in obj.dims and roles_of(obj).is_mortality


def is_total(label: object) -> bool:
    """Whether a label of `cause` stands for all deaths."""
    return bool(_TOTAL.fullmatch(bare(label)))


def is_rest(label: object) -> bool:
    """Whether it stands for the deaths that no named cause has."""
    return bool(_REST.fullmatch(bare(label)))


def nested_causes(labels: Sequence[object]) -> list[object]:
    """The causes whose ICD-10 codes, as their labels give them, lie within another's."""
    codes = {label: own for label in labels if not is_total(label) and (own := _codes(str(label)))}
    parts = [label for label, own in codes.items() if any(own < other for other in codes.values())]
    whole = [label for label in codes if label not in parts and not is_rest(label)]
    for one, other in combinations(whole, 2):
        if codes[one] & codes[other]:
            raise FdensError(
                f"The causes {one!r} and {other!r} overlap, so some deaths would count twice. "
                "Leave one of them out."
            )
    return parts


def _codes(label: str) -> set[int]:
    """Codes of four characters as numbers: A00.0 is 10,000, and Z99.9 is 35,999."""
    found: set[int] = set()
    listed = "" if _EXCEPTED.search(label) else " ".join(_LISTED.findall(plain(label)))
    for first, digit, last, last_digit in _CODES.findall(listed):
        low, high = (
            int(code[0], 36) * 1000 + int(code[1:]) * 10 for code in (first, last or first)
        )
        found |= set(
            range(low + int(digit or 0), high + int((last_digit if last else digit) or 9) + 1)
        )
    return found


def require_every_cause(labels: Sequence[object]) -> None:
    """Refuse causes with no total whose very names show that they leave deaths out."""
    if any(map(is_rest, labels)) and len(labels) > 1:
        return
    names = " ".join(map(str, labels)).lower()
    lacking = [group for group, words in _LARGE_GROUPS.items() if not re.search(words, names)]
    if len(labels) == 1 or 0 < len(lacking) < len(_LARGE_GROUPS):
        raise FdensError(
            f"A life table needs all deaths, and the causes ({listing(labels)}) leave some out"
            + f", such as those from {' and '.join(lacking[:2])}" * bool(lacking)
            + f". {ADD_A_TOTAL}"
        )


def refuse_causes(array: xr.DataArray) -> None:
    """Refuse an array that is split by cause, or that holds one cause alone."""
    if CAUSE not in {*array.dims, *array.coords} or not roles_of(array).is_mortality:
        return
    labels = array[CAUSE]
    if labels.ndim:
        raise FdensError(
            "'cause' splits the deaths of one population, and this method does not work by cause. "
            "Take all deaths together first, with .sum('cause'). If it labels populations, "
            "rename it."
        )
    if not is_total(labels.item()):
        raise FdensError(
            f"These are the deaths of one cause, {labels.item()!r}, and a life table needs all "
            "deaths. Pass all the causes, and select this one from the result."
        )
