"""Find whatever looks like the blemishes that the user has painted."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
from dask.array.core import slices_from_chunks
from skimage import feature, filters

from ..arrays import Array, ArrayLike
from .shared.arrays import as_array, planes_of
from .shared.finder import Finder, Hint, Setting
from .shared.noise import measured
from .shared.regions import widened, within
from .shared.survey import Box, Reader, grid_of, later, mark_tiles, plane_by_plane, summaries

BLEMISH, KEEP = 1, 2
_TILE = 768
_MARGIN = 48  # four times the widest blur
_SHRINK = 4  # the wide blurs are worked out on every fourth pixel
_TILES_PER_LABEL, _PIXELS_PER_LABEL = 24, 4000  # more barely change the forest
_TREES, _SCOUTS = 48, 8  # where the first few trees all agree, the others aren't asked

_CONFIDENCE = Setting(
    "float",
    0.5,
    "The share of the classifier's votes that a pixel needs. Lower finds more.",
    minimum=0.01,
    maximum=0.99,
    name="confidence",
    label="Confidence",
)


@dataclass(frozen=True)
class _Classifier:
    forest: Any  # scikit-learn's
    centre: np.ndarray  # of each channel's values
    scale: np.ndarray


def from_examples(
    image: ArrayLike,
    examples: ArrayLike,
    channel_axis: int | None = None,
    *,
    confidence: float = 0.5,
) -> Array:
    """Mask all that looks like the painted blemishes, in each plane of the last two axes.

    A forest of decision trees learns the colour and the texture of the painted pixels. The same
    examples always give the same mask. Painted pixels keep the label that they were given.

    Parameters
    ----------
    examples
        1 on a few blemishes, 2 on each kind of thing to keep, and 0 elsewhere. It has the mask's
        shape, or its trailing axes if the strokes hold for every plane. It is read at once, even
        if the image is lazy.
    confidence
        The share of the trees' votes that a pixel needs.
    """
    confidence = _CONFIDENCE.check(confidence)
    channels, labels = planes_of(image, channel_axis), as_array(examples, "examples")
    if labels.ndim < 2 or labels.shape != channels.shape[1:][-labels.ndim :]:
        raise ValueError(
            f"Examples of shape {labels.shape} don't fit an image of shape {channels.shape[1:]}. "
            "If the image has colours, give their axis as channel_axis."
        )
    painted = _painted_tiles(labels, channels.shape[1:-2])
    labels = np.broadcast_to(labels, channels.shape[1:])
    # Bound beforehand, since dask would take arrays among the arguments for its own to compute.
    classifier = later(channels, _Training(channels, labels, painted).run)
    grid = grid_of(channels.shape[-2:], _TILE)

    def find(plane: Array, plane_labels: Array) -> Array:
        mark = partial(_mark, confidence=confidence, read_labels=Reader(plane_labels[0]))
        return mark_tiles(plane, grid, classifier, mark)

    return plane_by_plane(find, channels, labels[None])


Place = tuple[tuple[int, ...], Box]  # a plane's index, and a box in it


def _painted_tiles(labels: Array, planes: tuple[int, ...]) -> list[Place]:
    """Choose the tiles to learn from, evenly from those that hold each label."""
    grid = grid_of(labels.shape[-2:], _TILE)
    (counts,) = dask.compute(summaries(labels, grid, _labels_in))
    present = np.broadcast_to(np.stack(counts, axis=-2), (*planes, len(counts), 3))
    if present[..., 2].any():
        raise ValueError("Examples may hold only 1 for a blemish, 2 for what to keep, and 0.")
    chosen = set()
    for k, meaning in enumerate(("1 on a few blemishes", "2 on what to keep")):
        places = np.argwhere(present[..., k])
        if not len(places):
            raise ValueError(f"The examples need both labels. Paint label {meaning}.")
        chosen |= set(map(tuple, places[:: -(-len(places) // _TILES_PER_LABEL)].tolist()))
    boxes = slices_from_chunks(grid)
    return [(place[:-1], boxes[place[-1]]) for place in sorted(chosen)]


def _labels_in(tile: np.ndarray) -> np.ndarray:
    """Tell for each plane whether it has blemishes, things to keep, and any other label."""
    kinds = tile == BLEMISH, tile == KEEP, (tile != 0) & (tile != BLEMISH) & (tile != KEEP)
    return np.stack([kind.any(axis=(-2, -1)) for kind in kinds], axis=-1)


@dataclass(frozen=True)
class _Training:
    channels: Array
    labels: Array
    painted: list[Place]

    def run(self) -> _Classifier:
        from sklearn.ensemble import ExtraTreesClassifier  # takes a second to import

        rng = np.random.default_rng(0)
        rows, answers, centre, scale = [], [], None, None
        for index, box in self.painted:
            labels = Reader(self.labels[index])(box)
            strokes = tuple(
                slice(side.start + at.min(), side.start + at.max() + 1)
                for side, at in zip(box, np.nonzero(labels), strict=True)
            )
            outer, labels = widened(strokes, _MARGIN), labels[within(strokes, box)]
            pixels = measured(Reader(self.channels[(slice(None), *index)])(outer))
            if centre is None or scale is None:
                centre, scale = _units(pixels)
            features = _features(pixels, centre, scale)[:, *within(strokes, outer)]
            for label in (BLEMISH, KEEP):
                rows.append(rng.permutation(features[:, labels == label].T)[:_PIXELS_PER_LABEL])
                answers.append(np.full(len(rows[-1]), label == BLEMISH))
        samples, is_blemish = np.concatenate(rows), np.concatenate(answers)
        kinds = np.flatnonzero(is_blemish), np.flatnonzero(~is_blemish)
        chosen = np.concatenate([rng.permutation(kind)[:_PIXELS_PER_LABEL] for kind in kinds])
        forest = ExtraTreesClassifier(
            _TREES, max_depth=12, max_features=0.5, class_weight="balanced", random_state=0
        )
        assert centre is not None and scale is not None
        return _Classifier(forest.fit(samples[chosen], is_blemish[chosen]), centre, scale)


def _units(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each channel's mean and spread, so that the image's units don't matter."""
    known = np.ma.masked_invalid(pixels)
    centre, scale = (f((1, 2), keepdims=True).filled(0) for f in (known.mean, known.std))
    return centre, np.where(scale > 0, scale, 1)


