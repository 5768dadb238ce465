//! `gammakit fit --nuisance`.

use crate::estimate::{assert_near, with_spectra};

#[test]
fn a_nuisance_parameter_is_fitted_written_and_read_again() {
    let folder = with_spectra();
    let fit = "fit pha_a.fits --model model.yaml";
    let plain = folder.column(fit, "error");
    let errors = [plain[0], plain[1].hypot(0.1 * 1e-11), 0.1];
    let loose = format!("{fit} --nuisance a:area_scale=10% -o best.yaml");
    assert_near(folder.column(&loose, "error"), &errors);
    assert_near(folder.column("fit pha_a.fits --model best.yaml", "error"), &errors);

    // Each instrument has its own.
    let both = "fit pha_a.fits pha_b.fits --model model.yaml";
    let own = format!("{both} --nuisance energy_scale=0.3 --nuisance *_b.fits:energy_scale=0.3");
    let values = folder.column(&own, "value");
    assert!(values.len() == 4 && values[2] < -0.3 && values[3] > 0.1, "{values:?}");
}

#[test]
fn a_bad_nuisance_parameter_is_refused() {
    let folder = with_spectra();
    for (given, status, words) in [
        ("energy_scale=100%", 2, "100% or more"),
        ("area_scale=15", 2, "0.1 for 10%"),
        ("area_scale=-0.1", 2, "--nuisance"),
        ("area_scale", 2, "NAME=SIGMA"),
        ("area=0.1", 2, "area_scale"),
        ("threshold_scale=0.1", 2, "cannot be fitted"),
        ("psf_scale=0.1", 1, "a spectrum holds no PSF"),
        ("magic:area_scale=0.1", 1, "it names magic"),
    ] {
        let line = format!("fit pha_a.fits --model model.yaml --nuisance {given}");
        folder.refuses(&line, status, &[words]);
    }
}
