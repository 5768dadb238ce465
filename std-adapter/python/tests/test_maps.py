import gc
import pickle
from xml.etree import ElementTree

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from scipy import ndimage

import gammakit as gk

CENTER = SkyCoord(83.6, 22.0, unit="deg")


def noise(geom, dtype=np.float32):
    return gk.Map(geom, np.random.default_rng(0).random(geom.shape).astype(dtype), "cm-2 s-1")


@pytest.fixture
def image():
    return noise(gk.Geom.create(CENTER, [3, 2] * u.deg, "0.05 deg", proj="TAN", energy=[1, 3, 10] * u.TeV))


def test_pixels_are_where_astropy_puts_them(image):
    assert image.geom.shape == (2, 40, 60)
    theirs = image.geom.wcs.pixel_to_world(*np.meshgrid(np.arange(60), np.arange(40)))
    assert image.geom.coordinates().separation(theirs).max() < 1e-9 * u.deg
    assert image.geom.center.separation(CENTER) < 1e-9 * u.deg
    assert u.allclose(image.geom.solid_angle().sum(), 6 * u.deg**2, rtol=1e-3)


def test_a_turned_wcs_comes_in_whole():
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["GLON-SIN", "GLAT-SIN"], [10, -40], [3, 9]
    wcs.wcs.cd = [[-0.08, 0.06], [0.06, 0.08]]
    theirs = wcs.pixel_to_world(*np.meshgrid(np.arange(7), np.arange(5)))
    assert gk.Geom.from_wcs(wcs, (5, 7)).coordinates().separation(theirs).max() < 1e-9 * u.deg


def test_values_at_pixel_centres_in_any_frame_and_unit(image):
    centers = image.geom.coordinates()
    for position in (centers, centers.galactic, centers.fk4):
        found = image.at(position, energy=5000 * u.GeV)
        assert found.unit == u.Unit("cm-2 s-1")
        assert np.array_equal(found.value, image.data[1])
    assert np.isnan(image.at("0 0", energy="2 TeV"))
    assert image.at(CENTER, energy=[[2], [5]] * u.TeV, method="linear").shape == (2, 1)


def test_smoothing_is_scipys_away_from_the_edge(image):
    theirs = ndimage.gaussian_filter(image.data[0].astype(float), 2, truncate=6)
    assert np.allclose(image.smooth(6 * u.arcmin).data[0, 12:-12, 12:-12], theirs[12:-12, 12:-12], rtol=1e-3)


def test_convolution_is_scipys(image):
    kernel = noise(gk.Geom.create(CENTER, "0.25 deg", "0.05 deg", proj="TAN"))
    theirs = ndimage.convolve(image.data[1].astype(float), kernel.data, mode="constant")
    assert np.allclose(image.convolve(kernel).data[1], theirs, rtol=1e-5)


def test_sums_and_slices_are_numpys(image):
    assert np.allclose(image.reduce().data, image.data.sum(axis=0))
    assert np.array_equal(image.slice(energy=-1).data, image.data[1])
    assert np.array_equal(image.slice(energy=slice(1)).data, image.data[:1])
    assert np.allclose(image.downsample(2).data, image.data.reshape(2, 20, 2, 30, 2).sum(axis=(2, 4)))
    assert np.allclose(image.resample_energy("1 TeV:10 TeV:1").data[0], image.data.sum(axis=0))
    assert np.array_equal(image.cutout(CENTER, "0.5 deg").data, image.data[:, 15:25, 25:35])

    is_inside = image.geom.coordinates().separation(CENTER) < 0.4 * u.deg
    assert np.array_equal(image.geom.region_mask("icrs;circle(83.6,22,0.4)"), is_inside)
    spectrum = image.spectrum("icrs;circle(83.6,22,0.4)")
    assert u.allclose(spectrum["value"], image.quantity[:, is_inside].sum(axis=1))


def test_sky_regions_are_taken_as_their_ds9_text(image):
    regions = pytest.importorskip("regions")
    left, right = (regions.CircleSkyRegion(SkyCoord(ra, 22, unit="deg"), 0.3 * u.deg) for ra in (83, 84.2))
    centers = image.geom.coordinates()
    theirs = (centers.separation(left.center) < left.radius) | (
        centers.separation(right.center) < right.radius
    )
    assert np.array_equal(image.geom.region_mask(left | right), theirs)
    assert np.array_equal(image.geom.region_mask([left, right]), theirs)


@pytest.mark.parametrize("frame", [FK5(equinox="J1975"), "fk4", "supergalactic", "galactic"])
def test_sky_regions_keep_their_place_and_angle_in_any_frame(frame):
    regions = pytest.importorskip("regions")
    geom, center = gk.Geom.create(CENTER, "2 deg", "0.02 deg"), CENTER.transform_to(frame)
    corners = center.directional_offset_by([10, 100, 250] * u.deg, 0.6 * u.deg)
    for region in [
        regions.CircleAnnulusSkyRegion(center, 0.21 * u.deg, 0.51 * u.deg),
        regions.EllipseSkyRegion(center, 1.5 * u.deg, 0.3 * u.deg, 20 * u.deg),
        regions.PolygonSkyRegion(corners),
    ]:
        theirs = region.contains(geom.coordinates(), geom.wcs)
        assert theirs.sum() > 800 and (geom.region_mask(region) != theirs).sum() <= 4


