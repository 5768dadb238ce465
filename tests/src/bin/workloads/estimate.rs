use crate::{Measured, median_time};
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::estimate::{FluxPointsEstimator, Optional};
use gammakit::fit::Fit;
use gammakit::model::Models;
use gammakit::{Conventions, Energy, Result};
use gammakit_tests::data;
use std::hint::black_box;

pub fn crab() -> Result<(Vec<SpectrumDataset>, Models)> {
    let read =
        |run| SpectrumDataset::read(data(&format!("joint-crab/spectra/hess/pha_obs{run}.fits")));
    let datasets = [23523, 23526, 23559, 23592].into_iter().map(read).collect::<Result<_>>()?;
    let models = Models::from_yaml(
        "components: [{name: crab, spectral: {type: pl, parameters: [
          {name: index, value: 2.6}, {name: amplitude, value: 4.0e-11}]}}]",
    )?;
    Ok((datasets, models))
}

pub fn flux_points() -> Measured {
    let ((datasets, models), edges) = (crab()?, parse_energy_axis("1TeV:31.6228TeV:6")?);
    let (seconds, points) = median_time(|| {
        FluxPointsEstimator::new(edges.clone())
            .with_conventions(Conventions::Gammapy)
            .with_selection_optional([Optional::ErrnErrp, Optional::Ul, Optional::Scan])
            .run(black_box(&datasets), black_box(&models))
    })?;
    let names = ["norm", "norm_err", "norm_errn", "norm_errp", "norm_ul", "ts", "stat_scan"];
    let columns = names.map(|name| points.table().require(name)?.to_f64());
    Ok((seconds, columns.into_iter().collect::<Result<Vec<_>>>()?.concat()))
}

pub fn fit() -> Measured {
    let (datasets, models) = crab()?;
    let fit = Fit::new()
        .with_conventions(Conventions::Gammapy)
        .with_energy_range(Energy::from_tev(0.66), Energy::from_tev(30.0));
    let (seconds, result) = median_time(|| fit.run(black_box(&datasets), black_box(&models)))?;
    let values = result.parameters().map(|(_, parameter)| parameter.value());
    Ok((seconds, values.chain(result.covariance().iter().copied()).collect()))
}
