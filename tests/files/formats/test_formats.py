"""Each format against its own library: what it wrote we read, and what we write it reads."""

import dataclasses
import gzip
import pickle
import sys

import dask.array as da
import h5py
import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

from napari_exemplar_inpaint.files import formats
from napari_exemplar_inpaint.files.geometry import Geometry
from napari_exemplar_inpaint.files.image_file import ImageFile

INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
DTYPES = ["bool", *INTEGERS, "float16", "float32", "float64"]
HOLDS = {
    ".tif": DTYPES,
    ".ome.tif": set(DTYPES) - {"int64", "uint64", "float16"},
    ".npy": DTYPES,
    ".png": ["bool", "uint8", "uint16"],
    ".fits": set(DTYPES) - {"bool", "float16"},
    ".h5": DTYPES,
    ".fits.fz": set(DTYPES) - {"bool", "float16"},
    ".map.gz": ["int8", "int16", "uint16", "float16", "float32"],
    ".mrc": ["int8", "int16", "uint16", "float16", "float32"],
}


def noise(shape, dtype="uint16"):
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind in "bf":
        return (
            rng.normal(size=shape).astype(dtype) if dtype.kind == "f" else rng.random(shape) > 0.5
        )
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype.name, endpoint=True).astype(dtype)


def write(path, image):
    module = formats.module_for(path)
    module.check(path, image)
    module.write(path, image, "Filled.")
    return path


def copy(source, name):
    return write(source.with_name(name), formats.read(source))


@pytest.mark.parametrize("extension", HOLDS)
@pytest.mark.parametrize("order", "<>")
def test_every_dtype_is_kept_or_refused(tmp_path, extension, order):
    for dtype in DTYPES:
        data = noise((9, 13), np.dtype(dtype).newbyteorder(order))
        path, image = tmp_path / f"{dtype}{extension}", ImageFile(data.copy(), Geometry.of("yx"))
        if dtype in HOLDS[extension]:
            back = formats.read(write(path, image)).data
            assert back.dtype.name == dtype
            np.testing.assert_array_equal(back, data)
            np.testing.assert_array_equal(image.data, data)
        else:
            with pytest.raises(ValueError, match=f"can't hold {dtype}"):
                write(path, image)
            assert not path.exists()


def test_imagej_hyperstack_keeps_axes_calibration_and_display(tmp_path):
    data = noise((2, 3, 2, 10, 12))
    luts = [noise((3, 256), "uint8"), 255 - noise((3, 256), "uint8")]
    metadata = {"axes": "TZCYX", "spacing": 2.5, "unit": "um", "finterval": 30, "LUTs": luts}
    metadata |= {"mode": "composite", "Ranges": (0.0, 9.0, 1.0, 8.0), "Info": "objective 40x"}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(4, 2), metadata=metadata)
    geometry = formats.read(tmp_path / "a.tif").geometry
    assert (geometry.axes, geometry.scale) == ("tzcyx", (30, 2.5, 1, 0.5, 0.25))
    assert geometry.units == ("second", "micrometer", None, "micrometer", "micrometer")
    with tifffile.TiffFile(copy(tmp_path / "a.tif", "b.tif")) as file:
        np.testing.assert_array_equal(file.asarray(), data)
        assert (file.series[0].axes, file.pages[0].resolution) == ("TZCYX", (4, 2))
        np.testing.assert_array_equal(file.imagej_metadata["LUTs"], luts)
        for key in ("spacing", "unit", "finterval", "mode", "Ranges"):
            assert file.imagej_metadata[key] == metadata[key]
        assert file.imagej_metadata["Info"] == "objective 40x\nFilled."
    assert formats.read(copy(tmp_path / "a.tif", "c.ome.tif")).geometry == geometry


def test_ome_tiff_keeps_axes_pixel_size_and_channels(tmp_path):
    data = noise((1, 2, 3, 10, 12))
    metadata = {"axes": "TCZYX", "PhysicalSizeX": 65, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 2}
    metadata["Channel"] = {"Name": ["DAPI", "α-tubulin"]}
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata=metadata, photometric="minisblack")
    with tifffile.TiffFile(copy(tmp_path / "a.ome.tif", "b.tif")) as file:
        np.testing.assert_array_equal(file.asarray(), data[0])
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert file.series[0].axes == "CZYX"
    assert [pixels["PhysicalSize" + key] for key in ("X", "XUnit", "Z")] == [65, "nm", 2]
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "α-tubulin"]


