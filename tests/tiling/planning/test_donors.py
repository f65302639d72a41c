"""What a job copies from beyond its own window."""

import dask.array as da
import numpy as np
from skimage import data

from napari_exemplar_inpaint import inpaint, solve


def test_a_far_source_is_reached(mottled):
    image, mask, source = mottled((200, 3000)), *np.zeros((2, 200, 3000), bool)
    mask[90:110, 20:40] = source[50:150, 2800:2900] = True
    solution = solve(image, mask, source=source, method="newson")
    sources = tuple((np.argwhere(mask) + solution.nnf[mask]).T)
    assert source[sources].all()
    np.testing.assert_array_equal(solution.image[mask], image[sources])


def test_a_far_source_is_searched_even_if_a_near_one_would_do():
    image = data.gravel()[:120, :400].copy()
    image[30:90, 300:360] = image[30:90, 30:90]
    mask, source = np.zeros((2, *image.shape), bool)
    mask[52:68, 52:68] = source[20:100, 290:370] = source[:, :30] = True
    filled = inpaint(image * ~mask, mask, method="newson", source=source)
    assert np.abs(filled - image.astype(float))[mask].mean() < 3


def test_every_tile_of_a_huge_hole_reads_as_many_measured_pixels_as_it_fills():
    y, x = np.ogrid[:4096, :4096]
    mask = np.hypot(y - 2000, x - 2000) < 800
    jobs = solve(da.zeros(mask.shape, dtype="u1"), mask)._plans.plan(())
    tiles = [job for job in jobs if job.apron]
    assert len(tiles) > 4
    for job in tiles:
        read = np.zeros(mask.shape, bool)
        for box in job.boxes:
            read[box.slices[1:]] = True
        assert np.count_nonzero(read & ~mask) >= job.count
