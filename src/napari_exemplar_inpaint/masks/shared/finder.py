"""Describe a finder, so that the command, the widget and the record need no code for each."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import dask.array as da
import numpy as np

from ...arrays import Array, ArrayLike
from ...methods.shared.parameters import Parameter
from .arrays import as_array, axis_in_mask

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Setting(Parameter):
    """An argument of a finder, with the label of its control.

    Its kind is ``"int"``, ``"float"``, ``"bool"``, or ``"structure"`` for a list of numbers.
    """

    label: str = ""


@dataclass(frozen=True)
class Hint:
    """What came closest when a finder found nothing.

    Attributes
    ----------
    closest
        A sentence that says what it was, and where.
    settings
        The settings to change so that it is found; none if no setting would help.
    """

    closest: str
    settings: dict[str, Any] = field(default_factory=dict)

    def sentence(self, spell: Callable[[str, Any], str] = "{}={}".format) -> str:
        """Word the hint; `spell(name, value)` words a setting as the front end shows it."""
        advice = " and ".join(spell(name, value) for name, value in self.settings.items())
        return f"Nothing was found. {self.closest}" + (f" Try {advice}." if advice else "")


@dataclass(frozen=True)
class Finder:
    """A function of `masks`, and what a front end needs to know of it.

    Attributes
    ----------
    name, title, noun, doc
        Its name for ``--find`` and the record, its entry in a menu, the word in the name of its
        layer, and what it marks in a sentence or two.
    function
        The public function.
    explain
        Takes the same arguments as `function`, and says what came closest.
    parameters
        Its settings, which are keyword arguments of `function`.
    reach
        From the settings, how many pixels around a region decide the mask in it; ``None`` if the
        whole plane may.
    time
        ``"needed"``: it takes a time-lapse, and its mask lacks the time axis. ``"optional"``: it
        does better if it is told of a time axis.
    needs_colour, needs_examples
        Whether it takes RGB images only, and whether it takes painted examples.
    takes_overview
        Whether a coarse level of a pyramid spares it a pass over the whole image.
    """

    name: str
    title: str
    noun: str
    doc: str
    function: Callable[..., Array]
    explain: Callable[..., Hint]
    parameters: tuple[Setting, ...] = ()
    reach: Callable[[Settings], int | None] = lambda settings: None
    time: Literal["unused", "optional", "needed"] = "unused"
    needs_colour: bool = False
    needs_examples: bool = False
    takes_overview: bool = False

    def settings(self, given: Settings | None = None) -> dict[str, Any]:
        """Check the given settings, and return all of them as plain JSON values."""
        given = given or {}
        names = [parameter.name for parameter in self.parameters]
        for name in given:
            if name not in names:
                known = f"It has {', '.join(names)}." if names else "It has none."
                raise ValueError(f"The finder {self.name!r} has no setting {name!r}. {known}")
        return {p.name: p.check(given.get(p.name, p.default)) for p in self.parameters}

    def record(self, settings: Settings | None = None) -> dict[str, Any]:
        """Return what the settings record stores about a mask that this finder made."""
        return {"finder": self.name, "settings": self.settings(settings)}

    def run(self, image: ArrayLike, settings: Settings | None = None, **inputs: Any) -> Array:
        """Return the mask, lazily for a lazy image.

        `inputs` are `channel_axis`, `time_axis`, `examples` and `overview`. A finder ignores those
        that it has no use for.
        """
        # Without the wrapper that logs a hint: a front end asks for it, and words it itself.
        return inspect.unwrap(self.function)(image, **self._arguments(settings, **inputs))

    def closest(self, image: ArrayLike, settings: Settings | None = None, **inputs: Any) -> Hint:
        """Say what came closest, after `run` found nothing. This reads the image again."""
        return self.explain(image, **self._arguments(settings, **inputs))

    def preview(
        self,
        image: ArrayLike,
        region: tuple[slice, ...],
        settings: Settings | None = None,
        **inputs: Any,
    ) -> np.ndarray:
        """Return ``run(...)[region]``, reading as little as the finder can do with.

        `region` has a slice for each axis of the mask. Noise is measured on what is read, so a
        blemish at the very limit may come out differently in the whole image.
        """
        image = as_array(image)
        arguments = self._arguments(settings, **inputs)
        reach = self.reach(self.settings(settings))
        channel_axis, time_axis = arguments["channel_axis"], arguments.get("time_axis")
        lacking = [channel_axis, time_axis if self.time == "needed" else None]
        axes = [a for a in range(image.ndim) if axis_in_mask(a, lacking, image.ndim) is not None]
        if reach is None:
            if not isinstance(image, da.Array):
                chunks = [
                    1024 if a in axes[-2:] else 1 if a in axes else -1 for a in range(image.ndim)
                ]
                image = da.from_array(image, tuple(chunks), name=False)
            return np.asarray(self.run(image, settings, **inputs)[region])
        around, inner = [slice(None)] * image.ndim, []
        for axis, wanted in zip(axes, region, strict=True):
            start, stop, step = wanted.indices(image.shape[axis])
            is_time = time_axis is not None and axis == time_axis % image.ndim
            margin = reach if axis in axes[-2:] else 2 * is_time
            first = max(start - margin, 0)
            around[axis] = slice(first, stop + margin)
            inner.append(slice(start - first, stop - first, step))
        return np.asarray(self.run(image[tuple(around)], settings, **inputs)[tuple(inner)])

    def _arguments(
        self,
        settings: Settings | None,
        channel_axis: int | None = None,
        time_axis: int | None = None,
        examples: ArrayLike | None = None,
        overview: ArrayLike | None = None,
    ) -> dict[str, Any]:
        arguments = {**self.settings(settings), "channel_axis": channel_axis}
        if self.time == "needed" and time_axis is None:
            time_axis = 1 if channel_axis == 0 else 0
        if self.time != "unused":
            arguments["time_axis"] = time_axis
        if self.takes_overview:
            arguments["overview"] = overview
        if self.needs_examples:
            if examples is None:
                raise ValueError("Paint examples first: label 1 on blemishes, 2 on what to keep.")
            arguments["examples"] = examples
        return arguments


def sigmas_setting(default: float) -> Setting:
    """Declare the threshold of a finder that compares with the noise."""
    doc = "How far it must stand out, in standard deviations of the noise. Lower finds more."
    return Setting(
        "float", default, doc, minimum=0.1, maximum=1000, name="sigmas", label="Stands out (σ)"
    )


def size_setting(default: int, label: str, doc: str, maximum: int = 500) -> Setting:
    """Declare the largest size that a finder looks for."""
    return Setting(
        "int", default, doc, unit="pixels", minimum=1, maximum=maximum, name="size", label=label
    )
