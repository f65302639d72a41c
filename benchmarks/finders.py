"""Score the finders beside their peers: ``python -m benchmarks.finders [--data F] [--corpus F]``.

The two folders hold public files that aren't part of this project; the manual says where
from. Without them, scikit-image's pictures and simulations stand in. Times are CPU seconds.
"""

import argparse
import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import imageio.v3 as iio
import numpy as np
import tifffile
from algotom.prep import removal
from astroscrappy import detect_cosmics
from scipy import ndimage as ndi
from skimage import data, feature, future, transform
from sklearn.ensemble import RandomForestClassifier

from napari_exemplar_inpaint import inpaint, masks

from . import blemishes

Paths = argparse.Namespace


def table(title: str, heading: list[str], rows: list[list[Any]]) -> None:
    print(f"\n### {title}\n")
    for row in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def timed(function: Callable[..., np.ndarray], *arguments: Any) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def stray(mask: np.ndarray, truth: np.ndarray, margin: int) -> float:
    """Return the share marked of the pixels that are over `margin` from any blemish."""
    return float(mask[~ndi.binary_dilation(truth, iterations=margin)].mean())


def astroscrappy(image: np.ndarray, noise: float) -> np.ndarray:
    """Give it a variance that grows with the signal and is the image's noise at its median."""
    scaled = (image - np.median(image)) / noise * 10 + 100
    return detect_cosmics(np.maximum(scaled, 1), gain=1, readnoise=0, satlevel=np.inf)[0]


RAY_FINDERS = {
    "`from_outliers`": lambda image, noise: masks.from_outliers(image),
    "astroscrappy": astroscrappy,
}


def brightest(image: np.ndarray, allowed: np.ndarray, count: int) -> np.ndarray:
    """Return the flat indices of the brightest peaks, not counting the image's own hot pixels."""
    tops = np.flatnonzero((image == ndi.maximum_filter(image, 7)) & allowed)
    return tops[np.argsort(ndi.median_filter(image, 3).flat[tops])[-count:]]


def rays(paths: Paths) -> None:
    scores: dict[str, list] = {name: [] for name in RAY_FINDERS}
    for image, tracks in blemishes.ray_cases(paths.data, paths.corpus):
        hit = image + tracks * blemishes.noise(image)
        peaks, noise = brightest(image, ~ndi.binary_dilation(tracks > 0), 50), blemishes.noise(hit)
        for name, find in RAY_FINDERS.items():
            mask, seconds = timed(find, hit, noise)
            shares = mask[tracks > 5].mean(), stray(mask, tracks > 0, 2), mask.flat[peaks].mean()
            scores[name].append([*shares, seconds / image.size * 1e6])
    rows = [
        [name, *map(format, np.mean(cases, axis=0), (".1%", ".2%", ".0%", ".2f"))]
        for name, cases in scores.items()
    ]
    heading = ["Finder", "Rays found", "Sky marked", "Brightest peaks marked", "s per megapixel"]
    table("Cosmic rays", heading, rows)


def stars(paths: Paths) -> None:
    """Measure the 50 brightest stars and knots within 4 pixels, above the sky around them."""
    clean, hit = blemishes.galaxy(paths.data)
    to_ray = ndi.distance_transform_edt(clean == hit)
    groups = {"no ray within 4 pixels": to_ray > 4, "no ray within 2 pixels": to_ray > 2}
    is_star = clean - ndi.median_filter(clean, 15) > 20 * blemishes.noise(clean)
    y, x = np.indices(clean.shape)
    rows = []
    for name, find in RAY_FINDERS.items():
        fill = inpaint(hit, find(hit, blemishes.noise(hit)))
        rows.append([name, f"{np.abs(fill - clean)[clean != hit].mean():.1f}"])
        for uncrossed in groups.values():
            ratios = []
            for peak in brightest(clean, uncrossed & is_star, 50):
                radius = np.hypot(y - y.flat[peak], x - x.flat[peak])
                star, sky = radius <= 4, np.median(clean[(radius > 7) & (radius <= 10)])
                ratios.append((fill - sky)[star].sum() / (clean - sky)[star].sum())
            rows[-1].append(f"{sum(abs(ratio - 1) < 0.05 for ratio in ratios)} of {len(ratios)}")
    heading = ["Mask", "Mean error under the rays", *(f"Flux within 5%, {g}" for g in groups)]
    table("Stars after the default fill", heading, rows)


