"""The United States National Center for Health Statistics."""

STATE_IN_TITLE = r"(?i)life table for [^:]{1,80}: ([^,]+), \d{4}"
