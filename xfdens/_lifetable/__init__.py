"""The numbers that people report, from densities of the age at death."""

from xfdens._lifetable._aggregate import aggregate
from xfdens._lifetable._annuity import annuity
from xfdens._lifetable._indicators import gini, indicators
from xfdens._lifetable._table import life_expectancy, life_table

__all__ = ["aggregate", "annuity", "gini", "indicators", "life_expectancy", "life_table"]
