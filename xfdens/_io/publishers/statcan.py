"""Statistics Canada."""

from xfdens._io.publishers.habits import Publisher

PUBLISHER = Publisher(
    name="Statistics Canada",
    sign=r"(?i)life\W+tables\W+(?:males|females|both\W+sexes)",
    state_in_title=r"(?i)life tables, (?:males|females|both sexes), ([^,]+)$",
)
