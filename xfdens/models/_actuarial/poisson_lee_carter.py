"""Lee and Carter's model, fitted to counts."""

from dataclasses import dataclass
from typing import ClassVar

from xfdens.models._actuarial.family import CountModel
from xfdens.models._actuarial.kernels.fit import Predictor
from xfdens.models._actuarial.kernels.likelihood import Poisson


@dataclass(frozen=True, kw_only=True)
class PoissonLeeCarter(CountModel):
    """`log m = a[x] + b[x] k[t]`, with Poisson deaths (Brouhns, Denuit and Vermunt 2002).

    It takes counts, and fits each population on its own. `k` is a random walk with drift.

    Parameters
    ----------
    ages
        The first and the last age to fit, or None for all. Younger ages keep their recent ratio
        to the first, and older ones follow Kannisto's logistic. The other count models leave out
        an open group even if it is in the range, since its deaths are at no one age.
    jump_off
        "fitted" continues the model's own rates. "observed" applies their changes to the last
        year's observed rates.
    restrain
        Rein in a trend that would lower life expectancy at 65 in fifty years, or raise it by more
        than nine. A cohort model first turns to the pace that each age has kept, as `M7` also
        does when it strays far from that pace. Wild years and impossible counts get no weight.
        False gives StMoMo's fit to every count, and its forecast wherever it leads.

    Examples
    --------
    >>> counts.fdens.forecast(h=3, model="poisson_lee_carter").sizes["year"]
    3
    """

    ages: tuple[int, int] | None = None

    _predictor: ClassVar = Predictor(Poisson(), has_level=True, loadings=None)
