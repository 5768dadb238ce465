//! The derivatives that fits use, in the parameters' own units, against central differences.

use super::{Models, Prior, SkyModel};
use crate::files::text::yaml;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::time::{Gti, Time, TimeScale};

fn source() -> SkyModel {
    let text = "components:
- spectral:
    type: compound
    operator: truediv
    model2: {type: piecewise-norm, energy: {data: [0.7, 3], unit: TeV}, parameters: [{name: a, value: 2}, {name: b, value: 0.5}]}
    model1:
      type: compound
      operator: mul
      model1:
        type: compound
        operator: sub
        model1: {type: bpl, parameters: [{name: index2, value: 3}, {name: ebreak, value: 1300, unit: GeV}]}
        model2:
          type: scale
          parameters: [{name: norm, value: 0.01}]
          model: {type: gauss, parameters: [{name: amplitude, value: 1.0e-8, unit: m-2 s-1}, {name: sigma, value: 0.1}]}
      model2:
        type: ebl-norm
        parameters: [{name: redshift, value: 0.3}]
        param: {data: [0.1, 0.5]}
        energy: {data: [0.1, 1.5, 10], unit: TeV}
        values: {data: [[0.9, 0.7, 0.2], [0.8, 0.2, 0.001]]}
  spatial:
    type: gauss
    parameters: [{name: lon_0, value: 1, unit: rad}, {name: lat_0, value: 60}, {name: sigma, value: 12, unit: arcmin}, {name: e, value: 0.6}, {name: phi, value: 20}]
  temporal:
    type: gauss
    parameters: [{name: t_ref, value: 50000.1}, {name: sigma, value: 3, unit: h}]";
    Models::from_yaml(text).unwrap().sources()[0].clone()
}

/// `evaluate` fills two results, and their gradient if it is given room.
#[track_caller]
fn check(values: &[f64], evaluate: impl Fn(&[f64], &mut [f64], Option<&mut [f64]>) -> bool) {
    let (mut results, mut gradient) = ([0.0; 2], vec![f64::NAN; 2 * values.len()]);
    assert!(evaluate(values, &mut results, Some(&mut gradient)));
    for (index, slopes) in gradient.chunks(2).enumerate() {
        let step = 1e-6 * values[index].abs().min(1.0);
        let [(high, above), (low, below)] = [step, -step].map(|shift| {
            let (mut moved, mut results) = (values.to_vec(), [0.0; 2]);
            moved[index] += shift;
            assert!(evaluate(&moved, &mut results, None));
            (moved[index], results)
        });
        for point in 0..2 {
            let expected = (above[point] - below[point]) / (high - low);
            let allowed = 1e-4 * expected.abs() + 1e-13 * results[point].abs() / step;
            assert!((slopes[point] - expected).abs() <= allowed, "{index}: {slopes:?}, {expected}");
        }
    }
}

#[test]
fn a_tree_has_exact_gradients() {
    let source = source();
    let model = source.spectral();
    check(&model.values(), |values, out, gradient| {
        model.bin_fluxes(values, &[0.5, 1.1, 5.0], out, gradient)
    });
    check(&model.values(), |values, out, gradient| {
        model.values_at(values, &[1.05, 4.0], out, gradient)
    });

    let mut outside = model.values();
    outside[3] = -1.0;
    assert!(!model.bin_fluxes(&outside, &[1.0, 2.0], &mut [0.0], None));
    assert!(model.parameter("model1.model1.model1.amplitude").unwrap().is_linear());
}

#[test]
fn a_shape_has_exact_gradients() {
    let source = source();
    let model = source.spatial().unwrap().unwrap();
    let directions = [(57.5, 60.1), (57.0, 59.9)].map(|(lon, lat)| {
        SkyCoord::from_deg(lon, lat, Frame::Icrs).unwrap().vector_in(Frame::Icrs)
    });
    check(&model.values(), |values, out, gradient| {
        model.brightness(values, &directions, None, out, gradient)
    });
}

#[test]
fn a_light_curve_has_exact_gradients() {
    let source = source();
    let model = source.temporal().unwrap().unwrap();
    let gti = Gti::from_seconds(
        Time::from_mjd(50000.0, TimeScale::Tt).unwrap(),
        [(0.0, 3e3), (2e4, 2.2e4)],
    )
    .unwrap();
    check(&model.values(), |values, out, gradient| {
        let mut slopes = [0.0; 2];
        out.fill(model.mean_norm(values, &gti, Some(&mut slopes)).unwrap());
        if let Some(gradient) = gradient {
            gradient.copy_from_slice(&[slopes[0], slopes[0], slopes[1], slopes[1]]);
        }
        true
    });
}

#[test]
fn a_prior_has_exact_derivatives() {
    let priors = [
        "GaussianPrior, parameters: [{name: mu, value: 1}, {name: sigma, value: 0.3}]",
        "GeneralizedGaussianPrior,
           parameters: [{name: mu, value: 3}, {name: sigma, value: 0.5}, {name: eta, value: 0.3}]",
        "LogUniformPrior, parameters: [{name: min, value: 1}, {name: max, value: 9}]",
    ];
    for keys in priors {
        let entry = yaml::parse(&format!("{{weight: 0.5, type: {keys}}}")).unwrap();
        let (prior, _) = Prior::from_entry(entry.as_map().unwrap(), &Default::default()).unwrap();
        check(&[2.0], |values, out, gradient| {
            let (slope, curvature) = prior.derivatives(values[0]);
            out.copy_from_slice(&[prior.stat(values[0]), slope]);
            gradient.into_iter().for_each(|gradient| gradient.copy_from_slice(&[slope, curvature]));
            true
        });
    }
}
