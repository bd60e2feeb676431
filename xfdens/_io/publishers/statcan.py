"""Statistics Canada: its workbooks of life tables, and the long CSV of its database."""

import re

from xfdens._io.publishers.habits import Publisher

# In English and in French. These number the series, and are no populations.
_KEYS = re.compile(r"(?i)dguid|vect(?:o|eu)r|coord(?:inate|onnée)|uom.*|scalar.*|decimals")
_NAMES = {"PÉRIODE DE RÉFÉRENCE": "year"}

PUBLISHER = Publisher(
    name="Statistics Canada",
    sign=r"(?i)life\W+tables\W+(?:males|females|both\W+sexes)|\bvect(?:o|eu)r\W+coord",
    plain_header=lambda row: ["" if _KEYS.fullmatch(c) else _NAMES.get(c, c) for c in row],
    state_in_title=r"(?i)life tables, (?:males|females|both sexes), ([^,]+)$",
)
