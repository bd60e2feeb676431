"""The United Kingdom's Office for National Statistics."""

from xfdens._io.publishers.habits import Publisher

PUBLISHER = Publisher(
    sign=r"(?i)national\W+life\W+tables",
    state_in_title=r"(?i)^national life tables, ([^,]+?)(?:, (?:period|\d).*)?$",
)
