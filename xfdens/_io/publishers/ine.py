"""Spain's statistical office, INE: life tables with a row for each function."""

from xfdens._io.publishers.habits import Publisher, with_clues

PUBLISHER = Publisher(
    sign=r"(?i)^(?=.*\bFunciones\b)(?=.*\bEdad\b)(?=.*\bPeriodo\b)",
    # The files do not say so, but their rates and risks of death are per thousand.
    amend=lambda table, _: with_clues(table, per=1000),
)
