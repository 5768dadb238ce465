//! SED types and derived quantities, against the closed forms of power laws.

use crate::data::flux_points::{ERG, get, light_curve, power_law, read, read_with, warnings};
use gammakit::flux_points::*;
use gammakit::model::formula::spectral;
use gammakit::model::{ParametricModel, SkyModel};
use gammakit::{Energy, table::TextFormat};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

const FLUX: &str = "e_min [TeV],e_ref,e_max,flux [cm-2 s-1],flux_err\n1,1.5,4,3e-12,3e-13\n";

#[test]
fn a_flux_converts_through_its_model() {
    let points = read(FLUX).unwrap().with_reference_model(power_law(3.0));
    let amplitude = 3e-12 / (0.5 * (1.0 - 1.0 / 16.0));
    let dnde = amplitude / 1.5_f64.powi(3);
    assert_close(points.dnde(Estimate::Value).unwrap()[0].unwrap().per_cm2_s_tev(), dnde, 1e-13);
    assert_close(points.flux(Estimate::Err).unwrap()[0].unwrap().per_cm2_s(), 3e-13, 0.0);
    assert_close(
        points.eflux(Estimate::Value).unwrap()[0].unwrap().tev_per_cm2_s(),
        0.75 * amplitude,
        1e-13,
    );
    assert_close(points.norm(Estimate::Value).unwrap()[0].unwrap(), amplitude / 1e-12, 1e-13);
    assert_close(get(&points, "e2dnde_err")[0], 0.1 * dnde * 2.25 * ERG, 1e-13);
    assert!(points.conversion_warnings(SedType::Dnde).is_empty());
    for sed_type in ["dnde", "E2DNDE", "eflux", "likelihood"] {
        let there = points.to_sed_type(sed_type.parse().unwrap(), Conversion::default()).unwrap();
        assert!(there.table().column("flux").is_none());
        assert_close(get(&there, "flux")[0], 3e-12, 1e-13);
    }
}

#[test]
fn an_assumed_spectrum_is_reported() {
    let points = read(FLUX).unwrap().to_sed_type(SedType::Dnde, Conversion::default()).unwrap();
    assert_close(get(&points, "dnde")[0], 4e-12 / 2.25, 1e-13);
    assert!(warnings(&points).contains("index 2"));
}

#[test]
fn e_ref_can_be_the_log_centre_or_lafferty_and_wyatts() {
    let points = read(FLUX).unwrap().with_reference_model(power_law(3.0));
    let with =
        |energy| points.to_sed_type(SedType::Dnde, Conversion { e_ref: energy, pwl_approx: false });
    assert_eq!(
        with(ReferenceEnergy::LogCenter).unwrap().energy_ref(),
        [Some(Energy::from_tev(2.0))]
    );
    let lafferty = with(ReferenceEnergy::Lafferty).unwrap();
    assert_close(lafferty.energy_ref()[0].unwrap().tev(), 6.4_f64.cbrt(), 1e-13);
    assert_close(get(&lafferty, "dnde")[0], 1e-12, 1e-13);
    let moved = Conversion { e_ref: ReferenceEnergy::LogCenter, pwl_approx: false };
    assert_refused(lafferty.to_sed_type(SedType::E2dnde, moved), &["e_ref"]);
}

#[test]
fn the_local_power_law_has_the_models_slope_at_e_ref() {
    // E^-2 exp(-E / 1.5 TeV) has the slope 3 at 1.5 TeV.
    let model = ParametricModel::from_formula(spectral::ExpCutoffPowerLaw).unwrap();
    let model = model.with_value("index", 2.0).unwrap().with_value("lambda_", 1.0 / 1.5).unwrap();
    let points = read(FLUX).unwrap().with_reference_model(SkyModel::new("cut", model));
    let points = points
        .to_sed_type(SedType::Dnde, Conversion { pwl_approx: true, ..Conversion::default() })
        .unwrap();
    assert_close(get(&points, "dnde")[0], 6.4e-12 / 3.375, 1e-9);
}

#[test]
fn a_tables_own_reference_goes_before_a_model() {
    let text = "e_min [TeV],e_max,ref_flux [m-2 s-1],norm\n1,4,2e-8,3\n";
    let points = read(text).unwrap().with_reference_model(power_law(3.0));
    assert_close(get(&points, "flux")[0], 6e-12, 1e-14);
    assert_close(get(&points, "dnde")[0], 12.8e-12 / 8.0, 1e-13);
    let bare = read("e_min [TeV],e_max,norm\n1,4,3\n").unwrap();
    assert_refused(bare.summary(SedType::Flux), &["no reference", "(model)"]);
}

