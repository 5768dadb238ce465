"""Each maker beside Gammapy's own, on the same observations."""

import pickle

import astropy.units as u
import numpy as np
import pytest
import regions
from astropy.coordinates import SkyCoord
from astropy.time import Time
from gammapy import estimators, makers
from gammapy.data import DataStore, FixedPointingInfo, Observation, ObservationFilter, observatory_locations
from gammapy.datasets import Datasets, MapDataset, SpectrumDataset, SpectrumDatasetOnOff
from gammapy.irf import Background3D, FoVAlignment, load_irf_dict_from_file
from gammapy.maps import Map, MapAxis, RegionGeom, WcsGeom
from gammapy.modeling import models as m

import gammakit as gk
from gammakit import compat

pytestmark = [
    pytest.mark.filterwarnings("ignore"),
    pytest.mark.filterwarnings("error::gammakit.GammakitWarning"),
]

CRAB = SkyCoord(83.633, 22.014, unit="deg")
CIRCLE = regions.CircleSkyRegion(CRAB, 0.11 * u.deg)
ENERGY = MapAxis.from_energy_bounds("0.4 TeV", "10 TeV", 8)
TRUE = MapAxis.from_energy_bounds("0.2 TeV", "30 TeV", 14, name="energy_true")
NO_BACKGROUND = ["counts", "exposure", "edisp"]


@pytest.fixture(scope="module")
def store(data):
    return DataStore.from_dir(data / "hess-dl3-dr1")


@pytest.fixture(scope="module")
def exclusion():
    image = WcsGeom.create(skydir=CRAB, width=6, binsz=0.02)
    return image.region_mask("icrs;circle(83.633,22.014,0.3);circle(84.1,21.6,0.2)", inside=False)


def empty_spectrum(region=CIRCLE):
    return SpectrumDataset.create(RegionGeom.create(region, axes=[ENERGY]), TRUE)


def empty_cube(center=CRAB, **more):
    geom = WcsGeom.create(skydir=center, width=(2.4, 2), binsz=0.1, frame="galactic", axes=[ENERGY])
    return MapDataset.create(geom, TRUE, binsz_irf=0.4, **more)


@pytest.fixture(scope="module")
def made_cube(store):
    cube = makers.MapDatasetMaker().run(empty_cube(), store.obs(23523))
    return makers.SafeMaskMaker(["aeff-default", "offset-max"], offset_max="1.5 deg").run(
        cube, store.obs(23523)
    )


def both(name, dataset, observation, *arguments, **options):
    """Ours first, so that it meets an observation of which Gammapy has loaded nothing."""
    return [
        getattr(module, name)(*arguments, **options).run(dataset.copy(name="run"), observation)
        for module in (compat, makers)
    ]


def assert_close(ours, theirs, rtol, floor=1e-3):
    """Values far below the largest count by that."""
    assert ours.geom == theirs.geom
    wanted = theirs.quantity.to_value(ours.unit)
    np.testing.assert_allclose(ours.data, wanted, rtol=rtol, atol=rtol * floor * wanted.max())


def above_empty_cells(background):
    """In the lowest bin the table has some, towards which Gammapy interpolates."""
    return background.slice_by_idx({"energy": slice(1, None)})


def power_law():
    return m.PowerLawSpectralModel(index=2.6, amplitude="4e-11 cm-2 s-1 TeV-1")


def predicted(dataset, shape=None):
    dataset.models = m.SkyModel(power_law(), shape)
    return dataset.npred_signal()


@pytest.mark.parametrize("in_memory", [False, True])
def test_a_cube_has_gammapys_maps(store, in_memory):
    observation = store.obs(23523).copy(in_memory=in_memory)
    ours, theirs = both("MapDatasetMaker", empty_cube(), observation)
    assert type(ours) is MapDataset and ours.name == "run" and ours.mask_safe.data.all()
    assert np.array_equal(ours.counts.data, theirs.counts.data)
    assert_close(ours.exposure, theirs.exposure, 0.005, floor=0.1)
    assert_close(above_empty_cells(ours.background), above_empty_cells(theirs.background), 0.005)
    assert_close(ours.edisp.exposure_map, theirs.edisp.exposure_map, 0.005, floor=0.1)
    assert u.isclose(ours.exposure.meta["livetime"], theirs.exposure.meta["livetime"])
    assert abs(ours.gti.time_stop - theirs.gti.time_stop).max() < 1 * u.us
    assert ours.meta_table.pformat() == theirs.meta_table.pformat()
    point = m.PointSpatialModel.from_position(CRAB)
    assert_close(predicted(ours, point), predicted(theirs, point), 0.02, floor=0.1)