def _features(pixels: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return ``(feature, y, x)``: each channel's colour, and the texture of their mean."""
    channels = np.nan_to_num((pixels - centre) / scale).astype(np.float32)
    # scikit-image's derivatives need two pixels, on the shrunken copy too.
    short = [(0, max(2 * _SHRINK - n, 0)) for n in channels.shape[1:]]
    channels = np.pad(channels, [(0, 0), *short], mode="edge")
    grey, blurred = channels.mean(axis=0), filters.gaussian(channels, 1.5, channel_axis=0)
    soft = blurred.mean(axis=0)
    fine = feature.multiscale_basic_features(grey, sigma_min=0.7, sigma_max=1.5, num_sigma=2)
    grain = np.abs(grey - soft)
    small = filters.gaussian(np.stack([soft, grain]), 1.5, channel_axis=0)[:, ::_SHRINK, ::_SHRINK]
    wide = feature.multiscale_basic_features(small[0], sigma_min=0.75, sigma_max=3, num_sigma=3)
    wide = np.concatenate(
        [np.moveaxis(wide, -1, 0), filters.gaussian(small[1:], 0.5, channel_axis=0)]
    )
    y, x = (
        np.minimum((np.arange(n) + _SHRINK // 2) // _SHRINK, m - 1)
        for n, m in zip(grey.shape, wide.shape[1:], strict=True)
    )
    wide = wide.take(y, axis=1).take(x, axis=2)
    # A tree can't subtract, so it is given contrasts and hues ready-made.
    contrasts = [grey - soft, grey - wide[0], soft - wide[8]]
    hues = [channels - grey, blurred - soft] if len(channels) > 1 else []
    features = np.concatenate([channels, np.moveaxis(fine, -1, 0), wide, contrasts, *hues])
    return features[:, : pixels.shape[1], : pixels.shape[2]]


def _mark(
    classifier: _Classifier, read: Reader, box: Box, confidence: float, read_labels: Reader
) -> np.ndarray:
    outer = widened(box, _MARGIN)
    features = _features(measured(read(outer)), classifier.centre, classifier.scale)
    features = features[:, *within(box, outer)]
    samples = np.ascontiguousarray(np.moveaxis(features, 0, -1)).reshape(-1, len(features))
    trees = classifier.forest.estimators_
    votes = _votes(trees[:_SCOUTS], samples)
    unsure = (votes > 0) & (votes < 1)
    if unsure.any():
        votes[unsure] = _votes(trees, samples[unsure])
    labels = read_labels(box)
    return np.where(labels != 0, labels == BLEMISH, votes.reshape(labels.shape) >= confidence)


def _votes(trees: list[Any], samples: np.ndarray) -> np.ndarray:
    shares = (tree.tree_.value[:, 0, 1][tree.apply(samples, check_input=False)] for tree in trees)
    return np.asarray(sum(shares) / len(trees))


FINDER = Finder(
    "examples",
    "Anything, by example",
    "example",
    "All that looks like your examples. Paint label 1 on a few blemishes and label 2 on what to "
    "keep, then paint over any mistakes and search again.",
    from_examples,
    lambda image, **_: Hint("Paint label 1 on a blemish."),  # painted ones are always found
    (_CONFIDENCE,),
    needs_examples=True,
)
