"""The United States National Center for Health Statistics."""

from xfdens._io.publishers.habits import Publisher

PUBLISHER = Publisher(
    name="the US National Center for Health Statistics",
    sign=r"(?i)life\W+table\W+for\W[^:\n]{1,80}:",
    state_in_title=r"(?i)life table for [^:]{1,80}: ([^,]+), \d{4}",
)