def test_unloaded_files_are_not_read_by_gammapy(store, monkeypatch):
    observation = store.obs(23523)
    monkeypatch.setattr("gammapy.utils.fits.HDULocation.load", None)
    chain = [
        compat.SpectrumDatasetMaker(containment_correction=True),
        compat.ReflectedRegionsBackgroundMaker(),
        compat.SafeMaskMaker(compat.SafeMaskMaker.available_methods - {"bkg-peak"}),
    ]
    (spectrum,) = compat.DatasetsMaker(chain, stack_datasets=False).run(empty_spectrum(), [observation])
    assert spectrum.mask_safe.data.any() and spectrum.counts.data.sum() > 5 * spectrum.background.data.sum()


def test_a_migration_axis_gives_the_same_counts_as_a_kernel(store):
    migra = MapAxis.from_bounds(0.2, 5, 96, name="migra", interp="log")
    maker = compat.MapDatasetMaker(["exposure", "edisp"])
    cubes = [maker.run(empty_cube(**more), store.obs(23523)) for more in ({"migra_axis": migra}, {})]
    assert cubes[0].edisp.edisp_map.geom.axes.names == ["migra", "energy_true"]
    disc = m.DiskSpatialModel.from_position(CRAB, r_0="0.3 deg")
    assert_close(*(predicted(cube, disc).sum_over_axes() for cube in cubes), 0.01)


@pytest.mark.parametrize(
    ("region", "options"),
    [
        (CIRCLE, {"containment_correction": True}),
        (
            regions.EllipseSkyRegion(CRAB.fk5, 0.5 * u.deg, 0.2 * u.deg, 30 * u.deg),
            {"background_oversampling": 3},
        ),
    ],
)
def test_a_spectrum_has_gammapys_values(store, region, options):
    ours, theirs = both("SpectrumDatasetMaker", empty_spectrum(region), store.obs(23559), **options)
    assert np.array_equal(ours.counts.data, theirs.counts.data)
    assert_close(ours.background, theirs.background, 0.01)
    assert_close(predicted(ours), predicted(theirs), 0.01, floor=0.1)


def test_a_wide_region_predicts_the_mean_of_its_parts(store):
    observation = store.obs(23559).copy(in_memory=True)
    wide = empty_spectrum(regions.CircleSkyRegion(CRAB.galactic, 0.6 * u.deg))
    ours, theirs = both("SpectrumDatasetMaker", wide, observation, use_region_center=False)
    assert np.array_equal(ours.counts.data, theirs.counts.data)
    assert_close(ours.background, theirs.background, 0.01)

    # Eight points on each of three rings of equal area.
    ring, step = np.indices((3, 8)).reshape(2, -1)
    spots = CRAB.directional_offset_by(
        (45 * step + 15 * ring) * u.deg, 0.6 * u.deg * np.sqrt((ring + 0.5) / 3)
    )
    maker = makers.SpectrumDatasetMaker(["exposure", "edisp"])
    parts = [maker.run(empty_spectrum(CIRCLE.copy(center=spot)), observation) for spot in spots]
    mean = np.mean([predicted(part).data for part in parts], axis=0)
    np.testing.assert_allclose(predicted(ours).data, mean, rtol=0.01)