def test_a_union_with_an_inverted_region_is_refused(image):
    regions = pytest.importorskip("regions")
    outside = regions.CircleSkyRegion(CENTER, 0.5 * u.deg, meta=regions.RegionMeta(include=False))
    inside = regions.CircleSkyRegion(CENTER, 0.2 * u.deg)
    assert np.array_equal(
        image.geom.region_mask(outside), outside.contains(image.geom.coordinates(), image.geom.wcs)
    )
    for union in (inside | outside, outside | inside):
        with pytest.raises(ValueError, match="region is a union with an inverted"):
            image.geom.region_mask(union)


def test_counts_survive_filling_and_reprojection():
    rng = np.random.default_rng(1)
    points = SkyCoord(rng.normal(83.6, 0.2, 5000), rng.normal(22, 0.2, 5000), unit="deg")
    counts = gk.Map.from_coords(gk.Geom.create(CENTER, "4 deg", "0.05 deg"), points, weights=2)
    assert counts.data.sum() == 10_000
    sphere = counts.reproject(gk.Geom.healpix(128, frame="galactic", region="icrs;circle(83.6,22,4)"), "sum")
    assert np.nansum(sphere.data) == pytest.approx(10_000)
    (peak,) = counts.smooth("0.2 deg").find_peaks(10, "1 deg")
    assert SkyCoord(peak["lon"], peak["lat"]).separation(CENTER) < 0.06 * u.deg


def test_events_are_counted_as_numpy_does(data):
    path = data / "hess-dl3-dr1/data/hess_dl3_dr1_obs_id_023523.fits.gz"
    counts = gk.Map.from_events(gk.Geom.create("0 0", None, "10 deg", energy=[1, 2, 5] * u.TeV), path)
    theirs, _ = np.histogram(fits.getdata(path, "EVENTS")["ENERGY"], [1, 2, 5])
    assert np.array_equal(counts.data.sum(axis=(1, 2)), theirs)


def test_data_is_the_maps_own_memory_and_outlives_it(image):
    smooth = image.smooth("0.1 deg")
    assert np.shares_memory(smooth.data, smooth.quantity) and not smooth.data.flags.owndata
    smooth.data[0, 20, 30] = 1e6
    assert smooth.reduce(how="max").data.max() == 1e6
    smooth.data *= 2
    assert smooth.reduce(how="max").data.max() == 2e6

    values, expected = smooth.data, smooth.data.copy()
    del smooth
    gc.collect()
    image.smooth("0.3 deg")
    assert np.array_equal(values, expected)


def test_any_layout_of_an_array_reads_the_same(image):
    values = image.data.astype(float)
    reverse = values[:, ::-1].copy()[:, ::-1]
    for given in (values.astype(">f8"), np.asfortranarray(values), reverse, values.tolist()):
        assert np.array_equal(gk.Map(image.geom, given).reduce(how="max").data, values.max(axis=0))
    assert np.isnan(gk.Map(image.geom, np.ma.masked_greater(values, 0.5)).data[values > 0.5]).all()
    assert np.allclose(gk.Map(image.geom, image.quantity, "m-2 s-1").data, 1e4 * values)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32, np.int64])
def test_files_keep_values_and_types(image, dtype, tmp_path):
    given = image.with_data((100 * image.data).astype(dtype))
    given.meta["TELESCOP"] = "demo"
    given.write(tmp_path / "map.fits")
    assert np.array_equal(fits.getdata(tmp_path / "map.fits"), given.data)
    again = gk.Map.read(tmp_path / "map.fits")
    assert (again.data.dtype, again.unit, again.geom, again.meta) == (
        dtype,
        given.unit,
        given.geom,
        given.meta,
    )
    assert np.array_equal(again.data, given.data)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        given.write(tmp_path / "map.fits")


@pytest.mark.parametrize(
    "geom",
    [
        gk.Geom.create(CENTER.galactic, "1 deg", "0.1 deg", proj="ZEA", energy_true="1 GeV:1 TeV:3"),
        gk.Geom.healpix(4, ordering="ring"),
        gk.Geom.healpix(64, region="icrs;circle(10,10,5)", energy=[1, 2] * u.TeV),
    ],
)
def test_maps_pickle(geom):
    given = noise(geom)
    again = pickle.loads(pickle.dumps(given))
    assert again.geom == geom and again.unit == given.unit
    assert np.array_equal(again.smooth("1 deg").data, given.smooth("1 deg").data)


def test_figures_show_write_and_pickle(image, tmp_path):
    figure = image.plot(title="<Crab> & co", stretch="sqrt", region="icrs;circle(83.6,22,0.4)")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "<Crab> & co" in ElementTree.fromstring(figure.to_bytes("svg")).itertext()
    pickle.loads(pickle.dumps(figure)).write(tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_the_librarys_checks_and_warnings_reach_python():
    sphere = gk.Map(gk.Geom.healpix(8))
    with pytest.warns(gk.GammakitWarning, match="width: on HEALPix"):
        sphere.cutout(CENTER, [60, 20] * u.deg)
    with pytest.raises(ValueError, match="method: another option"):
        sphere.reproject(sphere.geom, "mean", preserve_counts=True)

    here = noise(gk.Geom.create(CENTER, "1 deg", "0.1 deg"))
    with pytest.raises(ValueError, match="overlap"):
        here.reproject(gk.Geom.create("200 0", "1 deg", "0.1 deg"))
    mask = here.with_data(here.data > 0.5)
    figure = here.plot(marker=[("pulsar", CENTER)], mask=mask, contours=[0.5], label="Hits", size=(400, 300))
    assert all(words in figure.to_bytes("svg") for words in (b">pulsar<", b">Hits<", b'width="400"'))
