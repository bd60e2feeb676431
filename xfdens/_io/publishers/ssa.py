"""The United States Social Security Administration."""

STATE_IN_TITLE = r"^(.{1,80}?) life table functions"