@pytest.mark.parametrize("alignment", list(FoVAlignment))
def test_a_planned_observation_has_gammapys_responses(data, alignment):
    """The background leans along both axes, which are as long as that of the energy."""
    irfs = load_irf_dict_from_file(data / "cta-1dc/caldb/data/cta/1dc/bcf/South_z20_50h/irf_file.fits")
    sides = [MapAxis.from_bounds(-4, 4, 8, unit="deg", name=name) for name in ("fov_lon", "fov_lat")]
    energy, lon, lat = np.indices((8, 8, 8))
    rates = np.exp(0.3 * lon - 0.1 * lat - energy)
    axes = [MapAxis.from_energy_bounds("0.1 TeV", "100 TeV", 8), *sides]
    irfs["bkg"] = Background3D(axes, rates, "s-1 TeV-1 sr-1", fov_alignment=alignment)
    center = SkyCoord(266, -10, unit="deg")
    observation = Observation.create(
        FixedPointingInfo(fixed_icrs=center),
        observatory_locations["ctao_south"],
        livetime=0.3 * u.h,
        tstart=Time("2025-06-20T03:00"),
        irfs=irfs,
        deadtime_fraction=0.1,
    )
    selection = ["exposure", "background", "psf", "edisp"]
    ours, theirs = both("MapDatasetMaker", empty_cube(center), observation, selection)
    assert_close(ours.background, theirs.background, 0.005)
    point = m.PointSpatialModel.from_position(center)
    assert_close(predicted(ours, point), predicted(theirs, point), 0.03, floor=0.1)

    irfs["aeff"].data *= 2
    doubled = compat.MapDatasetMaker(["exposure"]).run(empty_cube(center), observation)
    assert_close(doubled.exposure, ours.exposure * 2, 1e-6)
    with pytest.raises(ValueError, match="has no events"):
        compat.MapDatasetMaker().run(empty_cube(center), observation)


def test_filters_select_events_and_time(store):
    whole = store.obs(23523)
    span = [whole.tstart + 5 * u.min, whole.tstart + 12 * u.min]
    ours, theirs = both("SpectrumDatasetMaker", empty_spectrum(), store.obs(23523).select_time(span))
    assert np.array_equal(ours.counts.data, theirs.counts.data)
    assert_close(ours.exposure, theirs.exposure, 1e-3, floor=0.1)

    maker = compat.SpectrumDatasetMaker()
    rest, total = (
        maker.run(empty_spectrum(), one) for one in (whole.select_time(span, inverted=True), whole)
    )
    for name in ("counts", "exposure", "background"):
        assert_close(getattr(ours, name) + getattr(rest, name), getattr(total, name), 1e-5)

    phased = whole.copy(in_memory=True)
    phased.events.table["PHASE"] = np.arange(len(phased.events.table)) % 4 / 4 + 0.1
    phased.obs_filter = ObservationFilter(
        event_filters=[{"type": "custom", "opts": {"parameter": "PHASE", "values": (0.5, 0.75)}}]
    )
    ours = maker.run(empty_spectrum(), phased)
    assert np.array_equal(
        ours.counts.data, makers.SpectrumDatasetMaker.make_counts(ours.counts.geom, phased).data
    )
    for name in ("exposure", "background"):
        assert_close(getattr(ours, name) * 4, getattr(total, name), 1e-4)


@pytest.mark.parametrize(
    ("region", "options"),
    [
        (CIRCLE, {}),
        (CIRCLE, {"min_distance": "0.3 rad", "max_region_number": 5}),
        (regions.EllipseSkyRegion(CRAB.galactic, 0.3 * u.deg, 0.1 * u.deg, 20 * u.deg), {}),
        (CIRCLE, {"region_finder": makers.WobbleRegionsFinder(3)}),
    ],
)
def test_off_counts_are_those_of_the_regions_that_are_given_back(store, exclusion, region, options, tmp_path):
    observation = store.obs(23523)
    spectrum = compat.SpectrumDatasetMaker(NO_BACKGROUND).run(empty_spectrum(region), observation)
    options = options | {"exclusion_mask": exclusion}
    ours, theirs = both("ReflectedRegionsBackgroundMaker", spectrum, observation, **options)
    assert np.abs(ours.acceptance_off.data - theirs.acceptance_off.data).max() <= 1
    assert ours.background.data.sum() == pytest.approx(theirs.background.data.sum(), rel=0.15)

    off = Map.from_geom(ours.counts_off.geom)
    off.fill_events(observation.events)
    assert np.abs(off.data - ours.counts_off.data).sum() <= 1
    assert exclusion.data[exclusion.geom.region_mask(off.geom.region).data].all()
    ours.write(tmp_path / "pha.fits")
    assert np.array_equal(
        SpectrumDatasetOnOff.read(tmp_path / "pha.fits").counts_off.data, ours.counts_off.data
    )


