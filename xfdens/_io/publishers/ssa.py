"""The United States Social Security Administration."""

from xfdens._io.publishers.habits import Publisher

PUBLISHER = Publisher(
    sign=r"life\W+table\W+functions",
    state_in_title=r"^(.{1,80}?) life table functions",
)
