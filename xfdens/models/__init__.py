"""The models. Wherever one is asked for, an instance or its name will do."""

from xfdens.models._actuarial.apc import APC
from xfdens.models._actuarial.cbd import CBD
from xfdens.models._actuarial.m7 import M7
from xfdens.models._actuarial.plat import Plat
from xfdens.models._actuarial.poisson_lee_carter import PoissonLeeCarter
from xfdens.models._factor_model import FactorModel
from xfdens.models._lee_carter import LeeCarter
from xfdens.models._li_lee import LiLee
from xfdens.models._max_entropy import MaxEntropy
from xfdens.models._naive import Naive
from xfdens.models._paper.model import FunctionalAnova
from xfdens.models._pooled.model import Pooled
from xfdens.models._product_ratio import ProductRatio
from xfdens.models._protocol import Model
from xfdens.models._two_stage_fpca import TwoStageFPCA

__all__ = [
    "APC",
    "CBD",
    "M7",
    "FactorModel",
    "FunctionalAnova",
    "LeeCarter",
    "LiLee",
    "MaxEntropy",
    "Model",
    "Naive",
    "Plat",
    "PoissonLeeCarter",
    "Pooled",
    "ProductRatio",
    "TwoStageFPCA",
]