def test_a_cut_that_depends_on_energy_is_applied_on_and_off(data):
    observation = DataStore.from_dir(data / "magic/rad_max/data").obs(5029747, "point-like")
    point = empty_spectrum(regions.PointSkyRegion(CRAB))
    ours, theirs = both("SpectrumDatasetMaker", point, observation, NO_BACKGROUND)
    assert np.array_equal(ours.counts.data, theirs.counts.data) and ours.exposure.meta["is_pointlike"]
    ours, theirs = both("ReflectedRegionsBackgroundMaker", ours, observation, makers.WobbleRegionsFinder(3))
    assert np.array_equal(ours.counts_off.data, theirs.counts_off.data)
    assert np.allclose(ours.alpha.data, 1 / 3)
    with pytest.raises(ValueError, match="RAD_MAX"):
        compat.SpectrumDatasetMaker(NO_BACKGROUND).run(empty_spectrum(), observation)


def test_a_run_without_room_for_an_off_region_has_no_safe_bin(store):
    wide = empty_spectrum(regions.CircleSkyRegion(CRAB, 0.6 * u.deg))
    spectrum = compat.SpectrumDatasetMaker().run(wide, store.obs(23523))
    with pytest.warns(gk.GammakitWarning, match="covers the pointing"):
        spectrum = compat.ReflectedRegionsBackgroundMaker().run(spectrum, store.obs(23523))
    assert spectrum.counts_off is None and not spectrum.mask_safe.data.any()


@pytest.mark.parametrize(
    "options",
    [
        {"methods": ["aeff-default"]},
        {"methods": ["offset-max"], "offset_max": "0.9 deg"},
        {"methods": ["aeff-max"], "aeff_percent": 30},
        {"methods": ["aeff-max"], "aeff_percent": 50, "fixed_offset": 0.7 * u.deg},
        {"methods": ["edisp-bias"], "bias_percent": 5, "position": CRAB},
        {"methods": ["bkg-peak"]},
        {"methods": ["aeff-max", "edisp-bias"], "irfs": "DL3", "fixed_offset": 0.5 * u.deg},
    ],
)
@pytest.mark.parametrize("empty", [empty_spectrum, empty_cube])
def test_safe_masks_are_gammapys(store, empty, options):
    observation = store.obs(23523)
    dataset = compat.MapDatasetMaker(["exposure", "background", "edisp"]).run(empty(), observation)
    ours, theirs = both("SafeMaskMaker", dataset, observation, **options)
    assert np.array_equal(ours.mask_safe.data, theirs.mask_safe.data)
    assert ours.mask_safe.data.any()


@pytest.mark.parametrize("has_source", [False, True])
@pytest.mark.parametrize("method", ["scale", "fit"])
def test_a_background_is_adjusted_as_in_gammapy(made_cube, exclusion, method, has_source):
    found = []
    for module in (compat, makers):
        cube, factor = made_cube.copy(), m.PowerLawNormSpectralModel()
        factor.tilt.frozen = False
        if has_source:
            cube.models = m.SkyModel(power_law(), m.GaussianSpatialModel.from_position(CRAB, sigma="0.3 deg"))
        module.FoVBackgroundMaker(method, exclusion, factor).run(cube)
        assert cube.mask_fit is None and len(cube.models.parameters.free_parameters) == 2 + 5 * has_source
        found.append(cube.background_model.spectral_model)
    for name in ("norm", "tilt"):
        ours, theirs = (one.parameters[name] for one in found)
        assert ours.value == pytest.approx(theirs.value, abs=0.1 * theirs.error)
        assert ours.error == pytest.approx(theirs.error, rel=0.03)


def test_scaling_twice_keeps_the_total_and_too_few_counts_leave_no_safe_bin(made_cube):
    cube = made_cube.copy()
    for _ in range(2):
        is_safe = compat.FoVBackgroundMaker().run(cube).mask_safe.data
        assert cube.npred().data[is_safe].sum() == pytest.approx(cube.counts.data[is_safe].sum(), rel=1e-5)
    with pytest.warns(gk.GammakitWarning, match="no safe bin"):
        assert not compat.FoVBackgroundMaker(min_counts=1e6).run(cube).mask_safe.data.any()


def test_one_energy_bin_fits_a_norm_and_holds_the_tilt(made_cube):
    image, factor = made_cube.to_image(), m.PowerLawNormSpectralModel()
    factor.tilt.frozen = False
    is_safe = compat.FoVBackgroundMaker("fit", spectral_model=factor).run(image).mask_safe.data
    assert image.npred().data[is_safe].sum() == pytest.approx(image.counts.data[is_safe].sum(), rel=1e-4)
    assert is_safe.any() and image.background_model.spectral_model.tilt.value == 0