TIFFS = {
    "grey": ((600, 70), {}),
    "big-endian": ((5, 60, 70), {"byteorder": ">"}),
    "lzw": ((5, 100, 70), {"compression": "lzw", "predictor": True}),
    "tiled rgb": ((600, 530, 3), {"tile": (64, 64), "compression": "zlib"}),
    "rgba": ((20, 30, 4), {"photometric": "rgb"}),
    "planar rgb": ((3, 520, 30), {"photometric": "rgb", "planarconfig": "separate"}),
    "bands": ((20, 30, 6), {"photometric": "minisblack", "planarconfig": "contig"}),
    "rgb stack": ((5, 20, 30, 3), {}),
    "three planes": ((3, 20, 30), {"photometric": "minisblack"}),
    "three columns": ((5, 20, 3), {"photometric": "minisblack"}),
    "bare pages": ((5, 20, 30), {"metadata": None}),
    "imagej": ((2, 5, 200, 130), {"imagej": True, "metadata": {"axes": "TZYX"}}),
    "imagej rgb": ((2, 20, 30, 3), {"imagej": True, "metadata": {"axes": "TYXS"}}),
    "ome": ((2, 5, 20, 30), {"ome": True, "metadata": {"axes": "ZCYX"}}),
    "ome rgb": ((2, 20, 30, 3), {"ome": True, "metadata": {"axes": "CYXS"}}),
    "palette": ((20, 30), {"colormap": noise((3, 256))}),
    "inverted": ((20, 30), {"photometric": "miniswhite"}),
}


@pytest.mark.parametrize("kind", TIFFS)
@pytest.mark.parametrize("large", [False, True])
def test_tiff_comes_back_as_it_was(tmp_path, request, kind, large):
    if large:
        request.getfixturevalue("everything_is_large")
    shape, options = TIFFS[kind]
    data = noise(shape, "uint8" if kind in ("imagej rgb", "palette") else "uint16")
    tifffile.imwrite(tmp_path / "a.tif", data, **options)
    read = formats.read(tmp_path / "a.tif").data
    assert isinstance(read, da.Array) == large
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(read)), data)
    with (
        tifffile.TiffFile(tmp_path / "a.tif") as old,
        tifffile.TiffFile(copy(tmp_path / "a.tif", "b.tif")) as new,
    ):
        np.testing.assert_array_equal(new.asarray(), data)
        assert (new.series[0].axes, new.is_imagej, new.is_ome) == (
            old.series[0].axes,
            old.is_imagej,
            old.is_ome,
        )
        for name in ("photometric", "extrasamples", "colormap"):
            np.testing.assert_equal(getattr(new.pages[0], name), getattr(old.pages[0], name))


def test_a_detector_header_is_kept(tmp_path):
    header = "# Pixel_size 172e-6 m x 172e-6 m\r\n# Exposure_time 3.0 s"
    options = {"description": header, "metadata": None, "extratags": [(272, "s", 0, "PILATUS", 1)]}
    tifffile.imwrite(tmp_path / "a.tif", noise((9, 9), "int32"), **options)
    with tifffile.TiffFile(copy(tmp_path / "a.tif", "b.tif")) as file:
        assert (file.pages[0].description, file.pages[0].tags["Model"].value) == (header, "PILATUS")


@pytest.mark.parametrize("extension", [".npy", ".mrc"])
@pytest.mark.usefixtures("everything_is_large")
def test_large_raw_files_are_lazy(tmp_path, extension):
    data = np.asfortranarray(noise((3, 300, 110), ">i2"))
    np.save(tmp_path / "a.npy", data)
    path = copy(tmp_path / "a.npy", "b" + extension)
    assert isinstance(formats.read(path).data, da.Array)
    np.testing.assert_array_equal(formats.read(path).data, data)
    np.testing.assert_array_equal((np.load if extension == ".npy" else mrcfile.read)(path), data)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_16_bit_colour_png_keeps_its_low_bits(tmp_path, channels):
    data = noise((9, 11, channels))
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data))
    np.testing.assert_array_equal(imagecodecs.imread(copy(tmp_path / "a.png", "b.png")), data)


def test_a_photograph_is_read_upright_and_stays_so(tmp_path):
    exif = Image.Exif()
    exif[0x0112], exif[0x0110] = 6, "Camera"
    Image.fromarray(noise((8, 16, 3), "uint8")).save(tmp_path / "a.JPG", exif=exif, dpi=(300, 300))
    upright = np.rot90(np.array(Image.open(tmp_path / "a.JPG")), -1)
    np.testing.assert_array_equal(formats.read(tmp_path / "a.JPG").data, upright)
    with Image.open(copy(tmp_path / "a.JPG", "b.jpeg")) as new:
        assert (new.size, dict(new.getexif())) == ((8, 16), {0x0110: "Camera"})
        assert new.info["dpi"] == (300, 300)


