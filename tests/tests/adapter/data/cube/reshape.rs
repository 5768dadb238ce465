//! Stacks, parts and coarser bins.

use crate::data::cube::samples::*;
use gammakit::cube::{CubeBackground, CubeDataset, CubeStack};
use gammakit::map::{CutoutMode, Geom};
use gammakit::{Angle, Energy};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

/// Runs that differ in exposure, PSF, dispersion, safe energies and safe pixels.
fn runs() -> Vec<CubeDataset> {
    let run = |day: u32, threshold: f64, region: &str, sigma: f64, chances| {
        let geom = geom();
        let mask = geom.energy_mask(Some(Energy::from_tev(threshold)), None).unwrap();
        let inside = geom.region_mask(&region.parse().unwrap()).unwrap();
        let run = builder_on(&geom)
            .exposure(exposure(&geom, EXPOSURE.map(|value| value * f64::from(day))))
            .psf(psf("energy_true", [sigma, 0.1]))
            .edisp(dispersion(chances))
            .mask_safe(mask.zip_with(&inside, |a, b| a && b).unwrap())
            .gti(hour_of(day));
        faked(&run.build().unwrap(), &point(10.0, 0.0), day.into()).with_name(day.to_string())
    };
    vec![
        run(1, 1.0, "galactic;circle(10.1,0,0.7)", 0.05, DISPERSION),
        run(2, 4.0, "galactic;circle(10,0.1,0.7)", 0.08, [0.5, 0.25, 0.0, 0.75]),
        run(3, 1.0, "galactic;circle(9.9,0,0.7)", 0.07, [0.5, 0.5, 0.5, 0.5]),
    ]
}

#[test]
fn a_stack_predicts_the_sum_of_its_parts() {
    let (runs, models) = (runs(), point(10.0, 0.0));
    let stack = CubeDataset::stacked(&runs).unwrap();
    let parts: Vec<_> =
        runs.iter().map(|run| run.summary(Some(&run.predict(&models).unwrap())).unwrap()).collect();
    let sum = gammakit::cube::CubeSummary::sum(&parts).unwrap();
    assert_eq!(stack.summary(None).unwrap().counts(), sum.counts());
    assert_all_close(stack.summary(None).unwrap().background(), sum.background(), 1e-7, 0.0);
    assert_all_close(&signal(&stack, &models), sum.npred_signal().unwrap(), 1e-5, 0.0);
    assert_eq!(stack.livetime().unwrap().seconds(), 3.0 * 3600.0);
    assert_eq!(stack.gti().unwrap().seconds().len(), 3);

    let within = |sigma: f64| 1.0 - (-0.5 * (0.1 / sigma).powi(2)).exp();
    let found = stack.psf().unwrap().containment(
        position(10.0, 0.0),
        Energy::from_tev(2.0),
        Angle::from_deg(0.1),
    );
    assert_close(
        found.unwrap(),
        (within(0.05) + 2.0 * within(0.08) + 3.0 * within(0.07)) / 6.0,
        1e-3,
    );
}

#[test]
fn partial_stacks_add_up_to_the_whole() {
    let runs = runs();
    let whole = CubeDataset::stacked(&runs).unwrap();
    let part = CubeDataset::stacked([&runs[2], &runs[1]]).unwrap();
    let again = CubeDataset::stacked([&part, &runs[0]]).unwrap();
    assert_eq!((again.counts(), again.mask_safe()), (whole.counts(), whole.mask_safe()));
    assert!(again.exposure().unwrap().is_allclose(whole.exposure().unwrap(), 1e-6, 0.0));
    assert!(again.psf().unwrap().map().is_allclose(whole.psf().unwrap().map(), 1e-5, 1e-20));
    assert!(again.edisp().unwrap().map().is_allclose(whole.edisp().unwrap().map(), 1e-5, 0.0));
}

#[test]
fn cutouts_stack_back_into_their_places() {
    let cube = faked(&cube(), &point(10.0, 0.0), 1);
    let cut = |lon: f64, pixels: f64| {
        cube.cutout(position(lon, 0.0), [pixels * PIXEL_DEG, 9.0].map(Angle::from_deg)).unwrap()
    };
    let halves = [cut(10.4, 15.0), cut(9.625, 16.0)];
    let stack = CubeDataset::stacked(&halves).unwrap();
    assert_eq!(stack.counts(), cube.counts());
    assert!(stack.warnings()[0].to_string().contains("overlaps in time"));
}