#[test]
fn conversions_name_the_energy_that_they_lack() {
    let points =
        read("e_ref [TeV],e2dnde [TeV cm-2 s-1],dnde_ul [cm-2 s-1 TeV-1]\n2,,1e-12\n").unwrap();
    assert_close(get(&points, "e2dnde_ul")[0], 4e-12 * ERG, 1e-14);
    assert!(!points.is_convertible_to_flux_sed_type());
    assert_refused(points.summary(SedType::Flux), &["e_min"]);
    let open = "time,e_min [TeV],flux [cm-2 s-1]\n55000,1,3e-12\n";
    assert_refused(read(open).unwrap().summary(SedType::Dnde), &["e_max", "e_max)"]);
    let closed = read_with(
        open,
        &ReadOptions { e_max: Some(Energy::from_tev(4.0)), ..ReadOptions::default() },
    )
    .unwrap();
    assert_close(get(&closed, "dnde")[0], 1e-12, 1e-13);
    let partial = read(format!("{FLUX},5,,1e-13,\n")).unwrap();
    assert!(partial.conversion_warnings(SedType::Dnde)[1].to_string().contains("row 2"));
}

#[test]
fn crab_units_stay_until_a_spectrum_is_named() {
    let points = read("time,e_min [TeV],flux [mCrab],flux_err\n55000,2,500,50\n").unwrap();
    let summary = points.summary(SedType::Flux).unwrap();
    assert_eq!(summary.require("flux_err").unwrap().unit_text(), "Crab");
    assert!(summary.to_text(TextFormat::Csv).contains(",0.5,0.05,"));
    assert_refused(points.flux(Estimate::Value), &["Crab", "(crab)"]);
    assert_refused(points.summary(SedType::Eflux), &["Crab"]);
    let physical = points.with_crab_spectrum(&CrabSpectrum::Hegra).unwrap();
    assert_close(get(&physical, "flux")[0], 0.5 * 2.83e-11 / 1.62 * 2_f64.powf(-1.62), 1e-6);
    let unbounded = read("time,flux [Crab]\n55000,1\n").unwrap();
    assert_refused(unbounded.with_crab_spectrum(&CrabSpectrum::Meyer), &["row 1", "(e_min"]);
}

#[test]
fn every_derived_quantity_has_its_value() {
    let points = light_curve();
    for (quantity, second_row) in [
        ("ts", 16.0),
        ("sqrt_ts", 4.0),
        ("dnde_ref", 1e-12 / 8.0),
        ("e2dnde_ref", 1e-12 * ERG),
        ("ref_flux", 0.25e-12),
        ("eflux_ref", 1e-12 * 2_f64.ln() * ERG),
        ("flux_sensitivity", 0.625e-12),
        ("flux_ul", 0.75e-12),
        ("ts_scan", 36.0),
        ("dnde_scan_values", -1e-12 / 8.0),
        ("npred_background", 4.0),
        ("npred_excess_ref", 3.0),
        ("npred_excess_err", 1.5),
        ("npred_excess_ul", 9.0),
    ] {
        let values = get(&points, quantity);
        assert_all_close(&[values[values.len() / 4]], &[second_row], 1e-13, 0.0);
    }
    assert!(points.has_stat_profiles() && !points.has(Quantity::Success));
    assert!(points.available_quantities().contains(&Quantity::Counts));
    assert_refused(points.get(Quantity::Alpha), &["no alpha", "norm_err"]);
}

#[test]
fn stored_quantities_come_back_under_their_names() {
    let quantities = SedType::Flux.all_quantities();
    let names: Vec<String> = quantities.iter().map(Quantity::to_string).collect();
    let value = |at: usize| if ["is_ul", "success"].contains(&&*names[at]) { 1 } else { at + 2 };
    let row: Vec<String> = (0..names.len()).map(|at| value(at).to_string()).collect();
    let points = read(format!("e_min,e_max,{}\n1,2,{}\n", names.join(","), row.join(","))).unwrap();
    assert_eq!(points.available_quantities(), quantities);
    for (at, name) in names.iter().enumerate() {
        assert_eq!(get(&points, name), [value(at) as f64], "{name}");
    }
    assert!(
        ["n_dof", "niter", "acceptance_off"].iter().all(|name| names.contains(&name.to_string()))
    );
}

#[test]
fn a_failed_fit_has_no_flux() {
    let points = read("e_ref,dnde,ts,success\n1,1e-12,9,True\n2,5e-13,4,False\n").unwrap();
    assert_all_close(&get(&points, "dnde"), &[1e-12, f64::NAN], 0.0, 0.0);
    assert_eq!(get(&points.with_filter_success_nan(false), "ts"), [9.0, 4.0]);
}
