"""Models by name, and names for models."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing
from xfdens.models._actuarial.apc import APC
from xfdens.models._actuarial.cbd import CBD
from xfdens.models._actuarial.m7 import M7
from xfdens.models._actuarial.plat import Plat
from xfdens.models._actuarial.poisson_lee_carter import PoissonLeeCarter
from xfdens.models._adapter import Adapter
from xfdens.models._factor_model import FactorModel
from xfdens.models._lee_carter import LeeCarter
from xfdens.models._li_lee import LiLee
from xfdens.models._max_entropy import MaxEntropy
from xfdens.models._naive import Naive
from xfdens.models._paper.model import FunctionalAnova
from xfdens.models._pooled.model import Pooled
from xfdens.models._product_ratio import ProductRatio
from xfdens.models._protocol import Model
from xfdens.models._skeleton import Forecaster
from xfdens.models._two_stage_fpca import TwoStageFPCA

ModelLike: TypeAlias = str | Model
ModelsLike: TypeAlias = ModelLike | Iterable[ModelLike] | Mapping[str, ModelLike]

NAMED: dict[str, Any] = {
    "fm": FunctionalAnova(),
    "fmp": FunctionalAnova(method="median"),
    "factor_model": FactorModel(),
    "two_stage_fpca": TwoStageFPCA(),
    "max_entropy": MaxEntropy(),
    "lee_carter": LeeCarter(),
    "naive": Naive(),
    "pooled": Pooled(),
    "li_lee": LiLee(),
    "product_ratio": ProductRatio(),
    "poisson_lee_carter": PoissonLeeCarter(),
    "apc": APC(),
    "cbd": CBD(),
    "m7": M7(),
    "plat": Plat(),
}


def default_name(options: Iterable[str] = (), method: str | None = None) -> str:
    """The model if none is named. The paper's ANOVA `method`, or an option of it, asks for that."""
    papers = {field.name for field in dataclasses.fields(FunctionalAnova)}
    if method is None and papers.isdisjoint(options):
        return "pooled"
    return "fmp" if method == "median" else "fm"


def resolve(model: object, options: Mapping[str, Any] | None = None) -> Forecaster:
    """The model that a name and its options stand for, or the instance given."""
    options = options or {}
    if isinstance(model, str):
        option.choice("model", model, NAMED)
        fields = [field.name for field in dataclasses.fields(NAMED[model])]
        if unknown := [name for name in options if name not in fields]:
            raise FdensError(
                f"Unknown option {listing(unknown)} for the model {model!r}, which takes "
                f"{', '.join(fields) or 'none'}."
            )
        named: Forecaster = dataclasses.replace(NAMED[model], **options)
        return named
    if isinstance(model, type):
        raise FdensError(f"The model is a class. Pass an instance: {model.__name__}().")
    if not isinstance(model, Model):
        raise FdensError(
            f"A model is one of the names {', '.join(NAMED)}, or an object with a method "
            f"forecast(panel, h), not {type(model).__name__}."
        )
    if options:
        raise FdensError(
            f"The option {listing(options)} cannot change a model instance. Set it when you make "
            "the instance, or give the model's name."
        )
    # A subclass that has its own `forecast` is a user's model too.
    is_ours = isinstance(model, Forecaster) and type(model).forecast is Forecaster.forecast
    return model if isinstance(model, Forecaster) and is_ours else Adapter(model)


def resolve_all(models: ModelsLike) -> dict[str, Forecaster]:
    """Models by label, from one model, several, or a mapping."""
    if isinstance(models, Mapping):
        pairs = [(str(label), resolve(model)) for label, model in models.items()]
    else:
        several = option.several("models", models)
        pairs = [(model_name(model), model) for model in map(resolve, several)]
    labels = [label for label, _ in pairs]
    if not labels:
        raise FdensError("models is empty. Give at least one, such as models=['pooled'].")
    if repeated := sorted({label for label in labels if labels.count(label) > 1}):
        raise FdensError(
            f"More than one model is called {listing(repeated)}. Pass a mapping of labels."
        )
    return dict(pairs)


def model_name(model: Forecaster) -> str:
    """A built-in model's name, with any fields that differ from it; otherwise the class's name."""
    candidates = [
        (name, _changes(model, named))
        for name, named in NAMED.items()
        if type(model) is type(named)
    ]
    if not candidates:
        return model._name()
    name, changes = min(candidates, key=lambda candidate: len(candidate[1]))
    return f"{name}({', '.join(changes)})" if changes else name


def _changes(model: Any, named: Any) -> list[str]:
    pairs = {f.name: getattr(model, f.name) for f in dataclasses.fields(named)}
    return [f"{key}={value}" for key, value in pairs.items() if value != getattr(named, key)]
