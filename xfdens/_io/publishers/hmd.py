"""The Human Mortality Database, and its United States and Japanese relatives."""

STATE_IN_TITLE = (
    r"(?i)^([^,].{0,80}?), ?(?:life ?tables?|death rates|deaths|exposures?(?: to risk)?) ?\("
)