@pytest.mark.parametrize(
    ("name", "shape", "axes"),
    [("a.png", (5, 8, 8), "zyx"), ("a.png", (8, 8, 3), "qyx"), ("a.jpg", (8, 8, 4), "yxc")],
)
def test_pictures_refuse_other_shapes(tmp_path, name, shape, axes):
    with pytest.raises(ValueError, match=r"not shape \("):
        write(tmp_path / name, ImageFile(noise(shape, "uint8"), Geometry.of(axes)))


@pytest.mark.parametrize("name", ["b.fits", "b.fits.gz"])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_keeps_its_header_and_other_units(tmp_path, name, kind):
    data = noise((9, 11))
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    image = kind(data, fits.Header({"CRVAL1": 202.47, "OBJECT": "M51"}), name="SCI")
    units = [fits.PrimaryHDU(), image, fits.ImageHDU(data[::-1], name="ERR"), table]
    fits.HDUList(units).writeto(tmp_path / "a.fits", checksum=True)
    source = formats.read(tmp_path / "a.fits")
    assert "only the first" in source.notes[0]
    write(tmp_path / name, dataclasses.replace(source, data=source.data // 2))
    with fits.open(tmp_path / name) as new:
        assert [unit.verify_checksum() for unit in new] == [1] * 4
        np.testing.assert_array_equal(new["SCI"].data, data // 2)
        np.testing.assert_array_equal(new["ERR"].data, data[::-1])
        assert new[3].data["flux"].tolist() == [1, 2]
        assert (new["SCI"].header["CRVAL1"], new["SCI"].header["HISTORY"][0]) == (202.47, "Filled.")


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (1, 32768), (0.001, 1e6)])
def test_scaled_fits_is_read_as_physical_values_and_stored_as_before(tmp_path, scale, zero):
    stored = noise((9, 11), "int16")
    stored[0, 0] = -32768
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=scale, BZERO=zero, BLANK=-32768)
    unit.writeto(tmp_path / "a.fits")
    image = formats.read(tmp_path / "a.fits")
    np.testing.assert_array_equal(image.data[1:], stored[1:].astype(float) * scale + zero)
    assert np.isnan(image.data[0, 0]) or image.nodata == (image.data[0, 0],)
    with fits.open(copy(tmp_path / "a.fits", "b.fits"), do_not_scale_image_data=True) as new:
        assert [new[0].header[key] for key in ("BSCALE", "BZERO", "BLANK")] == [scale, zero, -32768]
        np.testing.assert_array_equal(new[0].data, stored)


@pytest.mark.parametrize("is_stack", [False, True])
def test_mrc_keeps_its_headers(tmp_path, is_stack):
    data, extended = noise((4, 9, 11), "float32"), np.frombuffer(b"tilt" * 8, "V1")
    with mrcfile.new(tmp_path / "a.mrc", data) as file:
        if is_stack:
            file.set_image_stack()
        file.set_extended_header(extended)
        file.voxel_size, file.header.origin.x, file.header.exttyp = (1.5, 1.5, 3), 7, b"SERI"
    image = formats.read(tmp_path / "a.mrc")
    assert (image.geometry.axes, image.geometry.size("x")) == (
        "tyx" if is_stack else "zyx",
        (1.5, "angstrom"),
    )
    path = write(tmp_path / "b.mrc", dataclasses.replace(image, data=data * 2))
    assert mrcfile.validate(path)
    with mrcfile.open(path) as new:
        np.testing.assert_array_equal(new.data, data * 2)
        assert (new.voxel_size.tolist(), new.header.origin.x) == ((1.5, 1.5, 3), 7)
        assert (new.extended_header.tobytes(), new.is_image_stack()) == (b"tilt" * 8, is_stack)


