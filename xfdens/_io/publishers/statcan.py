"""Statistics Canada."""

STATE_IN_TITLE = r"(?i)life tables, (?:males|females|both sexes), ([^,]+)$"
