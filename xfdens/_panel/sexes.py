"""The sexes, as people label them."""

import re

import numpy as np
import xarray as xr

MALE_SHARES = {"female": 0.0, "male": 1.0, "total": 0.5}

_SEX_WORDS = {
    "female": "f w female females woman women girls femme femmes frauen weiblich mujeres",
    "male": "m male males man men boys homme hommes männer männlich hombres",
    "total": "b t total both bothsexes all allsexes persons combined btsx insgesamt ensemble",
}
_SEX_OF = {word: sex for sex, words in _SEX_WORDS.items() for word in words.split()}


def sex_of(label: object) -> str | None:
    """What a label means: "female", "male", "total", or None if it is not a known word."""
    return _SEX_OF.get(re.sub(r"[\s_.]", "", str(label).lower()))


def male_share(array: xr.DataArray) -> xr.DataArray:
    """0 for each label of `sex` that means female, 1 for male, and 0.5 for any other or none."""
    if "sex" not in array.coords:
        return xr.DataArray(MALE_SHARES["total"])
    labels = array["sex"].to_numpy()
    shares = [MALE_SHARES[sex_of(label) or "total"] for label in labels.flat]
    return xr.DataArray(np.reshape(shares, labels.shape), dims=array["sex"].dims)
