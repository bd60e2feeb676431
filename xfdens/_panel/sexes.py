"""The sexes, as people label them."""

import re

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError
from xfdens._panel.spelling import bare

MALE_SHARES = {"female": 0.0, "male": 1.0, "total": 0.5}

# Without spaces or accents. H is absent: where it means men, M may mean mujeres.
_SEX_WORDS = {
    "female": "f w female females woman women girls frau frauen weiblich femme femmes feminin "
    "sexefeminin mujer mujeres femenino femmine kvinnor kvinder kvinner naiset",
    "male": "m male males man men boys mann manner maenner mannlich maennlich homme hommes "
    "masculin sexemasculin hombre hombres varon varones masculino maschi mænd menn miehet",
    "total": "b t total both bothsexes bothsexescombined all allsexes allpersons persons combined "
    "btsx insgesamt gesamt zusammen beidegeschlechter ensemble deuxsexes lesdeuxsexes ambos "
    "ambossexos totale maschiefemmine totalt ialt beggekjønn yhteensa",
}
_SEX_OF = {word: sex for sex, words in _SEX_WORDS.items() for word in words.split()}


def sex_of(label: object) -> str | None:
    """What a label means: "female", "male", "total", or None if it is not a known word."""
    return _SEX_OF.get(re.sub(r"[\s_.]", "", bare(label)))


def male_share(array: xr.DataArray) -> xr.DataArray:
    """0 for each label of `sex` that means female, 1 for male, and 0.5 for any other or none."""
    if "sex" not in array.coords:
        return xr.DataArray(MALE_SHARES["total"])
    labels = array["sex"].to_numpy()
    shares = [MALE_SHARES[sex_of(label) or "total"] for label in labels.flat]
    return xr.DataArray(np.reshape(shares, labels.shape), dims=array["sex"].dims)


def refuse_total_of_sexes(array: xr.DataArray) -> None:
    """Refuse a total beside other sexes, where they are about to be taken together."""
    labels = array.indexes.get("sex", [])
    for label in labels if len(labels) > 1 else []:
        if sex_of(label) == "total":
            raise FdensError(
                f"The sex {label!r} stands beside the sexes that it sums, which would count "
                f"everyone twice. Use .drop_sel(sex={label!r}), or select it alone."
            )


def refuse_other_sex(given: xr.DataArray, panel: xr.DataArray, name: str) -> None:
    """Refuse values that were selected for one sex, if the panel holds the other."""
    if "sex" not in given.coords or "sex" not in panel.coords or given["sex"].ndim:
        return
    own = sex_of(given["sex"].item())
    other = {"female": "male", "male": "female"}.get(own or "", "")
    if other in map(sex_of, panel["sex"].to_numpy().flat):
        raise FdensError(
            f"{name} is for {own}s, and the data holds {other}s. Give each sex its own, or to use "
            "it for both, drop its label with .drop_vars('sex')."
        )
