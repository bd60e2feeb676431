"""The Australian Bureau of Statistics."""

import re

from xfdens._io.publishers.habits import Publisher

_UNITS = {"no.", "rate", "years"}


def _plain_header(row: list[str]) -> list[str]:
    """The heading "Age" may stand in the row of units, under the row that names the columns."""
    cells = [re.sub(r"\([a-e]\)$", "", cell) for cell in row[1:]]
    if "qx" in cells:
        return ["Age", *cells]
    return [""] * len(row) if any(cells) and set(cells) <= {*_UNITS, ""} else row


PUBLISHER = Publisher(
    name="the Australian Bureau of Statistics",
    sign=r"Australian Bureau of Statistics|Table [\d.]+ Life [Tt]ables?, ",
    plain_header=_plain_header,
    state_in_title=r"(?i)^table [\d.]+ life tables?, (?:(?:fe)?males, )?([^,\d]+)(?<! )",
)