def ink(paths: Paths) -> None:
    tissues = blemishes.planes(paths.corpus, "histology") or [data.immunohistochemistry()]
    rows = [["clean tissue", "", f"{np.mean([masks.from_ink(t).mean() for t in tissues]):.2%}"]]
    for name in ("pen_green", "pen_black") if paths.data else ():
        image = iio.imread(paths.data / f"{name}.png")
        truth = iio.imread(paths.data / f"{name}_mask.png", mode="L") > 0
        mask = masks.from_ink(image)
        rows.append([name, f"{mask[truth].mean():.1%}", f"{stray(mask, truth, 20):.2%}"])
        if paths.pictures:
            fill = inpaint(image, mask, channel_axis=-1)
            iio.imwrite(paths.pictures / f"{name}.png", np.hstack([image, fill]))
    glass = np.random.default_rng(0).normal(240, 1, (300, 300, 3))
    for ground, images in (("glass", [glass]), ("tissue", [t[:300, :300] for t in tissues])):
        for opacity in (0.9, 0.6, 0.3):
            cases = [blemishes.with_ink(i, pen, opacity) for i in images for pen in blemishes.PENS]
            pairs = [(masks.from_ink(image), amount > 0.05) for image, amount in cases]
            found = np.mean([mask[truth].mean() for mask, truth in pairs])
            marked = np.mean([stray(mask, truth, 6) for mask, truth in pairs])
            rows.append(
                [f"five pens on {ground}, {opacity:.0%} opaque", f"{found:.1%}", f"{marked:.2%}"]
            )
    table("Pen marks", ["Image", "Ink found", "Rest marked"], rows)


def slide(paths: Paths) -> None:
    """Search a lazy slide of 16,384² pixels, with and without a level of its pyramid."""
    small = np.full((2048, 2048, 3), 240, "u1")
    small[512:1536, 512:1536] = np.tile(data.immunohistochemistry(), (2, 2, 1))
    small[300:900, 200:1000], amount = blemishes.with_ink(small[300:900, 200:1000], "blue", 0.8)
    truth, reads = np.pad(amount > 0.05, [(300, 1148), (200, 1048)]), []

    def enlarge(block: np.ndarray) -> np.ndarray:
        reads.append(block.size)
        return block.repeat(8, axis=0).repeat(8, axis=1)

    chunks = da.from_array(small, (64, 64, 3))
    image, rows = chunks.map_blocks(enlarge, chunks=(512, 512, 3), meta=small[:0]), []
    for name, overview in (("the finest level alone", None), ("with an overview", small)):
        reads.clear()
        mask, seconds = timed(masks.from_ink(image, overview=overview)[4::8, 4::8].compute)
        shares = f"{mask[truth].mean():.1%}", f"{stray(mask, truth, 6):.2%}"
        rows.append([name, *shares, f"{sum(reads) / small.size:.0%}", f"{seconds:.0f}"])
    table("A whole slide", ["Given", "Ink found", "Rest marked", "Slide read", "Seconds"], rows)


def lines(paths: Paths) -> None:
    images = blemishes.planes(paths.corpus, "") or [data.camera(), data.gravel(), data.cell()]
    shares: dict[str, list[float]] = {}
    for image in images:
        plane = (image if image.ndim == 2 else image[..., 1])[:380, :380]
        spoilt, places = blemishes.with_lines(plane)
        mask = masks.from_lines(spoilt)
        for name, place in places.items():
            shares.setdefault(name, []).append(mask[place].mean())
        for place in places.values():
            mask[place] = False
        shares.setdefault("everything else", []).append(mask.mean())
    rows = [[name, f"{np.mean(values):.2%}"] for name, values in shares.items()]
    table(f"Faulty lines in {len(images)} images", ["Pixels", "Marked"], rows)


STRIPE_REMOVERS = {
    "none": lambda counts: counts,
    "`from_lines` and `inpaint`": lambda counts: inpaint(counts, masks.from_lines(counts)),
    # algotom's default windows are for wider detectors, and distort these small sinograms.
    "algotom, `remove_dead_stripe`": partial(removal.remove_dead_stripe, size=11, residual=False),
    "algotom, `remove_all_stripe`": partial(removal.remove_all_stripe, la_size=11, sm_size=5),
}


def attenuation(counts: np.ndarray) -> np.ndarray:
    return -np.log(np.maximum(counts / np.median(counts[:, :20]), 0.01))


