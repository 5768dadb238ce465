//! The properties of DS9 text, and the shapes of FITS region tables.

use crate::map::samples::*;
use gammakit::region::Region;
use gammakit::table::{Column, Meta, Table};
use gammakit::wcs::Wcs;
use gammakit_tests::assert_refused;

fn includes(text: &str) -> Vec<bool> {
    let region = ds9(&format!("icrs\n{text}"));
    [0.0, 5.0].map(|ra| region.contains(icrs(ra, 0.0))).into()
}

#[test]
fn ds9_properties_decide_what_is_included() {
    for (text, expected) in [
        ("circle(0,0,9)\ncircle(5,0,1) # INCLUDE = 0", [true, false]),
        ("circle(0,0,9)\ncircle(5,0,1) # text={a include=0 b}", [true, true]),
        (
            "circle(0,0,9) # text=\"a;b\" include=1; circle(5,0,60') # tag='x' include=0",
            [true, false],
        ),
        ("global include=0\ncircle(0,0,9) # include=1\ncircle(5,0,1)", [true, false]),
        ("global color=red include=0\n+circle(0,0,9)\ncircle(5,0,1)", [true, false]),
        (
            "# composite(5,0,0) || composite=1 include=0\ncircle(5,0,1) ||\ncircle(6,0,1)\ncircle(0,0,9)",
            [true, false],
        ),
    ] {
        assert_eq!(includes(text), expected, "{text}");
    }
    for (text, word) in [
        ("circle(0,0,1) # include=perhaps", "include"),
        ("-circle(0,0,1) # include=1", "include=1"),
        ("annulus(0,0,1,5,2)", "radii"),
    ] {
        assert_refused(format!("icrs;{text}").parse::<Region>(), &[word]);
    }
    assert_warned(
        ds9("icrs;circle(0,0,1)\ncircle(5,0,1) # background").warnings(),
        &["background"],
    );
    assert_warned(ds9("icrs;circle(0,0,1)\ntext(5,0) # text={Crab}").warnings(), &["annotations"]);
}

/// A WCS for columns 2 and 3, with pixels of 0.002° by `height`.
fn column_wcs(height: f64) -> Meta {
    let numbers = [
        ("TCRVL2", 83.6),
        ("TCRVL3", 22.0),
        ("TCRPX2", 51.0),
        ("TCRPX3", 51.0),
        ("TCDLT2", -0.002),
        ("TCDLT3", height),
    ];
    numbers.into_iter().collect::<Meta>().with("TCTYP2", "RA---TAN").with("TCTYP3", "DEC--TAN")
}

fn image_wcs(height: f64) -> Wcs {
    let center = icrs(83.6, 22.0);
    Wcs::new(gammakit::wcs::Projection::Tan, center, [50.0; 2], [deg(0.002), deg(height)]).unwrap()
}

fn one_row(shape: &str, [x, y, r, angles]: [&[f64]; 4], header: Meta) -> Table {
    let cell = |name, values: &[f64]| {
        Column::new(name, values.to_vec()).with_shape(1, &[values.len()]).unwrap()
    };
    let columns = [
        Column::new("SHAPE", vec![shape]),
        cell("X", x),
        cell("Y", y),
        cell("R", r),
        cell("ROTANG", angles),
    ];
    Table::from_columns(columns).unwrap().with_meta(header)
}

/// Asserts that the region holds the pixels for which the test holds, given their steps from the middle.
#[track_caller]
fn assert_selects(table: &Table, wcs: &Wcs, is_inside: impl Fn(f64, f64) -> bool) {
    let region = Region::from_table(table, None).unwrap();
    let pixels = (0..101 * 101).map(|pixel| [pixel % 101, pixel / 101].map(f64::from));
    let verdicts: Vec<[bool; 2]> = pixels
        .map(|[x, y]| {
            [region.contains(wcs.pix_to_coord([x, y]).unwrap()), is_inside(x - 50.0, y - 50.0)]
        })
        .collect();
    assert!(verdicts.iter().filter(|verdict| verdict[1]).count() > 100);
    assert_eq!(verdicts.iter().filter(|verdict| verdict[0] != verdict[1]).count(), 0);
}

fn turned(x: f64, y: f64, degrees: f64) -> [f64; 2] {
    let (sin, cos) = degrees.to_radians().sin_cos();
    [x * cos + y * sin, y * cos - x * sin]
}

fn in_ellipse([u, v]: [f64; 2], a: f64, b: f64) -> bool {
    (u / a).hypot(v / b) < 1.0
}

