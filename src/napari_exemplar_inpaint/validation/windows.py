"""Pick a few windows that hold holes, and read no more of a large image than those."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from ..arguments import Request
from ..tiling.axes import Axes, Region
from ..tiling.inputs import Input, Unmeasured, is_lazy

_MOST_WINDOWS = 6
_PROBES = 24  # blocks that are looked at by chance, before the whole mask is searched
_SIDES = {1: 2**16, 2: 512, 3: 96}  # of a block, by the number of spatial axes
_FRAMES = 12  # in a block of a movie, whose sides are then halved
_ROOM_IN_DEPTHS = 8  # a window's side over its deepest hole's depth, for a copy to fit beside it
_MOST_PIXELS = 2**24  # a window grows no further


def read(each: Input, region: Region) -> np.ndarray:
    """Read the part of an input, along its own axes, that lies in a region of the image."""
    block = each.array[tuple(region[axis] for axis in each.own)]
    return each.convert(block.compute() if is_lazy(block) else block)


def spread(each: Input, region: Region) -> np.ndarray:
    """Read a mask, and repeat it along the axes of the image that it lacks."""
    block = read(each, region)
    block = np.expand_dims(block, tuple(set(range(len(region))) - set(each.own)))
    return np.broadcast_to(block, [along.stop - along.start for along in region])


def depths_of(holes: np.ndarray) -> np.ndarray:
    """Give each masked pixel's distance from the nearest that isn't, or the longest side."""
    if holes.all():
        return np.full(holes.shape, max(holes.shape))
    return ndimage.distance_transform_cdt(holes, "taxicab")


def sample_regions(
    request: Request, rng: np.random.Generator, check: Callable[[], None]
) -> list[Region]:
    """Choose regions of the image at random among those with holes, each with room for a trial."""
    edges, mask = _block_edges(request.axes), request.inputs["mask"]
    grid = [len(along) - 1 for along in edges]

    def region_of(index: tuple[int, ...]) -> Region:
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, index, strict=True))

    blocks: list[tuple[int, ...]] = []
    for number in rng.choice(math.prod(grid), min(math.prod(grid), _PROBES), replace=False):
        check()
        index = tuple(map(int, np.unravel_index(number, grid)))
        if len(blocks) < _MOST_WINDOWS and read(mask, region_of(index)).any():
            blocks.append(index)
    # Without a mask, a search of the whole would read the image itself.
    enough = 1 if isinstance(mask.convert, Unmeasured) else _MOST_WINDOWS
    if len(blocks) < enough and math.prod(grid) > _PROBES:
        blocks = []
        for own in rng.permutation(np.argwhere(_survey(mask, edges, check)))[:_MOST_WINDOWS]:
            anywhere = rng.integers(grid)
            anywhere[list(mask.own)] = own
            blocks.append(tuple(anywhere.tolist()))
    regions: list[Region] = []
    for region in map(region_of, blocks):
        if not any(_holds(earlier, region) for earlier in regions):
            check()
            regions.append(_with_room(request, region))
    return regions


def _block_edges(axes: Axes) -> list[list[int]]:
    """Cut the image into blocks; the last along each axis takes the remainder."""
    side = _SIDES[len(axes.spatial)] // (1 if axes.time is None else 2)
    sides = dict.fromkeys(axes.spatial, side) | dict.fromkeys(axes.stack, 1)
    edges = []
    for axis, size in enumerate(axes.shape):
        step = _FRAMES if axis == axes.time else sides.get(axis, size)
        edges.append([*range(0, max(size - step, 0) + 1, step), size])
    return edges


def _survey(mask: Input, edges: list[list[int]], check: Callable[[], None]) -> np.ndarray:
    """Say of each block, along the mask's own axes, whether it holds a hole."""
    own = [edges[axis] for axis in mask.own]
    found = np.zeros([len(along) - 1 for along in own], bool)
    # One read takes a slab of blocks, since each read of a lazy array has its cost.
    last = len(own) - 1
    steps = [1 if k < last - 1 else 8 for k in range(len(own))]
    for corner in np.ndindex(*(-(-n // step) for n, step in zip(found.shape, steps, strict=True))):
        check()
        cuts = [e[i * s : (i + 1) * s + 1] for e, i, s in zip(own, corner, steps, strict=True)]
        slab = read(
            mask._replace(own=tuple(range(len(own)))), tuple(slice(c[0], c[-1]) for c in cuts)
        )
        if slab.any():
            for axis, cut in enumerate(cuts):
                slab = np.logical_or.reduceat(slab, np.subtract(cut[:-1], cut[0]), axis)
            found[tuple(slice(i * s, (i + 1) * s) for i, s in zip(corner, steps, strict=True))] = (
                slab
            )
    return found


def _holds(outer: Region, inner: Region) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))


def _with_room(request: Request, region: Region) -> Region:
    """Grow a region until its deepest hole fits in it again, and it holds some of `source`."""
    axes, inputs = request.axes, request.inputs
    others = tuple(set(range(len(region))) - set(axes.offset_axes))
    while True:
        wider = list(region)
        for axis in axes.spatial:
            start, stop = region[axis].start, region[axis].stop
            length = min(2 * (stop - start), axes.shape[axis])
            start = min(max(start - (stop - start) // 2, 0), axes.shape[axis] - length)
            wider[axis] = slice(start, start + length)
        pixels = math.prod(wider[axis].stop - wider[axis].start for axis in axes.offset_axes)
        if tuple(wider) == region or pixels > _MOST_PIXELS:
            return region
        depth = depths_of(spread(inputs["mask"], region).max(axis=others)).max()
        side = max(region[axis].stop - region[axis].start for axis in axes.spatial)
        has_source = "source" not in inputs or read(inputs["source"], region).any()
        if has_source and depth * _ROOM_IN_DEPTHS <= side:
            return region
        region = tuple(wider)


def windows_of(request: Request, region: Region) -> Iterator[Request]:
    """Give the request for a region alone, in memory; one for each channel if their holes differ.

    Its arrays all have the axes of the window, in their order, and then the channels.
    """
    axes = request.axes
    order = [*axes.offset_axes, *(() if axes.channel is None else (axes.channel,))]
    shape = tuple(region[axis].stop - region[axis].start for axis in axes.offset_axes)

    def arranged(each: Input) -> np.ndarray:
        block = read(each, region) if each is request.inputs["image"] else spread(each, region)
        return block.transpose([*axes.stack, *order]).reshape(*shape, -1)

    arrays = {name: arranged(each) for name, each in request.inputs.items()}
    image, holes = arrays.pop("image"), arrays.pop("mask")
    place = axes.offset_axes.index
    window_axes = Axes(
        image.shape,
        len(shape),
        (),
        tuple(map(place, axes.spatial)),
        None if axes.time is None else place(axes.time),
        tuple(place(axis) for axis in axes.wrap if shape[place(axis)] == axes.shape[axis]),
    )
    pixel_axes = tuple(range(len(shape)))
    others = {name: Input(array[..., 0], pixel_axes) for name, array in arrays.items()}
    alike = (holes == holes[..., :1]).all()
    for channels in [slice(None)] if alike else [slice(k, k + 1) for k in range(axes.channels)]:
        values, mask = image[..., channels], holes[..., channels][..., 0]
        if mask.any():
            inputs = {
                "image": Input(values, (*pixel_axes, len(shape))),
                "mask": Input(mask, pixel_axes),
            }
            yield dataclasses.replace(
                request,
                axes=dataclasses.replace(window_axes, shape=values.shape),
                inputs=inputs | others,
            )
