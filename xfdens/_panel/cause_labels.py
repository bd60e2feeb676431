"""What the labels of `cause` say: which is the total, which the rest, and what they leave out."""

import re
from collections.abc import Sequence

import xarray as xr

from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels.causes import ADD_A_TOTAL
from xfdens._panel.record import roles_of
from xfdens._panel.roles import CAUSE
from xfdens._panel.spelling import bare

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
    r"|.*residual.*|autres(?: causes)?|sonstige|otras(?: causas)?|outras(?: causas)?"
)
# Every full list of causes has these, by name or by the first code of their chapter in ICD-10.
_LARGE_GROUPS = {
    "cancers": "cancer|neoplasm|tumou?r|c00",
    "circulatory diseases": "circulat|cardi|heart|cvd|i00",
    "respiratory diseases": "respirat|pulmonary|pneumonia|j00",
    "external causes": "external|injur|accident|v01",
}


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