def reconstruct(counts: np.ndarray, centre: float) -> np.ndarray:
    """Back-project a full turn, whose last view repeats its first."""
    paths = ndi.shift(attenuation(counts), (0, counts.shape[1] // 2 - centre), mode="nearest")
    angles = np.linspace(0, 360, len(paths))
    return transform.iradon(paths[:-1].T, angles[:-1], filter_name="hann")


def rings(section: np.ndarray) -> float:
    """Return the RMS of the narrow ripples in the section's mean over angles."""
    middle = len(section) // 2
    profile = transform.warp_polar(section, (middle, middle), radius=middle - 5).mean(axis=0)[5:]
    return float(np.sqrt(np.mean((profile - ndi.median_filter(profile, 9)) ** 2)))


def sinograms(paths: Paths) -> None:
    sound, striped = blemishes.phantom_sinogram()
    cases = {"phantom": (striped, sound)}
    if paths.data:
        cases["neutron"] = tifffile.imread(paths.data / "sinogram_neutron.tif").astype("f4"), None
    rows = []
    for case, (counts, sound) in cases.items():
        # Over a full turn, the centre of mass lies on the axis on average.
        centre = ndi.center_of_mass(attenuation(ndi.median_filter(counts, (1, 7))))[1]
        results = {name: remove(counts.copy()) for name, remove in STRIPE_REMOVERS.items()}
        sections = {name: reconstruct(result, centre) for name, result in results.items()}
        truth = None if sound is None else reconstruct(sound, centre)
        for name, section in sections.items():
            left = rings(section) / rings(sections["none"])
            error = "" if truth is None else f"{np.std(section - truth) / truth.std():.1%}"
            changed = np.mean(np.abs(results[name] - counts) > 0.5)
            rows.append([case, name, f"{left:.1%}", error, f"{changed:.1%}"])
        if paths.pictures:
            low, high = np.percentile(sections["algotom, `remove_all_stripe`"], (1, 96))
            sheet = np.clip((np.hstack(list(sections.values())) - low) / (high - low), 0, 1)
            iio.imwrite(paths.pictures / f"{case}.jpg", (255 * sheet).astype("u1"), quality=88)
    heading = ["Sinogram", "Removal", "Rings left", "Error of the section", "Pixels changed"]
    table("Stripes in a sinogram", heading, rows)


def trainable_segmentation(image: np.ndarray, strokes: np.ndarray, axis: int | None) -> np.ndarray:
    """Follow scikit-image's example of that name."""
    features = feature.multiscale_basic_features(
        image, edges=False, sigma_min=1, sigma_max=16, channel_axis=axis
    )
    forest = RandomForestClassifier(50, max_depth=10, max_samples=0.05, random_state=0)
    return future.predict_segmenter(features, future.fit_segmenter(strokes, features, forest)) == 1


def examples(paths: Paths) -> None:
    images = {"gravel": data.gravel(), "stained tissue, RGB": data.immunohistochemistry()}
    rows = []
    for case, image in images.items():
        image = np.pad(image, [(0, 512)] * 2 + [(0, 0)] * (image.ndim - 2), mode="symmetric")
        smudged, truth, strokes = blemishes.with_smudges(image)
        finders = {"`from_examples`": masks.from_examples, "scikit-image": trainable_segmentation}
        for name, find in finders.items():
            mask, seconds = timed(find, smudged, strokes, -1 if image.ndim == 3 else None)
            shares = f"{mask[truth].mean():.1%}", f"{stray(mask, truth, 4):.2%}"
            rows.append([case, name, *shares, f"{seconds / truth.size * 1e6:.1f}"])
    heading = ["Image", "Finder", "Smudges found", "Rest marked", "s per megapixel"]
    table("Smudges, from six strokes", heading, rows)


def dust(paths: Paths) -> None:
    rows = []
    for name, movie in blemishes.movies(paths.corpus).items():
        truth = blemishes.discs(movie.shape[1:], 60, (3, 5, 8)) > 0
        shaded = (movie * (1 - truth / 2)).round().astype(movie.dtype)
        mask = masks.from_static_dust(shaded)
        rows.append([name, f"{mask[truth].mean():.1%}", f"{stray(mask, truth, 4):.2%}"])
    table("Dust that takes half the light", ["Movie", "Dust found", "Rest marked"], rows)


PARTS = {f.__name__: f for f in (rays, stars, ink, slide, lines, sinograms, examples, dust)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    option = partial(parser.add_argument, type=Path, metavar="FOLDER")
    option("--data", help="holds M51, the two slides with pen marks, and the neutron sinogram")
    option("--corpus", help="holds planes/ and stacks/")
    option("--pictures", help="gets the filled slides and the reconstructions")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    logging.getLogger("napari_exemplar_inpaint.masks").setLevel(logging.ERROR)  # no hints
    if arguments.pictures:
        arguments.pictures.mkdir(parents=True, exist_ok=True)
    for part in arguments.only:
        PARTS[part](arguments)
