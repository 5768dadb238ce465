use crate::geometry::time::two_nights;
use crate::map::samples::*;
use gammakit::healpix::Ordering;
use gammakit::map::{Geom, HpxGeom};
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

#[test]
fn the_names_of_close_markers_do_not_cover_each_other() {
    let names = ["HESS J1718-385", "CTB 37A", "CTB 37B", "RX J1713.7-3946"];
    let marker = (0..).zip(names).map(|(at, name)| (name.into(), icrs(0.1 * f64::from(at), 1.0)));
    let options = ImageOptions { marker: marker.collect(), ..ImageOptions::new() };
    let figure = plot::image(&noise(plate(0.5, [16, 16])), &options).unwrap();

    // The left and right ends of a name, and its line.
    let extent = |name: &str| {
        let before = &figure.to_svg()[..figure.to_svg().find(&format!(">{name}<")).unwrap()];
        let tag = before.rsplit("<text").next().unwrap().to_owned();
        let number = |key: &str| -> f64 {
            tag.split(&format!(" {key}=\""))
                .nth(1)
                .unwrap()
                .split('"')
                .next()
                .unwrap()
                .parse()
                .unwrap()
        };
        let width = 0.55 * number("font-size") * name.len() as f64;
        let parts = [("\"end\"", 1.0), ("\"middle\"", 0.5)];
        let part = parts.iter().find(|part| tag.contains(part.0)).map_or(0.0, |part| part.1);
        let left = number("x") - part * width;
        (left, left + width, number("y") / number("font-size"))
    };
    let extents = names.map(extent);
    for (index, a) in extents.iter().enumerate() {
        let is_clear = |b: &(f64, f64, f64)| a.1 <= b.0 || b.1 <= a.0 || (a.2 - b.2).abs() >= 1.0;
        assert!(extents[..index].iter().all(is_clear), "{extents:?}");
    }
}

/// The highest number on the colour bar of a map of ones with one bright pixel, in a small panel.
fn brightest_label<G: Geom>(geom: G, pixel: usize) -> f64 {
    let mut map = numbered(geom, |_| 1.0);
    map.as_slice_mut()[pixel] = 10_001.0;
    let figure = plot::grid(&map, &ImageOptions { grid: false, ..ImageOptions::new() }, 1).unwrap();
    let svg = figure.to_svg();
    let labels = svg.split("</text>").filter_map(|piece| piece.rsplit('>').next()?.parse().ok());
    labels.fold(0.0, f64::max)
}

/// A picture's pixel shows the mean of the map's in it, so the bright one is diluted and never lost.
#[test]
fn a_picture_of_a_large_map_misses_no_pixel() {
    // Squares of 3 × 3 give 1,112.
    assert_eq!(brightest_label(plate(0.01, [1800, 30]), 20_000), 1000.0);

    // A pixel of 0.9° holds 15.4 of nside 256, which gives 650; a patch may fall on four pixels.
    for ordering in [Ordering::Ring, Ordering::Nested] {
        let label = brightest_label(sphere(256, ordering), 400_001);
        assert!((100.0..=700.0).contains(&label), "{ordering:?}: {label}");
    }
    let disc = HpxGeom::disc(grid(2048, Ordering::Ring), icrs(30.0, 40.0), deg(12.0)).unwrap();
    let label = brightest_label(disc, 250_000);
    assert!((500.0..=2600.0).contains(&label), "{label}");
}
