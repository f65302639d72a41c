"""xarray's and astropy's containers give the fill of their values, and keep their meaning."""

import astropy.units as u
import numpy as np
import pytest
import xarray as xr
from astropy.coordinates import Angle
from astropy.io import fits
from astropy.nddata import CCDData, NDData, NDDataArray, StdDevUncertainty
from astropy.utils.masked import Masked
from astropy.wcs import WCS

from napari_exemplar_inpaint import inpaint, replay, solve

HOLE = np.zeros((24, 24), bool)
HOLE[3:7, 14:20] = True


@pytest.fixture
def cube(mottled):
    coordinates = {"band": ["red", "green"], "y": np.arange(24) / 2}
    return xr.DataArray(
        mottled((2, 24, 3, 24)), coordinates, ("band", "y", "day", "x"), "sst", {"units": "K"}
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_mask_and_a_source_are_lined_up_by_name(cube, lazy):
    source = np.tri(24, k=3)
    expected = inpaint(cube.values, HOLE, channel_axis=0, stack_axes=2, source=source)
    mask, source = (xr.DataArray(each.T, dims=("x", "y")) for each in (HOLE, source))
    image = cube.chunk(10) if lazy else cube
    filled = inpaint(image, mask, channel_axis="band", source=source, keep_type=True)
    assert (filled.chunks is not None) == lazy
    xr.testing.assert_identical(filled.compute(), cube.copy(data=expected))
    assert not isinstance(inpaint(image, mask, channel_axis="band"), xr.DataArray)


def test_a_mask_whose_coordinates_run_the_other_way_is_turned(cube):
    mask = xr.DataArray(HOLE, {"y": cube.y}, ("y", "x"))[::-1]
    np.testing.assert_array_equal(solve(cube[0, :, 0], mask).mask, HOLE)


@pytest.mark.parametrize("names", [None, ("row", "column")])
def test_names_that_say_nothing_leave_the_mask_on_the_last_axes(mottled, names):
    solution = solve(xr.DataArray(mottled((24, 24, 24))[:5]), xr.DataArray(HOLE, dims=names))
    assert (solution.mask == HOLE).all()


def test_named_axes_are_recorded_as_numbers_and_replayed(cube):
    mask = xr.DataArray(HOLE, dims=("y", "x"))
    solution = solve(cube, mask, stack_axes="band", time_axis="day", wrap_axes="x")
    axes = [solution.settings[name] for name in ("stack_axes", "time_axis", "wrap_axes")]
    assert axes == [[0], 2, [3]]
    np.testing.assert_array_equal(replay(solution.settings, cube, mask).image, solution.image)


def test_wrong_names_and_sizes_are_refused(cube):
    with pytest.raises(ValueError, match=r"'colour'.*'band'"):
        solve(cube, channel_axis="colour")
    with pytest.raises(ValueError, match=r"\(24, 5\).*same names"):
        solve(cube, xr.DataArray(HOLE[:5], dims=("x", "y")))
    with pytest.raises(ValueError, match="Rename"):
        solve(cube[0, :, 0], xr.DataArray(HOLE, dims=("x", "row")))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda a: CCDData(a, mask=HOLE, unit="adu"),
        lambda a: NDData(a, mask=HOLE),
        lambda a: NDDataArray(a, mask=HOLE),
        lambda a: Masked(a, HOLE),
        lambda a: Masked(a * u.K, HOLE),
    ],
)
def test_an_astropy_mask_is_filled_and_then_cleared(mottled, wrap):
    values = np.float32(mottled((24, 24)))
    image, expected = wrap(values + 5000 * HOLE.astype("f4")), inpaint(values, HOLE)
    plain, kept = inpaint(image), inpaint(image, keep_type=True)
    assert type(plain) is np.ndarray and type(kept) is type(image)
    np.testing.assert_array_equal(plain, expected)
    np.testing.assert_array_equal(
        kept.unmasked.data if isinstance(kept, Masked) else kept.data, plain
    )
    assert getattr(kept, "unit", None) == getattr(image, "unit", None)
    assert not np.any(kept.mask) and (image.mask == HOLE).all()


def test_ccd_data_keeps_its_header_and_what_is_still_masked(mottled):
    values = np.float32(mottled((24, 24))) + 5000 * HOLE.T
    image = CCDData(
        values,
        unit="adu",
        mask=HOLE | HOLE.T,
        meta=fits.Header({"OBJECT": "M51"}),
        wcs=WCS(naxis=2),
        uncertainty=StdDevUncertainty(values**0.5),
    )
    filled = inpaint(image, HOLE, keep_type=True)
    assert filled.data[HOLE].max() < 255 and (filled.data[HOLE.T] == values[HOLE.T]).all()
    np.testing.assert_array_equal(filled.mask, HOLE.T)
    np.testing.assert_array_equal(filled.uncertainty.array, image.uncertainty.array)
    assert filled.uncertainty.parent_nddata is filled and image.uncertainty.parent_nddata is image
    assert filled.header == image.header and filled.header is not image.header
    assert filled.wcs.wcs.compare(image.wcs.wcs)


@pytest.mark.parametrize(
    "wrap", [lambda a: u.Quantity(a, "K", dtype=a.dtype), lambda a: Angle(a, "deg")]
)
def test_a_quantity_keeps_its_class_unit_and_dtype(mottled, wrap):
    image = wrap(mottled((24, 24)))
    filled = inpaint(image, HOLE, keep_type=True)
    assert (type(filled), filled.unit, filled.dtype) == (type(image), image.unit, image.dtype)
    np.testing.assert_array_equal(filled.value, inpaint(image.value, HOLE))
    assert type(inpaint(image, HOLE)) is np.ndarray