@pytest.mark.filterwarnings("ignore:Call to deprecated class Scaler")
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_of_either_version_is_read(tmp_path, version):
    from ome_zarr.format import format_from_version
    from ome_zarr.writer import write_multiscales_metadata

    data, kind = noise((2, 9, 11)), format_from_version(version)
    group = zarr.create_group(tmp_path / "no extension", zarr_format=kind.zarr_format)
    group.create_array("s0", data=data)
    steps = [
        {"type": "scale", "scale": [1, 2, 3]},
        {"type": "translation", "translation": [0, 4, 5]},
    ]
    axes = [{"name": "stain", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in ("row", "column")]
    write_multiscales_metadata(
        group, [{"path": "s0", "coordinateTransformations": steps}], kind, axes
    )
    image = formats.read(tmp_path / "no extension")
    np.testing.assert_array_equal(image.data, data)
    assert image.geometry == Geometry.of("cyx", (1, 2, 3), (None, "nm", "nm"), (0, 4, 5))


def test_a_group_that_is_no_image_lists_its_members(tmp_path):
    zarr.create_group(tmp_path / "a.zarr").create_array("raw", data=noise((4, 4)))
    with pytest.raises(ValueError, match="Name one inside it: raw"):
        formats.read(tmp_path / "a.zarr")


SAVERS = {
    "a.png": lambda path, data: Image.fromarray(data[0]).save(path),
    "a.jpg": lambda path, data: Image.fromarray(data[0]).save(path),
    "a.npy": np.save,
    "a.fits": fits.writeto,
    "a.fits.gz": fits.writeto,
    "a.mrc": mrcfile.write,
    "a.map.gz": lambda path, data: mrcfile.new(path, data, "gzip", overwrite=True).close(),
    "a.h5": lambda path, data: write(path, ImageFile(data, Geometry.of("zyx"))),
    "plain.tif": tifffile.imwrite,
    "pages.tif": lambda path, data: tifffile.imwrite(path, data, metadata=None, compression="lzw"),
    "imagej.tif": lambda path, data: tifffile.imwrite(path, data, imagej=True),
    "a.ome.tif": lambda path, data: tifffile.imwrite(path, data, compression="zlib"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file_is_never_read_as_less_than_it_was(tmp_path, name, caplog):
    path = tmp_path / name
    SAVERS[name](path, noise((5, 40, 50), "uint8"))
    whole, content = formats.read(path), path.read_bytes()
    for length in [*range(0, len(content), len(content) // 23), len(content) - 30]:
        path.write_bytes(content[:length])
        try:
            image = formats.read(path)
        except ValueError as error:
            assert "truncated" in str(error) and name in str(error)
        else:  # only padding was lost
            np.testing.assert_array_equal(image.data, whole.data)
            assert image.geometry == whole.geometry
    assert not caplog.records


@pytest.mark.parametrize("data", [np.array([{}]), np.ones((4, 4), complex), np.ones((0, 4))])
def test_arrays_that_are_no_images_are_refused(tmp_path, data):
    np.save(tmp_path / "a.npy", data)
    with pytest.raises(ValueError, match=r"a\.npy"):
        formats.read(tmp_path / "a.npy")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, f"{formats.__name__}.mrc", raising=False)
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    with pytest.raises(ValueError, match=r"pip install mrcfile"):
        formats.module_for(tmp_path / "a.mrc")


@pytest.mark.parametrize("extension", [".tif", ".ome.tif", ".fits", ".mrc", ".h5"])
def test_the_voxel_size_passes_from_format_to_format(tmp_path, extension):
    geometry = Geometry.of("zyx", (2, 100, 50), ("um", "nm", "nm"))
    path = write(tmp_path / f"a{extension}", ImageFile(noise((5, 9, 11)), geometry))
    back = formats.read(path).geometry.in_one_unit()
    assert back.axes == "zyx"
    metres = np.multiply(back.scale, {"nanometer": 1e-9, "angstrom": 1e-10}[back.units[0]])
    np.testing.assert_allclose(metres, [2e-6, 1e-7, 5e-8], rtol=1e-6)


def claim_in_npy(path, side):
    with path.open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)


def claim_in_tiff(path, side):
    tifffile.imwrite(path, np.ones((32, 32), "u1"), compression="zlib", metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(side)


def claim_in_fits(path, side):
    header = fits.PrimaryHDU(np.ones((2, 2), "u1")).header
    header.update(NAXIS1=side, NAXIS2=side)
    content = header.tostring().encode() + bytes(2880)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)


def claim_in_mrc(path, side):
    with mrcfile.new(path, np.ones((2, 2), "i1")) as file:
        file.header.nx = file.header.ny = side


def claim_in_hdf5(path, side):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (side, side), "u1", chunks=(1024, 1024))


CLAIMS = {
    "a.npy": claim_in_npy,
    "a.tif": claim_in_tiff,
    "a.fits": claim_in_fits,
    "a.fits.gz": claim_in_fits,
    "a.mrc": claim_in_mrc,
    "a.h5": claim_in_hdf5,
    "a.zarr": lambda path, n: zarr.create_array(path, shape=(n, n), chunks=(999, 999), dtype="u1"),
    "chunk.zarr": lambda path, n: zarr.create_array(
        path, shape=(n, 99), chunks=(n, 99), dtype="u1"
    ),
    "many.zarr": lambda path, n: zarr.create_array(
        path, shape=(n, 9, 9), chunks=(1, 9, 9), dtype="u1"
    ),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_an_absurd_size_is_refused_with_the_limit(tmp_path, name):
    CLAIMS[name](tmp_path / name, 2**30)
    with pytest.raises(ValueError, match=r"past the limit of (16 TiB|8 GiB|8,388,608 chunks)"):
        formats.read(tmp_path / name)