#[test]
fn standard_shapes_select_their_pixels_whatever_shape_those_have() {
    for height in [0.002, 0.005] {
        let wcs = image_wcs(height);
        let row = |shape, sizes: &[f64], angles: &[f64]| {
            one_row(shape, [&[51.0], &[51.0], sizes, angles], column_wcs(height))
        };
        let in_box = |[u, v]: [f64; 2], width: f64, height: f64| {
            2.0 * u.abs() < width && 2.0 * v.abs() < height
        };
        assert_selects(&row("CIRCLE", &[20.3], &[0.0]), &wcs, |x, y| x.hypot(y) < 20.3);
        assert_selects(&row("ANNULUS", &[9.3, 20.3], &[0.0]), &wcs, |x, y| {
            (9.3..20.3).contains(&x.hypot(y))
        });
        for [inner, outer] in [[0.0, 0.0], [70.0, 25.0]] {
            assert_selects(
                &row("ELLIPTANNULUS", &[5.5, 10.5, 20.5, 40.5], &[inner, outer]),
                &wcs,
                |x, y| {
                    in_ellipse(turned(x, y, outer), 20.5, 40.5)
                        && !in_ellipse(turned(x, y, inner), 5.5, 10.5)
                },
            );
            assert_selects(
                &row("BOXANNULUS", &[5.5, 10.5, 20.5, 40.5], &[inner, outer]),
                &wcs,
                |x, y| {
                    in_box(turned(x, y, outer), 20.5, 40.5)
                        && !in_box(turned(x, y, inner), 5.5, 10.5)
                },
            );
        }
        assert_selects(&row("DIAMOND", &[41.3, 20.7], &[25.0]), &wcs, |x, y| {
            let [u, v] = turned(x, y, 25.0);
            u.abs() / 41.3 + v.abs() / 20.7 < 0.5
        });
        let corners = one_row(
            "RECTANGLE",
            [&[41.5, 70.5], &[45.5, 60.5], &[0.0], &[0.0]],
            column_wcs(height),
        );
        assert_selects(&corners, &wcs, |x, y| {
            (-9.5..19.5).contains(&x) && (-5.5..9.5).contains(&y)
        });
        let nulls =
            [&[41.5, 71.7, 41.5, f64::NAN][..], &[41.5, 41.5, 71.7, f64::NAN], &[0.0], &[0.0]];
        assert_selects(&one_row("POLYGON", nulls, column_wcs(height)), &wcs, |x, y| {
            x > -9.5 && y > -9.5 && x + y < 11.2
        });
    }
}

#[test]
fn units_and_matrices_of_columns_are_honoured() {
    let (wcs, middle) = (image_wcs(0.002), &[51.0][..]);
    let with_unit = |mut table: Table, name: &str, unit: &str| {
        let column = table.remove(name).unwrap().with_unit(unit);
        table.push(column).unwrap();
        table
    };
    // A pixel is 7.2 arcseconds.
    let ellipse =
        one_row("ellipse", [middle, middle, &[30.5 * 7.2, 10.5 * 7.2], &[0.5]], column_wcs(0.002));
    let ellipse = with_unit(with_unit(ellipse, "R", "arcsec"), "ROTANG", "rad");
    assert_selects(&ellipse, &wcs, |x, y| {
        in_ellipse(turned(x, y, 0.5_f64.to_degrees()), 30.5, 10.5)
    });
    let doubled = column_wcs(0.002).with("TP2_2", 2).with("TP3_3", 2);
    assert_selects(
        &one_row("circle", [middle, middle, &[10.15], &[0.0]], doubled),
        &wcs,
        |x, y| x.hypot(y) < 20.3,
    );

    let circle = |header| one_row("circle", [middle, middle, &[10.0], &[0.0]], header);
    assert_refused(
        Region::from_table(&circle(column_wcs(0.002).with("EQUI2", 1950)), None),
        &["FK4"],
    );
    let pie = one_row("pie", [middle, middle, &[10.0], &[0.0, 90.0]], column_wcs(0.002));
    assert_refused(Region::from_table(&pie, None), &["row 1", "'pie'"]);
}

#[test]
fn astropys_ring_has_full_sizes_and_both_widths_first() {
    let wcs = image_wcs(0.002);
    let ring = one_row(
        "elliptannulus",
        [&[50.0], &[50.0], &[11.0, 41.0, 21.0, 81.0], &[20.0]],
        wcs.to_header(),
    );
    assert_selects(&ring, &wcs, |x, y| {
        in_ellipse(turned(x, y, 20.0), 20.5, 40.5) && !in_ellipse(turned(x, y, 20.0), 5.5, 10.5)
    });
}
