"""The models. Wherever one is asked for, an instance or its name will do."""

from xfdens.models._factor_model import FactorModel
from xfdens.models._functional_anova import FunctionalAnova
from xfdens.models._lee_carter import LeeCarter
from xfdens.models._max_entropy import MaxEntropy
from xfdens.models._naive import Naive
from xfdens.models._pooled.model import Pooled
from xfdens.models._protocol import Model
from xfdens.models._two_stage_fpca import TwoStageFPCA

__all__ = [
    "FactorModel",
    "FunctionalAnova",
    "LeeCarter",
    "MaxEntropy",
    "Model",
    "Naive",
    "Pooled",
    "TwoStageFPCA",
]
