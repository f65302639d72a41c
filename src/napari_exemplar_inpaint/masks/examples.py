"""Find whatever looks like the blemishes that the user has painted."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
from dask.array.core import slices_from_chunks
from scipy import ndimage
from skimage import feature

from ..arrays import Array, ArrayLike
from .shared.arrays import as_array, planes_of
from .shared.finder import Finder, Hint, Setting
from .shared.noise import measured
from .shared.regions import widened, within
from .shared.survey import (
    PlaneReader,
    Region,
    grid_of,
    later,
    mark_tiles,
    plane_by_plane,
    remembered,
    summaries,
)

BLEMISH, KEEP = 1, 2
_TILE = 512
_MARGIN = 24  # the reach of the widest blur, and the rim
_RIM = 3  # pixels around a blemish, which need only half the votes
_TILES_PER_LABEL, _PIXELS_PER_LABEL = 24, 4000  # more barely change the forest
_TREES, _SCOUTS = 32, 6  # where the first few trees all agree, the others aren't asked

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
    classifier = remembered(later(channels, _Training(channels, labels, painted).run))
    grid = grid_of(channels.shape[-2:], _TILE)

    def find(plane: Array, plane_labels: Array) -> Array:
        mark = partial(_mark, confidence=confidence, read_labels=PlaneReader(plane_labels[0]))
        return mark_tiles(plane, grid, classifier, mark)

    return plane_by_plane(find, channels, labels[None])


PlaneRegion = tuple[tuple[int, ...], Region]  # a plane's index, and a box in it


def _painted_tiles(labels: Array, planes: tuple[int, ...]) -> list[PlaneRegion]:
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
    painted: list[PlaneRegion]

    def run(self) -> _Classifier:
        from sklearn.ensemble import ExtraTreesClassifier  # takes a second to import

        rng = np.random.default_rng(0)
        rows, answers, centre, scale = [], [], None, None
        for index, box in self.painted:
            labels = PlaneReader(self.labels[index])(box)
            strokes = tuple(
                slice(side.start + at.min(), side.start + at.max() + 1)
                for side, at in zip(box, np.nonzero(labels), strict=True)
            )
            outer, labels = widened(strokes, _MARGIN), labels[within(strokes, box)]
            pixels = measured(PlaneReader(self.channels[(slice(None), *index)])(outer))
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
    # scikit-image's derivatives need two pixels.
    channels = np.pad(channels, [(0, 0), *((0, int(n < 2)) for n in pixels.shape[1:])], mode="edge")
    grey, blurred = channels.mean(axis=0), ndimage.uniform_filter(channels, (1, 5, 5))
    soft, near, far = (ndimage.uniform_filter(grey, width) for width in (5, 11, 41))
    # Wider blurs would tell the trees where the few strokes lie, rather than how they look.
    fine = feature.multiscale_basic_features(grey, sigma_min=0.7, sigma_max=1.5, num_sigma=2)
    grain = ndimage.uniform_filter(np.abs(grey - ndimage.uniform_filter(grey, 3)), 5)
    coarse_grain = ndimage.uniform_filter(np.abs(grey - near), 11)
    # The least grain nearby is the same at a smooth blemish's rim as in its middle.
    least_grain = [
        ndimage.minimum_filter(grain, 5),
        ndimage.minimum_filter(ndimage.uniform_filter(grain, 5), 9),
    ]
    # A tree can't subtract, so it is given contrasts and hues ready-made.
    contrasts = [grey - soft, grey - near, soft - far]
    hues = [channels - grey, blurred - soft] if len(channels) > 1 else []
    texture = [grain, coarse_grain, *least_grain]
    features = np.concatenate([channels, np.moveaxis(fine, -1, 0), texture, contrasts, *hues])
    return features[:, : pixels.shape[1], : pixels.shape[2]]


def _mark(
    classifier: _Classifier,
    read: PlaneReader,
    box: Region,
    confidence: float,
    read_labels: PlaneReader,
) -> np.ndarray:
    outer, near = widened(box, _MARGIN), widened(box, _RIM)
    features = _features(measured(read(outer)), classifier.centre, classifier.scale)
    features = features[:, *within(near, outer)]
    samples = np.ascontiguousarray(np.moveaxis(features, 0, -1)).reshape(-1, len(features))
    trees = classifier.forest.estimators_
    votes = _votes(trees[:_SCOUTS], samples)
    unsure = (votes > 0) & (votes < 1)
    if unsure.any():
        votes[unsure] = _votes(trees, samples[unsure])
    votes = votes.reshape(features.shape[1:])
    # Strokes are painted in a blemish's middle, so the trees are less sure of its rim.
    found = ndimage.binary_dilation(
        votes >= confidence, iterations=_RIM, mask=votes > confidence / 2
    )
    labels = read_labels(box)
    return np.where(labels != 0, labels == BLEMISH, found[within(box, near)])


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
