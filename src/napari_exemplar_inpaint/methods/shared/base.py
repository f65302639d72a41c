"""What a method is: a frozen dataclass that fills one scene."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ...engine.core.scene import Outline, Scene
from ...engine.core.threads import ThreadPool
from .parameters import Parameter


@dataclass(frozen=True)
class Run:
    """What a method works with, besides the scene.

    Attributes
    ----------
    threads, rng
        The threads, and the only source of random numbers.
    report
        Takes the fraction of the scene that is done.
    preview
        Takes the hole's values so far, as in `Inpainted`; ``None`` if nobody is looking.
    """

    threads: ThreadPool = field(default_factory=ThreadPool)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    report: Callable[[float], None] = lambda fraction: None
    preview: Callable[[np.ndarray], None] | None = None

    def part(self, start: float, stop: float) -> "Run":
        """Give the run of a step that spans these fractions of the work."""
        return dataclasses.replace(self, report=lambda f: self.report(start + f * (stop - start)))

    def decoded(self, decode: Callable[[np.ndarray], np.ndarray]) -> "Run":
        """Give a run whose previews pass through `decode`, for work in another value space."""
        show = self.preview
        return dataclasses.replace(self, preview=show and (lambda values: show(decode(values))))


class Inpainted(NamedTuple):
    """A method's answer, for the hole's pixels in scan order."""

    values: np.ndarray  # (pixel, channel)
    offsets: np.ndarray  # (pixel, axis), to a pixel of the scene's `source`; or zero
    error: np.ndarray  # root mean square of the match, in grey levels
    energy: list[list[float]]  # per level, coarsest first, and iteration
    mirror: np.ndarray | None = None  # bit k: the match was mirrored along the scene's axis k


class Guide(NamedTuple):
    """An array over the whole image, of which each scene gets its window."""

    array: Any
    over: Literal["mask", "image"] = "mask"  # an "image" is scaled like the image


@dataclass(frozen=True, kw_only=True)
class Method:
    """The base of all methods.

    Attributes
    ----------
    name, title, citation
        What ``method=`` calls it, what a menu calls it, and the paper behind it.
    copies
        Whether it needs anything to copy from.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    citation: ClassVar[str]
    copies: ClassVar[bool] = True
    # Whether a tile fades in from its neighbours: not if it meets them itself, or copies exactly.
    _fades: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for spec in self.parameters():
            object.__setattr__(self, spec.name, spec.check(getattr(self, spec.name)))

    @classmethod
    @functools.cache
    def parameters(cls) -> tuple[Parameter, ...]:
        """Describe the method's fields, in order."""
        return tuple(
            dataclasses.replace(item.metadata["parameter"], name=item.name, default=item.default)
            for item in dataclasses.fields(cls)
        )

    @classmethod
    def summary(cls) -> str:
        """Say in a sentence or two what the method does."""
        return " ".join((inspect.getdoc(cls) or "").split("\n\n")[0].split())

    def _guides(self) -> dict[str, Guide]:
        """Name the arrays that a scene should carry; by default the array fields that are set."""
        return {
            spec.name: Guide(getattr(self, spec.name), spec.over)
            for spec in self.parameters()
            if spec.kind == "array" and getattr(self, spec.name) is not None
        }

    def _without_arrays(self) -> "Method":
        """Give the copy that jobs carry: they find its arrays in the scene's guides."""
        arrays = [spec.name for spec in self.parameters() if spec.kind == "array"]
        light = copy.copy(self)
        for name in arrays:
            object.__setattr__(light, name, None)
        return light

    def _check_image(self, dimensions: int, channels: int) -> None:
        """Refuse, before any work, an image that these parameters can't fill."""

    def _context(self, depth: float, dimensions: int) -> float:
        """Say how many pixels are wanted around a hole whose centre is `depth` from its edge."""
        patch = getattr(self, "patch_size", None) or 7
        return max(3 * patch + 27, 2.5 * depth) if dimensions < 3 else max(2 * patch, 1.5 * depth)

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        """Estimate the bytes that a job takes per pixel of its window and per pixel of its hole."""
        return 50 + 24 * channels, 150 * dimensions + 100 + 60 * channels

    def _look_ahead(self, outline: Outline) -> None:
        """Work out `once` what `_fill` will need of the masks. A thread that is spare calls it."""

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        """Fill the scene's hole. At least one pixel is known and, if it `copies`, a source."""
        raise NotImplementedError
