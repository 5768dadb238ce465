//! What the figures of flux points hold.

use crate::data::flux_points::{light_curve, read};
use gammakit::fit::{Fit, FluxPointsDataset};
use gammakit::flux_points::{PointsAxis, SedType};
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::plot::{self, PointsOptions, Style, TimeFormat};
use gammakit_tests::assert_refused;

#[test]
fn a_sed_has_markers_arrows_curves_and_safe_text() {
    let points = read(
        "e_ref,dnde,dnde_err,dnde_ul\n1,1e-12,1e-13,\n2,2e-13,3e-13,\n4,,,1e-13\n8,-1e-14,,\n",
    )
    .unwrap();
    let options = PointsOptions::new()
        .with_model("fit", ParametricModel::power_law(2.0).unwrap())
        .with_sensitivity("50 h", read("e_ref,e2dnde\n1,1e-13\n9,2e-13\n").unwrap());
    let style = Style { title: Some("<b>&".into()), ..Style::default() };
    let figure = plot::sed(&[&points], &options).unwrap().styled(&style).unwrap();
    let svg = figure.to_svg();
    for text in ["E² dN/dE [erg cm⁻² s⁻¹]", ">fit<", ">50 h<", "&#60;b&#62;&#38;"] {
        assert!(svg.contains(text), "{text}");
    }
    assert!(figure.warnings()[0].to_string().contains("1 point has no value"));
    assert!(!svg.contains("no value"));
    assert_eq!(svg.matches("Z\" fill=\"#0072b2\"").count(), 1, "one arrow head");
    let mut options = options.with_sed_type(SedType::Dnde);
    options.energy_power = 3;
    let scaled = plot::sed(&[&points], &options).unwrap();
    assert!(scaled.to_svg().contains("E³ × dN/dE [cm⁻² s⁻¹ TeV²]"));
}

#[test]
fn a_sed_needs_no_points() {
    let points = read("e_ref,dnde,dnde_err\n1,1e-12,1e-13\n10,1e-14,2e-15\n").unwrap();
    let spectrum = ParametricModel::power_law(2.0).unwrap();
    let models = Models::from_iter([SkyModel::new("source", spectrum.clone())]);
    let best = Fit::new().run(&[FluxPointsDataset::new("points", points)], &models).unwrap();
    let of_fit = PointsOptions::of_fit(&best, None).unwrap();
    assert!(plot::sed(&[], &of_fit).unwrap().to_svg().contains("error band"));

    let options = PointsOptions::new().with_model("fit", spectrum);
    assert_refused(plot::sed(&[], &options), &["no energies"]);
    assert_refused(plot::sed(&[], &PointsOptions::new()), &["nothing to draw"]);
}

#[test]
fn light_curves_and_profiles_label_their_axes() {
    let (points, options) = (light_curve(), PointsOptions::new());
    let mut dated = options.clone();
    dated.time_format = TimeFormat::Iso;
    let figure = plot::light_curve(&points, &dated).unwrap();
    assert!(
        [">2009-06-18<", ">01:00<", "2 – 4 TeV", "Flux [cm⁻² s⁻¹]"]
            .iter()
            .all(|text| figure.to_svg().contains(text))
    );
    let profile = read("x_ref [deg],flux [Crab]\n0,1\n1,2\n").unwrap();
    assert!(plot::flux_profile(&profile, &options).unwrap().to_svg().contains("Flux [Crab]"));
    assert_refused(plot::light_curve(&profile, &options), &["time_min"]);
    assert_refused(plot::ts_profiles(&points, &options), &["one energy bin"]);
    let band = points.slice_by_idx(PointsAxis::Energy, 0..1).unwrap();
    assert!(plot::ts_profiles(&band, &options).unwrap().to_svg().contains("Time [MJD, UTC]"));
}
