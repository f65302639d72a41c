"""FITS and MRC as observatories, IMOD and the map archives write them."""

import bz2
import gzip
from pathlib import Path

import mrcfile
import numpy as np
import pytest
from astropy.io import fits

from napari_exemplar_inpaint.files import formats
from napari_exemplar_inpaint.files.masks import read_mask

RNG = np.random.default_rng(0)
SKY = RNG.normal(100, 5, (40, 50)).astype("f4")
COUNTS = RNG.integers(0, 65535, (3, 40, 50)).astype("u2")


def read(name):
    return formats.read(Path(name))


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("part", ["SCI,2", "sci, 2", "3"])
def test_a_unit_is_chosen_and_the_others_keep_their_bytes(rewrite, part):
    units = [fits.PrimaryHDU(), fits.CompImageHDU(SKY, name="SCI", quantize_level=1)]
    units += [fits.ImageHDU((SKY > 105).astype("u1"), name="MASK")]
    units += [fits.ImageHDU(COUNTS, name="SCI", ver=2), fits.CompImageHDU(SKY, name="ERR")]
    fits.HDUList(units).writeto("a.fits")
    assert formats.parts(Path("a.fits")) == ["SCI", "MASK", "SCI,2", "ERR"]
    np.testing.assert_array_equal(read_mask(Path("a.fits[mask]")).data, SKY > 105)
    assert rewrite(f"a.fits[{part}]", "b.fits", lambda data: data // 2) == []
    np.testing.assert_array_equal(fits.getdata("b.fits", 3), COUNTS // 2, strict=True)
    with fits.open("a.fits", disable_image_compression=True) as old:
        before, after = old[3].fileinfo()["hdrLoc"], old[4].fileinfo()["hdrLoc"]
    old, new = Path("a.fits").read_bytes(), Path("b.fits").read_bytes()
    assert new.startswith(old[:before]) and new.endswith(old[after:])
    for wrong, cause in (("DQ", "no unit DQ, only 0 PRIMARY, 1 SCI"), ("0", "is no image")):
        with pytest.raises(ValueError, match=cause):
            read(f"a.fits[{wrong}]")


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("data", [SKY, COUNTS])
@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.CompImageHDU])
def test_fz_is_written_compressed_and_without_loss(rewrite, kind, data):
    unit = kind(data, fits.Header({"OBJECT": "M51"}))
    units = [unit] if kind is fits.PrimaryHDU else [fits.PrimaryHDU(), unit]
    fits.HDUList(units).writeto("a.fits", checksum=True)
    rewrite("a.fits", "b.fits.fz", lambda values: values + 1)
    with fits.open("b.fits.fz", checksum=True) as new:
        assert isinstance(new[1], fits.CompImageHDU) and new[1].header["OBJECT"] == "M51"
        np.testing.assert_array_equal(new[1].data, fits.getdata("a.fits") + 1)


@pytest.mark.parametrize(
    ("name", "unpack"), [("B.FITS.GZ", gzip), ("b.fits.bz2", bz2), ("B.MAP.GZ", gzip)]
)
def test_a_name_that_says_compressed_is_so(rewrite, name, unpack):
    fits.writeto("a.fits", SKY)
    rewrite("a.fits", name)
    assert len(unpack.decompress(Path(name).read_bytes())) > SKY.nbytes
    np.testing.assert_array_equal(read(name).data, SKY)


def patch(name, offset, *numbers):
    with Path(name).open("r+b") as file:
        file.seek(offset)
        file.write(np.array(numbers, "<i4").tobytes())


@pytest.mark.parametrize(
    ("flags", "peak", "dtype"), [(0, 0, "u1"), (1, 200, "i1"), (None, 200, "u1"), (None, 99, "i1")]
)
def test_bytes_are_signed_as_imod_or_the_statistics_say(rewrite, flags, peak, dtype):
    values = np.arange(256, dtype="u1").reshape(16, 16)
    with mrcfile.new("a.mrc", values.view("i1")) as file:
        file.header.dmin, file.header.dmax = 0, peak
    if flags is not None:
        patch("a.mrc", 152, 1146047817, flags)
    rewrite("a.mrc", "b.mrc")
    for name in ("a.mrc", "b.mrc"):
        np.testing.assert_array_equal(read(name).data, values.view(dtype), strict=True)


@pytest.mark.usefixtures("any_size")
def test_four_bits_are_unpacked_and_packed_again(rewrite):
    mrcfile.write("a.mrc", np.array([[0x21, 0x03], [0x54, 0x06]], "i1"))
    patch("a.mrc", 0, 3)
    patch("a.mrc", 12, 101)
    np.testing.assert_array_equal(read("a.mrc").data, [[1, 2, 3], [4, 5, 6]])
    rewrite("a.mrc", "b.mrc", lambda values: values + 9)
    assert Path("b.mrc").read_bytes()[1024:] == bytes([0xBA, 0x0C, 0xED, 0x0F])


def test_the_voxel_size_follows_the_maps_axis_order(rewrite):
    with mrcfile.new("a.map", COUNTS.astype(">f4")) as file:
        header = file.header  # columns run along Y, rows along Z and sections along X
        header.mapc, header.mapr, header.maps, header.mx, header.my, header.mz = 2, 3, 1, 3, 50, 40
        header.cella, header.nzstart = (12, 50, 80), 5
    rewrite("a.map", "b.map")
    for name in ("a.map", "b.map"):
        geometry = read(name).geometry
        assert (geometry.scale, geometry.translate) == ((4, 2, 1), (20, 0, 0))
    np.testing.assert_array_equal(mrcfile.read("b.map"), COUNTS)
    assert "order of the map's axes" in rewrite("a.map", "b.tif")[0]
