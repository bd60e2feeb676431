"""Why a source that is intact cannot be read."""

from xfdens._panel.errors import FdensError

NO_TABLE = "no table by age"
AGE_REACHED = "by the age reached in the year"
NO_MEASURE = "no qx, mx, lx, dx or deaths"

# The refusals that several steps come to, by their reason in a list of the files left out.
_CAUSES = {
    "cohort table": "this is a cohort table, whose years are years of birth. Use the period table.",
    "multi-year periods": "this table is for multi-year periods ({}), and a panel needs single "
    "years. Use the 1x1 or 5x1 table.",
    "parts of years": "this is {} data, and a life table needs whole years. Sum the deaths of each "
    "year, and give them with that year's population.",
    "Lexis triangles": "these are Lexis triangles, which split each year and age by year of birth. "
    "Use the table by year and age (1x1).",
    AGE_REACHED: "this is by the age reached in the year, which is half a year off the exact age. "
    "Use a table by age in completed years, such as {}.",
    "no deaths or exposures": "found no deaths with exposures. Name them, as in "
    "columns={{'deaths': 'D', 'exposure': 'N'}}. For life tables and rates, use xfdens.read.",
    "life expectancy only": "this holds life expectancy only, from which deaths cannot be rebuilt. "
    "Use a table of death probabilities (qx) or rates (mx).",
    NO_MEASURE: "nothing says that the values are qx, mx, lx, dx, or deaths and exposure. Say "
    "which with measure='qx', or name the column with columns={{'qx': 'its name'}}.",
    "deaths without exposures": "these are deaths, with no exposures for {} at the same ages. Add "
    "the exposures, or read them with their file. If they are life-table deaths, pass "
    "measure='dx'.",
    "population counts": "these are exposures or population counts, with no deaths for {} at the "
    "same ages. Add the deaths, or read them with their file. If they are probabilities or rates, "
    "say so with measure='qx' or 'mx'.",
}


class Unusable(FdensError):
    """A source that is intact but is no period life table. In a folder it is left out."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


class Blank(Unusable):
    """The measure in `reason` lacks a value that a life table needs. Another may have it."""


def unusable(where: str, reason: str, detail: str = "") -> Unusable:
    return Unusable(f"{where}: {_CAUSES[reason].format(detail)}", reason)
