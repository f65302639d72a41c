"""The parts that a feature-driven fill is put together from."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from ...engine.core.scene import Scene
from ...engine.solvers import filters
from ..shared.parameters import Parameter, parameter, patch_size
from .bank import Bank, blur_radius

BUILT_IN = ("intensity", "gradient", "laplacian", "nonlocal_gaussian", "nonlocal_power")
HEAVIEST = 1e6
_WIDEST = 63
T = TypeVar("T")


def scale(doc: str) -> Any:
    """Declare the field for the blur before a filter."""
    return parameter("float", 0.0, doc, unit="pixels", minimum=0, maximum=32)


def kernel_size(doc: str) -> Any:
    """Declare the field for the extent of a nonlocal gradient."""
    return parameter("int", 7, doc, unit="pixels", minimum=3, maximum=_WIDEST, odd=True)


def _nested(array: np.ndarray) -> Any:
    return tuple(map(_nested, array)) if array.ndim else float(array)


def _as_filter(value: Any) -> Any:
    if isinstance(value, str):
        return Parameter("choice", "", "", choices=BUILT_IN, name="filter").check(value)
    try:
        taps = np.asarray(value)
    except ValueError:  # ragged
        taps = np.zeros(())
    if taps.dtype.kind not in "biuf" or not 1 <= taps.ndim <= 3:
        raise TypeError(
            f"filter must be one of {', '.join(BUILT_IN)}, or a kernel: an array of numbers with "
            f"one to three axes. Got {value!r:.60}."
        )
    if max(taps.shape) > _WIDEST:
        raise ValueError(f"The filter has shape {taps.shape}; no side may exceed {_WIDEST}.")
    if not 1 / HEAVIEST <= np.abs(taps.astype(float)).max(initial=0) <= HEAVIEST:
        raise ValueError(
            f"The filter's values must be finite, with the largest between {1 / HEAVIEST:g} and "
            f"{HEAVIEST:g} in size; got {value!r:.60}."
        )
    return _nested(taps)


def _as_weight(value: Any) -> Any:
    if not isinstance(value, list | tuple) and getattr(value, "shape", ()) == ():
        return Parameter("float", 1, "", minimum=0, maximum=HEAVIEST, name="weight").check(value)
    array = Parameter("array", 1, "", name="weight").check(value)
    if isinstance(array, np.ndarray) and (array.min(initial=0) < 0):
        raise ValueError(f"weight must not be negative; this map goes down to {array.min()}.")
    return array


def several(kind: Callable[..., T], name: str, value: Any) -> tuple[T, ...]:
    """Read one or more of a dataclass, each finished or as plain JSON."""
    cls: Any = kind
    items = value if isinstance(value, list | tuple) else [value]
    fields = [item.name for item in dataclasses.fields(cls)]
    if not items:
        raise ValueError(f"{name} is empty; give at least one {cls.__name__}.")
    for item in items:
        if not isinstance(item, Mapping | cls):
            raise TypeError(
                f"Each of {name} must be a {cls.__name__}, or a mapping with keys among "
                f"{', '.join(fields)}; got {item!r:.60}."
            )
        if isinstance(item, Mapping) and (unknown := [key for key in item if key not in fields]):
            raise ValueError(
                f"A {cls.__name__} in {name} has no {unknown[0]!r}; it has {', '.join(fields)}."
            )
    return tuple(kind(**item) if isinstance(item, Mapping) else item for item in items)


@cache
def _parameters(cls: type) -> list[Parameter]:
    fields = dataclasses.fields(cls)
    return [dataclasses.replace(item.metadata["parameter"], name=item.name) for item in fields]


@dataclass(frozen=True)
class _Part:
    def __post_init__(self) -> None:
        cls: type = type(self)
        for spec in _parameters(cls):
            object.__setattr__(self, spec.name, spec.check(getattr(self, spec.name)))


@dataclass(frozen=True)
class Feature(_Part):
    """Something that patches are compared by, and that the fill copies: a filter's response.

    Parameters
    ----------
    filter : str or array
        ``"intensity"`` (the identity), ``"gradient"``, ``"laplacian"``, ``"nonlocal_gaussian"``,
        ``"nonlocal_power"``, or a kernel. A kernel is convolved along the last spatial axes and
        centred as by `scipy.ndimage.convolve`.
    weight : float or array, optional
        How much it counts (λ): a number, or a map shaped like the mask.
    scale : float, optional
        Blur by a Gaussian of this standard deviation first, in pixels.
    size : int, optional
        Side of a nonlocal gradient's kernel (γ), in pixels.
    sigma : float, optional
        For ``"nonlocal_gaussian"``, the kernel's standard deviation; half of `size` by default.
    exponent : float, optional
        For ``"nonlocal_power"``, the ``s`` of the kernel ``distance ** (-1 - s)``.

    Examples
    --------
    >>> Feature([[1, 0, -1]], weight=0.5).filter
    ((1.0, 0.0, -1.0),)
    """

    filter: Any = parameter("structure", "intensity", "", parse=_as_filter)
    _: dataclasses.KW_ONLY
    weight: Any = parameter("structure", 1.0, "", parse=_as_weight)
    scale: float = scale("")
    size: int = kernel_size("")
    sigma: float | None = parameter("float", None, "", minimum=0.1, maximum=1e4)
    exponent: float = parameter("float", 0.0, "", minimum=-1, maximum=1)

    @property
    def _key(self) -> tuple[Any, ...]:
        """What the responses depend on."""
        shape = (self.size, self.sigma, self.exponent) if self._nonlocal else ()
        return (self.filter, self.scale, *shape)

    @property
    def _nonlocal(self) -> bool:
        return self.filter in BUILT_IN[3:]

    @property
    def _reach(self) -> int:
        if isinstance(self.filter, str):
            own = self.size // 2 if self._nonlocal else int(self.filter != "intensity")
        else:
            own = max(np.shape(self.filter)) // 2
        return own + blur_radius(self.scale)

    def _count(self, dimensions: int) -> int:
        """Count its filters."""
        if self._nonlocal:
            return self.size**dimensions - 1
        return dimensions if self.filter == "gradient" else 1

    def _bank(self, scene: Scene) -> Bank:
        if self.filter == "intensity":
            chosen = [filters.IDENTITY]
        elif self.filter == "gradient":
            chosen = filters.gradient(scene)
        elif self.filter == "laplacian":
            chosen = [filters.laplacian(scene)]
        elif self._nonlocal:
            chosen = self._differences(scene)
        else:
            taps = np.array(self.filter, ndmin=3)
            moves = np.array(taps.shape) // 2 - np.argwhere(taps)
            chosen = [filters.Filter(moves, taps[taps != 0])]
        return Bank(scene, chosen, self.scale)

    def _differences(self, scene: Scene) -> list[filters.Filter]:
        """Give the nonlocal gradient, with the squares of its kernel summing to one."""
        radius = np.maximum(scene.radius(self.size), np.greater(scene.shape, 1))
        moves = np.indices(2 * radius + 1).reshape(3, -1).T - radius
        moves = moves[moves.any(axis=1)]
        squares = ((moves * scene.steps) ** 2).sum(axis=1)
        if self.filter == "nonlocal_power":
            gamma = squares ** (-(1 + self.exponent) / 2)
        else:
            gamma = np.exp((squares.min() - squares) / (2 * (self.sigma or self.size / 2) ** 2))
        gamma /= np.sqrt((gamma**2).sum())
        return [
            filters.Filter(np.array([0 * move, move]), np.array([-weight, weight]))
            for move, weight in zip(moves, gamma, strict=True)
            if weight > 1e-4 * gamma.max()
        ]


@dataclass(frozen=True)
class Model(_Part):
    """One way to match and copy patches, with its own nearest-neighbour field.

    Parameters
    ----------
    features : Feature or sequence of Feature
        What its patches are compared by.
    patch_size : int, optional
        Side of its patches; by default the method's.
    patch_sigma : float, optional
        Standard deviation of Gaussian weights within the patch; by default they are uniform.
    weight : float or array, optional
        Its share in the mixture (β), relative to the other models: a number, or a map.
    region : int, optional
        Use it only where the method's `regions` has this label. Models without one share the
        labels that no model names.

    Examples
    --------
    >>> Model([Feature("intensity", weight=0.1), Feature("gradient")], patch_size=15).weight
    1.0
    """

    features: Any = parameter("structure", (), "", parse=partial(several, Feature, "features"))
    _: dataclasses.KW_ONLY
    patch_size: int | None = patch_size(None)
    patch_sigma: float | None = parameter("float", None, "", minimum=0.1, maximum=1e4)
    weight: Any = parameter("structure", 1.0, "", parse=_as_weight)
    region: int | None = parameter("int", None, "", minimum=0, maximum=2**24)

    def __post_init__(self) -> None:
        super().__post_init__()
        if all(is_off(feature) for feature in self.features):
            raise ValueError("Every feature of a Model has weight 0, so it can't compare patches.")


def is_off(part: Feature | Model) -> bool:
    """Say whether a part has no weight anywhere."""
    return isinstance(part.weight, float) and part.weight == 0


def named_maps(models: tuple[Model, ...]) -> tuple[tuple[Model, ...], dict[str, Any]]:
    """Take the maps of weights out, and leave in their place the names that `replay` uses."""
    maps = {}

    def named(part: Any, path: str) -> Any:
        light = copy.copy(part)
        if not isinstance(part.weight, float | str):
            maps[f"{path}_weight"] = part.weight
            object.__setattr__(light, "weight", f"{path}_weight")
        if isinstance(part, Model):
            features = (named(f, f"{path}_features_{k}") for k, f in enumerate(part.features))
            object.__setattr__(light, "features", tuple(features))
        return light

    return tuple(named(model, f"models_{k}") for k, model in enumerate(models)), maps
