use crate::geometry::time::two_nights;
use crate::map::samples::*;
use gammakit::healpix::Ordering;
use gammakit::map::Geom;
use gammakit::plot::{self, Colormap, Figure, ImageOptions, Stretch, Style};
use gammakit::wcs::Projection;
use gammakit_tests::assert_refused;

#[track_caller]
fn assert_shows(figure: gammakit::Result<Figure>, texts: &[&str], n_bitmaps: usize) {
    let figure = figure.unwrap();
    assert!(texts.iter().all(|text| figure.to_svg().contains(text)), "{texts:?}");
    assert_eq!(figure.to_svg().matches("<image").count(), n_bitmaps);
    assert!(!figure.to_svg().contains("NaN ") && figure.to_png().is_ok());
}

#[test]
fn images_have_a_grid_a_colour_bar_and_overlays() {
    let cube = noise(plate(0.5, [8, 8]).to_cube([energy(&[1.0, 2.0, 4.0])]).unwrap())
        .with_unit(unit("cm-2"));
    let options = ImageOptions {
        title: "<b>".into(),
        stretch: Stretch::Asinh,
        cmap: Colormap::BlueRed,
        region: vec![ds9("icrs;-circle(0,0,1)")],
        ..ImageOptions::new()
    };
    let options = options.with_mask(&cube.mapv(|value| value > 0.0)).unwrap();
    assert_shows(
        plot::image(&cube.slice_by_idx("energy", 0..1).unwrap(), &options),
        &["&#60;b&#62;: 1 – 2 TeV", ">359°<", "cm⁻²", "dasharray"],
        3,
    );
    assert_shows(plot::grid(&cube, &options, 2), &["2 – 4 TeV"], 6);
    assert_refused(plot::image(&cube, &options), &["2 planes"]);
    assert_refused(
        plot::grid(&cube, &ImageOptions { vmin: Some(1.0), vmax: Some(0.0), ..options.clone() }, 2),
        &["colour range"],
    );
    let page = plot::interactive(&cube, &options).unwrap();
    assert_eq!(
        (page.matches("<input").count(), page.matches("<template>").count(), page.contains("<b>")),
        (1, 2, false)
    );
}

#[test]
fn the_whole_sky_and_a_zoom() {
    let (sky, options) = (noise(sphere(2, Ordering::Ring)), ImageOptions::new());
    assert_shows(
        plot::image(&sky, &ImageOptions { proj: Some(Projection::Mol), ..options.clone() }),
        &[">120°<", ">−60°<"],
        2,
    );
    assert_shows(
        plot::image(
            &sky,
            &ImageOptions { at: Some(icrs(100.0, 20.0)), width: Some([deg(5.0); 2]), ..options },
        ),
        &[">101°<"],
        2,
    );
}

#[test]
fn spectra_histograms_and_regions() {
    let map = noise(
        circle().to_cube([energy(&[1.0, 10.0, 100.0])]).unwrap().to_cube([two_nights()]).unwrap(),
    );
    assert_shows(plot::spectrum(&map, None), &["energy [TeV]", "2009-06-20"], 0);
    assert_shows(plot::histogram(&map, Some("time")), &["MJD − 55000 (TT)", "10 – 100 TeV"], 0);
    assert_shows(plot::region(&circle()), &["Right ascension"], 0);
}

#[test]
fn images_take_contours_markers_and_a_style() {
    let map = noise(plate(0.5, [16, 16])).with_unit(unit("cm-2"));
    let marker = vec![("a<b".into(), icrs(1.0, 1.0)), ("far".into(), icrs(90.0, 0.0))];
    let options = ImageOptions { marker, ..ImageOptions::new() };
    let plain = plot::image(&map, &options).unwrap();
    assert!(plain.to_svg().contains(">a&#60;b<") && !plain.to_svg().contains(">far<"));
    assert!(plain.to_svg().contains("Value [cm⁻²]") && plain.to_svg().contains(">358°<"));

    let level = map.as_slice().iter().sum::<f64>() / 256.0;
    let traced = plot::image(&map, &ImageOptions { contours: vec![level], ..options }).unwrap();
    assert!(traced.to_svg().len() > 2 * plain.to_svg().len());
    assert!(traced.to_pdf().unwrap().starts_with(b"%PDF"));

    let style = Style { label: vec!["Counts".into()], size: Some([400.0, 300.0]), ..Style::new() };
    let zoomed = plain.clone().styled(&Style { xmin: Some(359.0), xmax: Some(3.0), ..style });
    assert!(!zoomed.clone().unwrap().to_svg().contains(">358°<"));
    assert_shows(zoomed, &[">Counts<", "width=\"400\"", ">2°<"], 2);
    assert_refused(plain.styled(&Style { ymin: Some(50.0), ..Style::new() }), &["no pixel"]);
}
