"""Score the default on real scientific files: ``python -m benchmarks.real FOLDER``.

The folder holds public files that aren't part of this project; the manual says where from.
"""

import argparse
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint, methods

from .scores import grain, psnr, texture_error

METHODS = {"auto": "auto", "auto:grain=0": methods.Auto(grain=0), "biharmonic": "biharmonic"}


def galaxy(folder: Path) -> None:
    names = ("org", "with_cosmicrays", "mask")
    truth, damaged, mask = (fits.getdata(folder / f"m51_{name}.fits") for name in names)
    hit = truth != damaged  # the mask also covers a few real stars
    for name, method in METHODS.items():
        fill = inpaint(damaged, mask, method=method)
        error, noise = np.abs(fill - truth)[hit].mean(), grain(fill, truth, hit)
        print(f"M51        {name:14}mean absolute error {error:.2f}  grain {noise:.2f}")


def nuclei(folder: Path) -> None:
    truth = tifffile.imread(folder / "nuclei_3d.tif")
    z, y, x = np.indices(truth.shape, sparse=True)
    ellipsoid = ((z - 33) / 8) ** 2 + ((y - 135) / 14) ** 2 + ((x - 110) / 14) ** 2 < 1
    planes = np.zeros(truth.shape, bool)
    planes[32:34, 64:192, 64:192] = True
    for hole, mask in (("ellipsoid", ellipsoid), ("planes", planes)):
        for name, method in METHODS.items():
            pair = inpaint(truth, mask, method=method), truth, mask
            print(
                f"{hole:11}{name:14}{psnr(*pair):.2f} dB  texture error "
                f"{texture_error(*pair):.3f}  grain {grain(*pair):.2f}"
            )


def detector(folder: Path) -> None:
    """Compare the gaps' background with the measured pixels 3 to 8 pixels from them."""
    image = tifffile.imread(folder / "pilatus_ceo2.tif")
    fill, gaps = inpaint(image, nodata=(-1, -2)).astype(float), image == -1
    level = ndi.median_filter(fill, 9)
    quiet = ndi.maximum_filter(fill, 9) < 2 * level + 20
    distance = ndi.distance_transform_edt(~gaps)
    inside, beside = gaps & quiet, (distance >= 3) & (distance <= 8) & quiet
    noise = np.abs(fill - ndi.gaussian_filter(fill, 0.8))
    high, noisy = [a[inside].mean() / a[beside].mean() for a in (fill, noise)]
    print(f"Pilatus    auto          least {fill.min():.0f}  level {high:.2f}  noise {noisy:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for part in (galaxy, nuclei, detector):
        part(parser.parse_args().folder)
