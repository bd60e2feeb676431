"""The United States National Center for Health Statistics: states, and the tracts of USALEEP."""

from xfdens._io.publishers.habits import Publisher

# The other three codes are the parts of the tract's.
_NAMES = {"tract id": "state", "state2kx": "", "cnty2kx": "", "tract2kx": ""}

PUBLISHER = Publisher(
    name="the US National Center for Health Statistics",
    sign=r"(?i)life\W+table\W+for\W[^:\n]{1,80}:|\b(?:state|tract)2kx\b",
    plain_header=lambda row: [_NAMES.get(cell.lower(), cell) for cell in row],
    state_in_title=r"(?i)life table for [^:]{1,80}: ([^,]+), \d{4}",
)