def test_a_ring_is_gammapys(made_cube, exclusion):
    ours, theirs = both("RingBackgroundMaker", made_cube, None, "0.45 deg", "0.3 deg", exclusion)
    assert np.array_equal(ours.counts_off.data, theirs.counts_off.data.round())
    assert_close(ours.alpha, theirs.alpha, 1e-3)
    assert np.array_equal(ours.mask_safe.data, theirs.mask_safe.data)


@pytest.mark.parametrize("stacks", [False, True])
def test_a_chain_of_makers_gives_gammapys_datasets(store, exclusion, stacks):
    def reduced(module, obs_ids):
        chain = [
            module.MapDatasetMaker(),
            module.SafeMaskMaker(["offset-max", "aeff-default"], offset_max="1.2 deg"),
            module.FoVBackgroundMaker("scale", exclusion),
        ]
        maker = pickle.loads(pickle.dumps(module.DatasetsMaker(chain, stacks)))
        return maker.run(empty_cube(), store.get_observations(obs_ids))

    with pytest.warns(gk.GammakitWarning, match="33787 is left out"):
        ours = reduced(compat, [23523, 33787, 23559])
    for one, other in zip(ours, reduced(makers, [23523, 23559]), strict=True):
        assert np.array_equal(one.counts.data, other.counts.data)
        assert np.array_equal(one.meta_table["OBS_ID"], other.meta_table["OBS_ID"])
        assert_close(*(above_empty_cells(cube.npred_background()) for cube in (one, other)), 0.005)


def test_a_stack_of_corrected_spectra_predicts_the_sum_of_its_parts(store):
    maker = compat.SpectrumDatasetMaker(NO_BACKGROUND, containment_correction=True)
    runs = [maker.run(empty_spectrum(), store.obs(obs_id)) for obs_id in (23523, 23559)]
    stack = Datasets(runs).stack_reduce()
    assert_close(predicted(stack), predicted(runs[0]) + predicted(runs[1]), 1e-4)


def test_a_profile_is_gammapys(made_cube):
    cube = made_cube.copy()
    cube.models = [m.FoVBackgroundModel(dataset_name=cube.name)]
    cube.background_model.spectral_model.norm.value = 0.9
    rings = [regions.CircleAnnulusSkyRegion(CRAB, r * u.deg, (r + 0.2) * u.deg) for r in (0.01, 0.21, 0.41)]
    options = {"energy_edges": ENERGY.edges[[2, 5, 8]], "selection_optional": ["ul"]}
    ours, theirs = (
        module.FluxProfileEstimator(rings, **options).run(cube) for module in (compat, estimators)
    )
    assert ours.geom.axes == theirs.geom.axes
    assert np.array_equal(ours.counts.data, theirs.counts.data)
    for name in ("norm", "norm_err", "norm_ul"):
        assert (np.abs(ours[name].data - theirs[name].data) < 0.15 * theirs.norm_err.data).all(), name


def test_what_the_makers_lack_is_named(store):
    observation = store.obs(23523).copy(in_memory=True)
    phases = MapAxis.from_bounds(0, 1, 2, name="phase")
    phased = MapDataset(counts=Map.create(skydir=CRAB, npix=3, axes=[ENERGY, phases]))
    with pytest.raises(gk.UnsupportedError, match="phase"):
        compat.MapDatasetMaker(["counts"]).run(phased, observation)
    with pytest.raises(gk.UnsupportedError, match="fov_rotation_step"):
        compat.MapDatasetMaker(fov_rotation_step="0.1 deg").run(empty_cube(), observation)
    with pytest.raises(gk.UnsupportedError, match="parallel_backend"):
        compat.DatasetsMaker([], parallel_backend="ray").run(empty_cube(), [observation])
    with pytest.raises(ValueError, match="'psf'"):
        compat.SpectrumDatasetMaker(["psf"])
    with pytest.raises(ValueError, match="needs the observation"):
        compat.SafeMaskMaker().run(empty_cube())
    observation.aeff = Map.from_geom(empty_cube().exposure.geom, unit="m2 s")
    with pytest.raises(gk.UnsupportedError, match="WcsNDMap as the aeff"):
        compat.MapDatasetMaker().run(empty_cube(), observation)