#[test]
fn off_counts_weight_alpha() {
    let geom = geom();
    let run = |n_off: f64, off: f64| {
        let [n_off, on, off] = [[n_off, 0.0], [1.0; 2], [off; 2]].map(|values| flat(&geom, values));
        builder_on(&geom).on_off(n_off, on, off).gti(None).build().unwrap()
    };
    let stack = CubeDataset::stacked([&run(10.0, 10.0), &run(30.0, 2.0)]).unwrap();
    let CubeBackground::OnOff { n_off, alpha, .. } = stack.background() else {
        panic!("not on/off")
    };
    assert_eq!(n_off, &flat(&geom, [40.0, 0.0]));
    assert!(alpha.is_allclose(&flat(&geom, [0.4; 2]), 1e-6, 0.0));
}

#[test]
fn what_does_not_match_is_named() {
    let mut stack = CubeStack::new(&geom()).unwrap();
    stack.add(&cube()).unwrap();
    assert_refused(
        stack.add(&on_off().with_name("ring")),
        &["sample and ring", "kinds of background"],
    );
    assert_refused(stack.add(&cube().slice_by_idx(0..1).unwrap()), &["cube sample", "energy bins"]);
    let finer = builder_on(&geom().upsample(2).unwrap()).build().unwrap();
    assert_refused(stack.add(&finer), &["cube sample", "not on the stack's grid"]);
    let sharp = builder_on(&geom()).psf(None).build().unwrap();
    assert_refused(stack.add(&sharp), &["PSF"]);

    let small =
        geom().cutout(position(10.0, 0.0), [Angle::from_deg(1.0); 2], CutoutMode::Trim).unwrap();
    let built = builder_on(&geom()).exposure(exposure(&small, EXPOSURE)).build();
    assert_refused(built, &["cube sample", "pixels of the exposure"]);
    assert_refused(
        builder_on(&geom()).exposure(flat(&geom(), EXPOSURE)).build(),
        &["the exposure"],
    );
    assert_refused(CubeStack::new(&geom().upsample(2000).unwrap()), &["more than"]);
}

#[test]
fn missing_values_leave_the_safe_mask() {
    let mut background = flat(&geom(), [1.0; 2]);
    background.as_slice_mut()[..3].copy_from_slice(&[f32::NAN, -1.0, f32::INFINITY]);
    let cube = builder_on(&geom()).known_background(background).build().unwrap();
    assert_eq!(cube.mask_safe().as_slice()[..4], [false, false, false, true]);
    assert!(cube.warnings()[0].to_string().contains("3 safe bins"));
}

#[test]
fn slices_and_wider_bins_keep_the_safe_sums() {
    let models = point(10.0, 0.0);
    let reconstructed = builder_on(&geom()).psf(psf("energy", PSF_DEG)).build().unwrap();
    for cube in runs().into_iter().take(2).chain([faked(&on_off(), &models, 1), reconstructed]) {
        let sums = |cube: &CubeDataset| {
            let summary = cube.summary(None).unwrap();
            [summary.counts().to_vec(), summary.background().to_vec(), signal(cube, &models)]
        };
        let whole = sums(&cube);
        let upper = cube.slice_by_energy(Energy::from_tev(3.0), Energy::from_tev(99.0)).unwrap();
        assert_all_close(&sums(&upper).concat(), &whole.clone().map(|bins| bins[1]), 1e-6, 0.0);
        let totals = whole.clone().map(|bins| bins[0] + bins[1]);
        assert_all_close(&sums(&cube.to_image().unwrap()).concat(), &totals, 1e-5, 0.0);

        let even = cube.cutout(position(10.0, 0.0), [Angle::from_deg(1.5); 2]).unwrap();
        assert_all_close(
            &sums(&even.downsample(2).unwrap()).concat(),
            &sums(&even).concat(),
            1e-5,
            0.0,
        );
    }
    assert_refused(
        cube().slice_by_energy(Energy::from_tev(2.0), Energy::from_tev(5.0)),
        &["none of its"],
    );
}
