//! The hours of a year, whose closed form is held to a search through the nights.

use gammakit::Angle;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::time::{Time, TimeScale};
use gammakit::workflow::planning::LimitOptions;

#[test]
fn a_months_hours_are_those_of_its_windows() {
    let deg = |value| Some(Angle::from_deg(value));
    let usual = LimitOptions::default;
    let cases = [
        ("hess", usual()),
        ("magic", LimitOptions { max_moon: Some(0.9), max_moon_altitude: deg(50.0), ..usual() }),
        ("hawc", LimitOptions { max_sun_altitude: deg(90.0), max_moon: Some(1.0), ..usual() }),
        ("0,90,0", LimitOptions { min_altitude: deg(10.0), ..usual() }),
    ];
    let sources = [(83.6, 22.0), (166.1, 38.2), (200.0, -8.0), (0.0, -90.0), (10.0, 88.0)];
    for (site, limits) in cases {
        let observatory = limits.at(site.parse().unwrap()).unwrap();
        let [start, stop] = ["2027-02-01", "2027-03-01"]
            .map(|date| observatory.night_of(Time::parse(date, TimeScale::Utc).unwrap()).0);
        for (ra, dec) in sources {
            let source = SkyCoord::from_deg(ra, dec, Frame::Icrs).ok();
            let windows = observatory.windows(source, start, stop).unwrap();
            let searched: f64 = windows.iter().map(|&(from, to)| (to - from).seconds()).sum();
            let found = 3600.0 * observatory.hours_by_month(source, 2027).unwrap()[1];
            // Each end of a window is found to a second.
            let slack = 2.0 * windows.len() as f64;
            assert!((found - searched).abs() <= slack, "{site}, {ra}: {found}, {searched}");
        }
    }
}
