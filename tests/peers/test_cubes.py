"""Cubes: Gammapy and gammakit read each other's files and predict alike, and errors cover."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from gammapy.data import GTI
from gammapy.datasets import Datasets, MapDataset, MapDatasetOnOff
from gammapy.irf import EDispKernelMap, EDispMap, PSFMap
from gammapy.maps import Map, MapAxis, WcsGeom
from gammapy.modeling.models import (
    DiskSpatialModel,
    FoVBackgroundModel,
    GaussianSpatialModel,
    Models,
    PointSpatialModel,
    PowerLawNormSpectralModel,
    PowerLawSpectralModel,
    SkyModel,
    TemplateSpatialModel,
)

CENTER = SkyCoord(83.6, 22.0, unit="deg")
ENERGY = MapAxis.from_energy_bounds("1 TeV", "10 TeV", 2)
TRUE = MapAxis.from_energy_bounds("0.5 TeV", "20 TeV", 4, name="energy_true")
GEOM = WcsGeom.create(skydir=CENTER, binsz=0.03, npix=(56, 50), proj="TAN", axes=[ENERGY])
PLACE = {"lon_0": 83.63 * u.deg, "lat_0": 21.98 * u.deg}


def cube(name="run", sigma=0.08, background=0.3):
    """A dataset whose exposure slopes across the field."""
    geom_true = GEOM.to_image().to_cube([TRUE])
    slope = np.linspace(0.8, 1.2, 56) * np.array([1, 2, 3, 3]).reshape(-1, 1, 1) * np.ones((50, 1))
    coarse = GEOM.to_image().to_binsz(0.3)
    rad = MapAxis.from_bounds(0, 0.6, 120, unit="deg", name="rad")
    psf = PSFMap.from_gauss(TRUE, rad, sigma * np.array([1.2, 1, 0.9, 0.8]) * u.deg, geom=coarse)
    edisp = EDispKernelMap.from_gauss(ENERGY, TRUE, sigma=0.3, bias=0, geom=coarse)
    return MapDataset(
        counts=Map.from_geom(GEOM, data=1.0),
        background=Map.from_geom(GEOM, data=background),
        exposure=Map.from_geom(geom_true, data=2e9 * slope, unit="m2 s"),
        psf=psf,
        edisp=edisp,
        mask_safe=Map.from_geom(GEOM, data=True, dtype=bool),
        gti=GTI.create([0] * u.s, [1800] * u.s),
        name=name,
    )


def source(spatial, amplitude="1e-11 cm-2 s-1 TeV-1"):
    return SkyModel(PowerLawSpectralModel(index=2.3, amplitude=amplitude), spatial, name="source")


def write(models, path):
    Models(models).write(path, overwrite=True, write_covariance=False)


def assert_predicts_alike(gammakit, folder, path, dataset, models, of_peak=0.02, of_sum=2e-3, kept=1):
    write(models, folder / "model.yaml")
    gammakit(
        "cube", "predict", path, "--model", "model.yaml", "--part", "signal", "-o", "n.fits", "--overwrite"
    )
    dataset.models = Models.read(folder / "model.yaml")
    ours, theirs = Map.read(folder / "n.fits").data, dataset.npred_signal().data / kept
    np.testing.assert_allclose(ours.sum(axis=(1, 2)), theirs.sum(axis=(1, 2)), rtol=of_sum)
    np.testing.assert_allclose(ours, theirs, atol=of_peak * theirs.max())


@pytest.mark.parametrize(
    "spatial",
    [
        PointSpatialModel(**PLACE),
        GaussianSpatialModel(**PLACE, sigma="0.1 deg", e=0.7, phi="30 deg"),
        DiskSpatialModel.from_position(CENTER.galactic, r_0="0.25 deg", e=0.8, phi="20 deg"),
    ],
)
def test_gammapy_reads_our_stack_and_predicts_the_same(gammakit, fitsverify, tmp_path, spatial):
    runs = [cube("a"), cube("b", sigma=0.1)]
    runs[1].mask_safe.data[0] = False
    Datasets(runs).write(tmp_path / "runs.yaml")
    gammakit("cube", "stack", "runs.yaml", "-o", "stack.fits")
    fitsverify(tmp_path / "stack.fits")

    stack = MapDataset.read(tmp_path / "stack.fits")
    # Gammapy's pixels hold only this much of a shape with a sharp edge; ours hold all. Sharing a point
    # among four pixels also lowers its peak.
    kept = spatial.integrate_geom(GEOM.to_image()).data.sum()
    assert_predicts_alike(gammakit, tmp_path, "stack.fits", stack, [source(spatial)], of_peak=0.04, kept=kept)
    for run in runs:
        run.models = [source(spatial)]
    parts = sum((run.npred_signal() * run.mask_safe).data.sum(axis=(1, 2)) for run in runs)
    np.testing.assert_allclose(stack.npred_signal().data.sum(axis=(1, 2)), parts, rtol=2e-3)
    stack.models = None
    stack.stack(stack.copy())
    assert stack.counts.data.sum() == 6 * 56 * 50


def test_a_template_over_energy_and_a_map_of_migrations(gammakit, tmp_path):
    dataset = cube()
    migra = MapAxis.from_bounds(0.2, 3, 56, name="migra")
    dataset.edisp = EDispMap.from_geom(GEOM.to_image().to_binsz(0.6).to_cube([migra, TRUE]))
    density = np.exp(-0.5 * ((migra.center.value - 1.1) / 0.25) ** 2) / (0.25 * np.sqrt(2 * np.pi))
    dataset.edisp.edisp_map.data = np.ones(dataset.edisp.edisp_map.data.shape) * density[:, None, None]
    dataset.edisp.exposure_map.data += 1
    dataset.write(tmp_path / "cube.fits")

    axis = MapAxis.from_nodes([0.3, 3, 30], unit="TeV", name="energy_true", interp="log")
    # On coarser pixels, Gammapy's interpolation in the logarithm would lose flux.
    geom = WcsGeom.create(skydir=CENTER.galactic, frame="galactic", binsz=0.0125, npix=99, axes=[axis])
    widths = np.array([0.14, 0.12, 0.1]).reshape(-1, 1, 1)
    shape = np.exp(-0.5 * (geom.separation(CENTER).deg / widths) ** 2)
    sky = Map.from_geom(
        geom, data=1e-6 * shape * axis.center.value[:, None, None] ** -2.5, unit="cm-2 s-1 TeV-1 sr-1"
    )
    sky.write(tmp_path / "sky.fits")
    spatial = TemplateSpatialModel.read(tmp_path / "sky.fits", normalize=False)
    model = SkyModel(PowerLawNormSpectralModel(norm=2), spatial, name="sky")

    # Gammapy takes a template's flux at each bin's centre, so its exposure gets the ratio to the mean.
    def total(true):
        return spatial.evaluate_geom(GEOM.to_image().to_cube([true])).value.sum(axis=(1, 2))

    fine = TRUE.upsample(20)
    integrals = (total(fine) * fine.bin_width.value).reshape(TRUE.nbin, -1).sum(axis=1)
    ratios = integrals / (total(TRUE) * TRUE.bin_width.value)
    dataset.exposure.data = dataset.exposure.data * ratios[:, None, None]
    assert_predicts_alike(gammakit, tmp_path, "cube.fits", dataset, [model], of_sum=0.01)


def test_on_off_cubes_and_their_spectra(gammakit, tmp_path):
    ones = Map.from_geom(GEOM, data=1.0)
    dataset = MapDatasetOnOff.from_map_dataset(cube(), acceptance=ones, acceptance_off=ones * 8)
    random = np.random.default_rng(1)
    dataset.counts.data, dataset.counts_off.data = (random.poisson(mean, GEOM.data_shape) for mean in [1, 4])
    dataset.write(tmp_path / "cube.fits")
    gammakit("cube", "cutout", "cube.fits", "--width", "1deg", "-o", "part.fits")
    ours = MapDatasetOnOff.read(tmp_path / "part.fits")
    theirs = dataset.cutout(CENTER, 1 * u.deg)
    for name in ["counts", "counts_off", "alpha"]:
        np.testing.assert_allclose(getattr(ours, name).data, getattr(theirs, name).data, rtol=1e-6)

    region = "icrs;circle(83.6,22.0,0.2)"
    table = gammakit("cube", "spectrum", "cube.fits", "--region", region, table=True)
    inside = GEOM.to_image().region_mask(region).data
    np.testing.assert_equal(table["n_on"].data, dataset.counts.data[:, inside].sum(axis=1))
    np.testing.assert_equal(table["n_off"].data, dataset.counts_off.data[:, inside].sum(axis=1))
    np.testing.assert_allclose(table["alpha"], 1 / 8)


def test_errors_of_position_extension_and_flux_cover(gammakit, tmp_path):
    n_fits = 200
    cube().write(tmp_path / "cube.fits")
    models = Models([source(GaussianSpatialModel(**PLACE, sigma="0.08 deg")), FoVBackgroundModel("run")])
    write(models, tmp_path / "model.yaml")
    free = models.parameters.free_parameters
    pulls = []
    for seed in range(n_fits):
        gammakit(
            "cube",
            "simulate",
            "cube.fits",
            "--model",
            "model.yaml",
            "--seed",
            seed,
            "-o",
            "f.fits",
            "--overwrite",
        )
        table = gammakit("fit", "f.fits", "--model", "model.yaml", table=True)
        assert list(table["parameter"]) == free.names
        pulls.append((table["value"].data - free.value) / table["error"].data)

    # Each bound is three standard errors of so many fits.
    for n_sigma, nominal in [(1, 0.6827), (2, 0.9545)]:
        covered = np.mean(np.abs(pulls) < n_sigma, axis=0)
        print(n_sigma, dict(zip(free.names, covered, strict=True)))
        np.testing.assert_allclose(covered, nominal, atol=3 * np.sqrt(nominal * (1 - nominal) / n_fits))
    np.testing.assert_allclose(np.mean(pulls, axis=0), 0, atol=3 / np.sqrt(n_fits))
