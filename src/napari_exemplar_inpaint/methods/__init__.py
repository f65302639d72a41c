"""The inpainting methods. Pass one, or its name, as ``method=``."""

from .arias import NLGradientMedians, NLMeans, NLMedians, NLPoisson
from .auto import Auto
from .feature_driven import Feature, FeatureDriven, Model
from .graph_cut import GraphCut
from .newson import Newson
from .shared.base import Method
from .smooth import Biharmonic, Harmonic

__all__ = [
    "Auto",
    "Biharmonic",
    "Feature",
    "FeatureDriven",
    "GraphCut",
    "Harmonic",
    "Method",
    "Model",
    "NLGradientMedians",
    "NLMeans",
    "NLMedians",
    "NLPoisson",
    "Newson",
    "get",
    "names",
]

_ALL: tuple[type[Method], ...] = (
    Auto,
    NLMeans,
    NLMedians,
    NLPoisson,
    NLGradientMedians,
    Newson,
    GraphCut,
    FeatureDriven,
    Harmonic,
    Biharmonic,
)


def names() -> list[str]:
    """List the methods' names, the default first."""
    return [method.name for method in _ALL]


def get(name: str) -> type[Method]:
    """Find a method's class by its name.

    Raises
    ------
    ValueError
        If no method has that name.
    """
    for method in _ALL:
        if method.name == name:
            return method
    raise ValueError(f"Unknown method {name!r}. Choose one of: {', '.join(names())}.")
