"""Each publisher's habits, in a file of its own. The first that matches a table counts."""

from xfdens._io.publishers import hmd, nchs, ons, ssa, statcan

PUBLISHERS = (hmd, ons, ssa, nchs, statcan)
