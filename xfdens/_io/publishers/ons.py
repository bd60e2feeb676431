"""The United Kingdom's Office for National Statistics."""

from xfdens._io.publishers.habits import Publisher

_SERIES = r"(?:national|interim|single\W+year)\W+life\W+tables"

PUBLISHER = Publisher(
    name="the UK Office for National Statistics",
    sign=rf"(?i){_SERIES}",
    state_in_title=rf"(?i)^{_SERIES}[,:] ([^,]+?)(?:, (?:period|back to|\d).*)?$",
)
