use crate::{Measured, input, median_time};
use gammakit::axis::{MapAxis, parse_energy_axis};
use gammakit::core::spectrum::DispersionMatrix;
use gammakit::cube::{CubeDataset, CubeMap, DispersionMap, PsfMap};
use gammakit::estimate::{FluxPointsEstimator, Optional};
use gammakit::fit::{Dataset, Fit};
use gammakit::map::{Geom, WcsGeom};
use gammakit::model::formula::spatial::{Gaussian, Point};
use gammakit::model::{BackgroundModel, Models, ParametricModel, SkyModel, SpatialModel};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::{Angle, Conventions, Result};
use gammakit_tests::data;
use std::hint::black_box;
use std::path::Path;

pub fn crab() -> Result<([Dataset; 1], Models)> {
    let cube = CubeDataset::read(data("cubes/hess-crab.fits.gz"))?;
    Ok(([cube.into()], Models::read(data("models/crab-point.yaml"))?))
}

pub fn fit() -> Measured {
    let (datasets, models) = crab()?;
    let (seconds, result) = median_time(|| {
        Fit::new()
            .with_conventions(Conventions::Gammapy)
            .run(black_box(&datasets), black_box(&models))
    })?;
    let values = result.parameters().map(|(_, parameter)| parameter.value());
    let errors = result.parameters().filter_map(|(_, parameter)| parameter.error());
    Ok((seconds, values.chain(errors).collect()))
}

pub fn flux_points() -> Measured {
    let ((datasets, models), edges) = (crab()?, parse_energy_axis("1TeV:10TeV:4")?);
    let (seconds, points) = median_time(|| {
        FluxPointsEstimator::new(edges.clone())
            .with_conventions(Conventions::Gammapy)
            .with_source("crab")
            .with_selection_optional([Optional::ErrnErrp, Optional::Ul, Optional::Scan])
            .run(black_box(&datasets), black_box(&models))
    })?;
    let names = ["norm", "norm_err", "norm_errn", "norm_errp", "norm_ul", "ts"];
    let columns = names.map(|name| points.table().require(name)?.to_f64());
    Ok((seconds, columns.into_iter().collect::<Result<Vec<_>>>()?.concat()))
}

/// A fit of a simulated field: at a scale of 10, of 50 sources in 500 × 500 × 10 bins. It gives each
/// parameter's distance from the truth, in its errors.
pub fn field(folder: &Path) -> Measured {
    let scale = input(folder, "scale")[0];
    let (cube, n_sources) =
        (empty_field((500.0 * (0.1 * scale).sqrt()) as usize)?, 5 * scale as usize);
    let (truth, start) =
        (sources(cube.geom(), n_sources, 0.0)?, sources(cube.geom(), n_sources, 1.0)?);
    let datasets = [Dataset::from(cube.fake(&cube.predict(&truth)?, 1)?)];
    let (seconds, result) = median_time(|| {
        Fit::new()
            .with_conventions(Conventions::Gammapy)
            .run(black_box(&datasets), black_box(&start))
    })?;

    let mut true_values = Vec::new();
    for component in truth.components() {
        let spatial = component.spatial()?.map_or(&[][..], SpatialModel::parameters);
        let parameters = component.spectral().parameters().iter().chain(spatial);
        true_values
            .extend(parameters.filter(|parameter| !parameter.is_frozen()).map(|p| p.value()));
    }
    let pulls = result.parameters().zip(true_values).map(|((_, parameter), truth)| {
        (parameter.value() - truth) / parameter.error().unwrap_or(f64::NAN)
    });
    Ok((seconds, pulls.collect()))
}

/// Pixels of 0.02°, 20 true bins, a PSF that narrows from 0.12° to 0.04°, and a dispersion of 20%.
fn empty_field(side: usize) -> Result<CubeDataset> {
    let (energy, energy_true) =
        (parse_energy_axis("0.3TeV:30TeV:10")?, parse_energy_axis("0.1TeV:100TeV:20")?);
    let true_axis = MapAxis::from(energy_true.clone()).with_name("energy_true");
    let center = SkyCoord::from_deg(20.0, 0.0, Frame::Galactic)?;
    let image = WcsGeom::builder(center).binsz(Angle::from_deg(0.02)).npix([side; 2]).build()?;
    let geom = image.to_cube([MapAxis::from(energy.clone())])?;

    let background = (0..10).flat_map(|bin| vec![0.6_f32.powi(bin); side * side]);
    let exposure =
        CubeMap::from_vec(image.to_cube([true_axis.clone()])?, vec![1e14; 20 * side * side])?;
    let sigmas: Vec<Angle> =
        (0..20).map(|bin| Angle::from_deg(0.12 * 0.944_f64.powi(bin))).collect();
    let chances = true_axis.centers().into_iter().flat_map(|e_true| {
        let below = move |edge: f64| 1.0 / (1.0 + (e_true / edge).powi(9));
        energy.edges_tev().windows(2).map(move |bin| below(bin[1]) - below(bin[0]))
    });
    let matrix = DispersionMatrix::new(20, 10, chances.collect())?;
    CubeDataset::builder("field", geom.clone())
        .known_background(CubeMap::from_vec(geom, background.collect())?)
        .exposure(exposure.with_unit("cm2 s".parse()?))
        .psf(PsfMap::gaussian(true_axis, &sigmas)?)
        .edisp(DispersionMap::uniform(&energy_true, &energy, &matrix)?)
        .build()
}

/// Evenly scattered sources, every fifth of them extended. An offset of 1 puts every value off.
fn sources(geom: &WcsGeom, count: usize, offset: f64) -> Result<Models> {
    // Steps by the inverse powers of the plastic number fill a square evenly.
    const STEPS: [f64; 2] = [0.754_877_666, 0.569_840_291];
    let inner = geom.npix()[0] as f64 - 40.0;
    let source = |index: usize| {
        let pix =
            STEPS.map(|step| 20.0 + inner * (0.5 + step * index as f64).fract() + 1.5 * offset);
        let position = geom.wcs().pix_to_coord(pix).expect("a pixel on the sky");
        let shape = if index % 5 == 4 {
            SpatialModel::from_formula(Gaussian, position)?
                .with_value("sigma", 0.1 + 0.02 * offset)?
        } else {
            SpatialModel::from_formula(Point, position)?
        };
        let spectrum = ParametricModel::power_law(2.3 - 0.3 * offset)?;
        let spectrum = spectrum.with_value("amplitude", 2e-12 - 1e-12 * offset)?;
        Ok(SkyModel::new(format!("source-{index}"), spectrum).with_spatial(shape))
    };
    let models: Models = (0..count).map(source).collect::<Result<_>>()?;
    Ok(models.with_background(BackgroundModel::new("field")))
}
