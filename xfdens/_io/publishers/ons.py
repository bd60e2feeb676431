"""The United Kingdom's Office for National Statistics."""

STATE_IN_TITLE = r"(?i)^national life tables, ([^,]+?)(?:, (?:period|\d).*)?$"
