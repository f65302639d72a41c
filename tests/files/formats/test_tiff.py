"""TIFF as instruments and other programs write it."""

import tracemalloc
import uuid
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data
from skimage.measure import block_reduce

from napari_exemplar_inpaint.files import formats, image_file

STACK = np.random.default_rng(0).integers(10, 100, (5, 64, 80)).astype("u2")
PLANE = STACK[0]
GREY = {"photometric": "minisblack"}


def halve(values):
    return values // 2


def read(name):
    return formats.read(Path(name))


def tags_of(page):
    return {tag.code: tag.value for tag in page.tags if tag.code not in (273, 278, 279, 324, 325)}


INSTRUMENT = [
    (34682, "s", 0, "[Scan]\r\nPixelWidth=1.2e-009\r\nPixelHeight=1.2e-009\r\n"),
    (33550, "d", 3, (30, 30, 0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
    (42113, "s", 0, "65535"),
    (274, "H", 1, 6),
    (65000, "2I", 1, (7, 3)),
]


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif"])
@pytest.mark.parametrize(
    "options",
    [{}, {"compression": "lzw", "predictor": True, "byteorder": ">"}, {"tile": (32, 48)}],
    ids=["raw", "lzw", "tiled"],
)
def test_instrument_and_geotiff_tags_are_kept(rewrite, name, options):
    tifffile.imwrite("a.tif", PLANE, metadata=None, extratags=INSTRUMENT, **options)
    assert read("a.tif").geometry.size("x") == (1.2e-9, "meter")
    assert read("a.tif").nodata == (65535,)
    assert rewrite("a.tif", name, halve) == []
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile(name) as new:
        np.testing.assert_array_equal(new.asarray(), PLANE // 2)
        for code, *_ in INSTRUMENT:
            assert new.pages[0].tags[code].value == old.pages[0].tags[code].value


def test_exif_and_gps_directories_are_kept(rewrite):
    exif = Image.Exif()
    exif.get_ifd(0x8769)[0x829A], exif.get_ifd(0x8825)[1] = 0.25, "N"
    exif[0x8769] = exif[0x8825] = 0
    Image.fromarray(PLANE).save("a.tif", exif=exif)
    with tifffile.TiffWriter("a.tif", append="force") as file:  # so that the pixels must move
        file.write(PLANE[::2, ::2], subfiletype=1, metadata=None)
    assert rewrite("a.tif", "b.tif", halve) == []
    with Image.open("b.tif") as new:
        np.testing.assert_array_equal(new, PLANE // 2)
        assert new.getexif().get_ifd(0x8769)[0x829A] == 0.25
        assert new.getexif().get_ifd(0x8825)[1] == "N"
    assert "ExifTag" in rewrite("a.tif", "c.ome.tif")[0]


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_stack_written_frame_by_frame_keeps_each_frames_tags(rewrite, compression):
    for number, plane in enumerate(STACK):
        stamp = f"2020:01:01 00:00:0{number}"
        tifffile.imwrite("a.tif", plane, append=True, datetime=stamp, compression=compression)
    np.testing.assert_array_equal(read("a.tif").data, STACK)
    assert rewrite("a.tif", "b.tif", halve) == []
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        np.testing.assert_array_equal([page.asarray() for page in new.pages], STACK // 2)
        assert list(map(tags_of, new.pages)) == list(map(tags_of, old.pages))


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("part", ["1", "Second"])
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_one_series_is_chosen_and_the_others_are_carried_over(rewrite, name, part):
    key, photo = "Name" if "ome" in name else "name", data.astronaut()[:40, :56]
    with tifffile.TiffWriter(name) as file:
        file.write(photo, compression="jpeg", metadata={key: "first"})
        file.write(STACK, compression="zlib", metadata={key: "second", "axes": "TYX"}, **GREY)
    assert formats.parts(Path(name)) == ["first", "second"]
    assert rewrite(f"{name}[{part}]", "b" + name, halve) == []
    np.testing.assert_array_equal(tifffile.imread("b" + name), tifffile.imread(name))
    np.testing.assert_array_equal(tifffile.imread("b" + name, series=1), STACK // 2)
    assert "other series" in rewrite(f"{name}[{part}]", "b.npy")[0]
    with pytest.raises(ValueError, match="no series 7, only 0 first, 1 second"):
        read(f"{name}[7]")


@pytest.fixture
def ome_set(here):
    """Two files with one channel each."""
    ids = [f"urn:uuid:{uuid.UUID(int=c)}" for c in range(2)]
    parts = "".join(f'<Channel ID="Channel:0:{c}" SamplesPerPixel="1"/>' for c in range(2))
    for c in range(2):
        parts += f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
        parts += f'<UUID FileName="c{c}.ome.tif">{ids[c]}</UUID></TiffData>'
    for c in range(2):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="{ids[c]}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" '
            'Type="uint16" SizeX="80" SizeY="64" SizeC="2" SizeZ="1" SizeT="1">'
            f'{parts}<Plane TheC="1" TheT="0" TheZ="0" ExposureTime="7"/></Pixels></Image></OME>'
        )
        tifffile.imwrite(f"c{c}.ome.tif", STACK[c], description=xml, metadata=None)


@pytest.mark.usefixtures("ome_set", "any_size")
def test_a_multi_file_image_becomes_one_file_and_none_of_its_own_is_replaced(rewrite):
    with pytest.raises(ValueError, match=r"would overwrite the input c1\.ome\.tif"):
        rewrite("c0.ome.tif", "c1.ome.tif", overwrite=True)
    assert rewrite("c1.ome.tif", "b.ome.tif", halve) == []
    Path("c0.ome.tif").unlink()
    with tifffile.TiffFile("b.ome.tif") as new:
        np.testing.assert_array_equal(new.asarray(), STACK[:2] // 2)
        assert 'ExposureTime="7"' in new.ome_metadata and "synthetic" in new.ome_metadata
    with pytest.raises(ValueError, match="truncated"):
        read("c1.ome.tif")


@pytest.mark.parametrize("axes", ["HTYX", "TEYX"])
def test_an_axis_that_is_no_space_never_becomes_depth(rewrite, axes):
    tifffile.imwrite("a.ome.tif", np.stack([STACK] * 2), metadata={"axes": axes}, **GREY)
    rewrite("a.ome.tif", "b.ome.tif")
    rewrite("a.ome.tif", "b.ome.zarr")
    rewrite("b.ome.zarr", "c.ome.tif")
    with tifffile.TiffFile("a.ome.tif") as old, tifffile.TiffFile("b.ome.tif") as new:
        assert new.series[0].axes == old.series[0].axes
    name = {"H": "lifetime", "E": "lambda"}[axes.replace("T", "")[0]]
    assert read("b.ome.zarr").geometry.labels == ("t", name, "y", "x")
    assert set(read("c.ome.tif").geometry.labels) == {"t", name, "y", "x"}


def test_imagej_units_outside_ascii(rewrite):
    description = "ImageJ=1.53t\nunit=µm\n".encode("latin1")
    tifffile.imwrite("a.tif", PLANE, description=description, metadata=None, resolution=(2, 2))
    rewrite("a.tif", "b.tif")
    assert read("b.tif").geometry.size("x") == (0.5, "micrometer")
    tifffile.imwrite("c.tif", PLANE, imagej=True, resolution=(2, 2), metadata={"unit": "\\u00C5"})
    assert read("c.tif").geometry.size("x") == (0.5, "angstrom")


@pytest.mark.parametrize(
    ("dtype", "text", "expected"),
    [
        ("f4", "-3.40282e+38", (float(np.finfo("f4").min),)),
        ("f4", "-9999.9", (float(np.float32(-9999.9)),)),
        ("f4", "nan", ()),
        ("u1", "-9999", ()),
        ("i2", " -9999.000", (-9999,)),
    ],
)
def test_gdals_nodata_is_read_as_the_dtype_holds_it(here, dtype, text, expected):
    tifffile.imwrite("a.tif", PLANE.astype(dtype), extratags=[(42113, "s", 0, text)])
    assert read("a.tif").nodata == expected


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize(
    "options",
    [{"tile": (32, 32), "compression": "zlib"}, {"rowsperstrip": 8}, {"rowsperstrip": 64}],
)
def test_missing_tiles_and_strips_are_refused(here, options):
    tifffile.imwrite("a.tif", PLANE, metadata=None, **options)
    with Path("a.tif").open("ab") as file:
        file.write(bytes(50_000))
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        file.pages[0].tags["ImageWidth" if "tile" in options else "ImageLength"].overwrite(128)
    with pytest.raises(ValueError, match="truncated, damaged"):
        read("a.tif")


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_tiles_that_are_declared_empty_are_fine(rewrite, compression):
    tile = np.ones((32, 32), "u1")
    options = {"shape": (64, 64), "dtype": "u1", "tile": (32, 32), "compression": compression}
    tifffile.imwrite("a.tif", iter([tile, None, None, tile]), **options)
    rewrite("a.tif", "b.tif")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), np.kron(np.eye(2), tile))


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_packed_samples_keep_their_depth(rewrite, dtype):
    values = (PLANE[:, :77] % 16 if dtype is np.uint8 else PLANE[:, :77] > 50).astype(dtype)
    if dtype is bool:
        Image.fromarray(values).save("a.tif", compression="group4")
        if tifffile.COMPRESSION.CCITT_T6 not in tifffile.TIFF.DECOMPRESSORS:  # an older release
            with pytest.raises(ValueError, match="Upgrade tifffile"):
                read("a.tif")
            return
    else:
        pairs = np.pad(values, [(0, 0), (0, 1)])
        tifffile.imwrite("a.tif", pairs[:, ::2] << 4 | pairs[:, 1::2], metadata=None)
        with tifffile.TiffFile("a.tif", mode="r+b") as file:
            file.pages[0].tags["ImageWidth"].overwrite(77)
            file.pages[0].tags["BitsPerSample"].overwrite(4)
    rewrite("a.tif", "b.tif", np.flipud)
    with Image.open("a.tif") as old, Image.open("b.tif") as new:
        np.testing.assert_array_equal(new, np.flipud(old))


def write_slide(name, pixels):
    """Lay a slide out as Aperio's scanners do."""
    head = "Aperio Image Library v12.0.15\r\n"
    options = {"compression": "jpeg", "metadata": None}
    with tifffile.TiffWriter(name) as file:
        text = f"{head}(240x240) JPEG/RGB Q=30|AppMag = 20|MPP = 0.4990"
        file.write(pixels, tile=(240, 240), description=text, **options)
        file.write(pixels[::7, ::7], description=head + "thumbnail", **options)
        file.write(pixels[1::4, 1::4], tile=(240, 240), description=head + "level", **options)
        label = {"subfiletype": 1, "compression": "lzw", "metadata": None}
        file.write(pixels[:50, :60], description=head + "label 60x50", **label)
        file.write(pixels[:32, :96], description=head + "macro 96x32", subfiletype=9, **options)


@pytest.mark.usefixtures("any_size")
def test_a_slide_stays_a_slide(rewrite):
    write_slide("a.svs", data.immunohistochemistry()[:500, :504])
    assert read("a.svs").geometry.size("x") == (0.499, "micrometer")
    assert rewrite("a.svs", "b.svs", halve) == []
    with tifffile.TiffFile("a.svs") as old, tifffile.TiffFile("b.svs") as new:
        assert [(s.name, s.shape) for s in new.series] == [(s.name, s.shape) for s in old.series]
        full, level = new.series[0].levels
        assert full.keyframe.is_tiled and level.keyframe.is_tiled
        np.testing.assert_array_equal(full.asarray(), old.asarray() // 2)
        means = block_reduce(full.asarray(), (4, 4, 1), np.mean)
        np.testing.assert_allclose(level.asarray(), means, atol=1)
        assert new.series[1].asarray().mean() == pytest.approx(means.mean(), abs=1)  # the thumbnail
        for number in (2, 3):
            np.testing.assert_array_equal(
                new.series[number].asarray(), old.series[number].asarray()
            )
    with Image.open("b.svs") as by_libtiff:
        np.testing.assert_array_equal(by_libtiff, tifffile.imread("b.svs"))
    assert "other series" in rewrite("a.svs", "b.ome.tif")[0]
    assert [level.shape for level in read("b.ome.tif").levels] == [(125, 126, 3)]


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("by_way_of_zarr", [False, True])
def test_a_pyramid_of_channels_gets_new_levels(rewrite, by_way_of_zarr):
    options = {"tile": (32, 32), **GREY}
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(STACK, subifds=2, metadata={"axes": "CYX"}, **options)
        for step in (2, 4):
            file.write(STACK[:, ::step, ::step], subfiletype=1, **options)
    if by_way_of_zarr:
        rewrite("a.ome.tif", "a.ome.zarr")
    rewrite("a.ome.zarr" if by_way_of_zarr else "a.ome.tif", "b.ome.tif", halve)
    with tifffile.TiffFile("b.ome.tif") as new:
        assert len(new.series[0].levels) == 3
        for number, level in enumerate(new.series[0].levels):
            means = block_reduce(STACK // 2, (1, 2**number, 2**number), np.mean)
            np.testing.assert_allclose(level.asarray(), means, atol=1)
            assert level.keyframe.is_tiled


def test_a_pyramid_is_written_in_bounded_memory(here, monkeypatch):
    monkeypatch.setattr(image_file, "LAZY_BYTES", 2**20)
    monkeypatch.setattr(image_file, "PIECE_BYTES", 2**20)
    pixels = np.broadcast_to(np.uint8(7), (8192, 8192))
    with tifffile.TiffWriter("a.tif") as file:
        for step in (1, 4):
            options = {"compression": "zstd", "subfiletype": int(step > 1), "metadata": None}
            file.write(pixels[::step, ::step], tile=(512, 512), **options)
    image = read("a.tif")
    tracemalloc.start()
    try:
        formats.module_for(Path("b.tif")).write(here / "b.tif", image, "")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < pixels.size / 2
    assert (tifffile.imread("b.tif", level=1) == 7).all()


def test_an_imagej_stack_that_lacks_planes_is_refused(here):
    description = "ImageJ=1.53t\nimages=9\nslices=9\n"
    tifffile.imwrite("a.tif", STACK, description=description, metadata=None, compression="zlib")
    with pytest.raises(ValueError, match="5 of its 9 planes"):
        read("a.tif")


def test_a_nodata_tag_that_says_nan_is_kept(rewrite):
    tifffile.imwrite("a.tif", PLANE.astype("f4"), metadata=None, extratags=[(42113, "s", 0, "nan")])
    rewrite("a.tif", "b.ome.tif")
    with tifffile.TiffFile("b.ome.tif") as new:
        assert new.pages[0].tags[42113].value == "nan"
