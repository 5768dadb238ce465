//! The `visibility` command.

use crate::folder::Folder;

const CRAB: &str = "visibility --at 83.633,22.0145";

#[test]
fn a_site_by_name_or_by_place_gives_astropys_altitudes() {
    let folder = Folder::new();
    for site in ["CTAO-North", "la_palma", "-17.892,28.762,2200", "342.108,28:45:43,2200m"] {
        let line = format!(
            "{CRAB} --site {site} --start 2027-01-15T21:00 --stop 2027-01-16T03:00 --step 3h"
        );
        let altitudes = folder.column(&line, "altitude");
        assert_eq!(altitudes.len(), 3, "the stop is included");
        assert!((altitudes[0] - 60.5434).abs() < 0.01 && (altitudes[2] - 37.3291).abs() < 0.01);
    }
}

#[test]
fn a_night_runs_from_sunset_to_sunrise_on_the_sites_own_date() {
    let folder = Folder::new();
    for (site, first_day) in [("lhaaso", 61_420.4), ("hess", 61_420.7), ("hawc", 61_421.0)] {
        let line = format!("{CRAB} --site {site} --date 2027-01-15");
        let (times, sun) = (folder.column(&line, "time"), folder.column(&line, "sun_altitude"));
        assert!((times[0] - first_day).abs() < 0.06, "{site}: {}", times[0]);
        let is_up: Vec<bool> = sun.iter().map(|&altitude| altitude > -0.83).collect();
        assert_eq!(is_up.iter().filter(|&&up| up).count(), 2);
        assert!(is_up[0] && is_up[is_up.len() - 1]);
    }
}

#[test]
fn windows_end_where_a_limit_is_met() {
    let folder = Folder::new();
    let night = format!("{CRAB} --site magic --date 2027-01-08 --windows --min-altitude 50deg");
    let stop = folder.column(&night, "time_max")[0];
    let at_stop = format!("{CRAB} --site magic --start {stop} --stop {stop}");
    assert!((folder.column(&at_stop, "altitude")[0] - 50.0).abs() < 0.01);
}

#[test]
fn a_bright_moon_is_allowed_up_to_its_highest_altitude() {
    let (folder, site) = (Folder::new(), "visibility --at 166.1,38.2 --site magic");
    let night = format!("{site} --date 2027-02-25 --windows --max-moon-altitude 20deg");
    let stop = folder.column(&night, "time_max")[0];
    let at_stop = format!("{site} --start {stop} --stop {stop}");
    assert!((folder.column(&at_stop, "moon_altitude")[0] - 20.0).abs() < 0.01);

    let moonrise = folder.column(&format!("{night} --max-moon 40%"), "time_max")[0];
    assert!((1.0..2.5).contains(&(24.0 * (stop - moonrise))));
}

#[test]
fn a_source_that_cannot_be_observed_is_an_answer_with_its_reason() {
    let folder = Folder::new();
    for (line, reason) in [
        ("--at 80.9,-69.8 --site magic --date 2027-01-08", "never rises"),
        ("--at 266.4,-40 --site magic --date 2027-07-04", "culminates at 21.2 deg"),
        ("--at 83.6,22 --site magic --date 2027-06-05", "while the sky is dark"),
        ("--at 83.6,22 --site magic --date 2027-01-21", "the Moon"),
        ("--at 0,80 --site 20,70,0 --date 2027-06-21", "Sun does not sink"),
    ] {
        let printed = folder.run(&format!("visibility {line}")).0;
        assert!(printed.contains(reason), "{line}: {}", printed.lines().last().unwrap());
    }
}

#[test]
fn the_sun_is_down_for_half_of_a_year_at_the_equator() {
    let line = "visibility --site 0,0,0 --year 2027 --max-sun-altitude 0deg --max-moon 1";
    let hours = Folder::new().column(line, "dark_hours");
    assert_eq!(hours.len(), 12);
    assert!(
        (hours[1] - 28.0 * 12.0).abs() < 0.1
            && (hours.iter().sum::<f64>() - 365.0 * 12.0).abs() < 1.0
    );
}

#[test]
fn bad_sites_and_times_are_refused() {
    let folder = Folder::new();
    folder.refuses(
        &format!("{CRAB} --site atlantis --date 2027-01-15"),
        2,
        &["atlantis", "veritas"],
    );
    folder.refuses(&format!("{CRAB} --site 0,95,0 --date 2027-01-15"), 2, &["latitude"]);
    folder.refuses(&format!("{CRAB} --site hess"), 2, &["--date"]);
    folder.refuses(&format!("{CRAB} --site hess --date 2027"), 1, &["1900 to 2199"]);
    folder.refuses(
        &format!("{CRAB} --site hess --start 2027-01-02 --stop 2027-01-01"),
        1,
        &["before"],
    );
    folder.refuses(
        &format!("{CRAB} --site hess --start 2027-01-01 --stop 2028-01-01 --step 1s"),
        1,
        &["step"],
    );
}
