"""Spain's statistical office, INE: life tables with a row for each function."""

from xfdens._io.publishers.habits import Publisher

PUBLISHER = Publisher(
    name="INE, Spain",
    sign=r"(?i)^(?=.*\bFunciones\b)(?=.*\bEdad\b)(?=.*\bPeriodo\b)",
    # The files do not say that rates and risks are per thousand. Each population has rows for all
    # the open groups, and leaves those that it lacks empty.
    amend=lambda table, _: table.with_clues(per=1000, has_open_groups=True),
)
