"""The United States Small-area Life Expectancy Estimates Project: tables for census tracts."""

from xfdens._io.publishers.habits import Publisher

# The other three codes are the parts of the tract's.
_NAMES = {"tract id": "state", "state2kx": "", "cnty2kx": "", "tract2kx": ""}

PUBLISHER = Publisher(
    name="the US National Center for Health Statistics",
    sign=r"(?i)\b(?:state|tract)2kx\b",
    plain_header=lambda row: [_NAMES.get(cell.lower(), cell) for cell in row],
)
