//! When the Crab can be observed from La Palma in one week: `cargo run --example visibility`.

use gammakit::Duration;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::time::{Time, TimeScale};
use gammakit::visibility::Observatory;

fn main() -> gammakit::Result<()> {
    let observatory: Observatory = "CTAO-North".parse()?;
    let crab = SkyCoord::parse("05:34:31.9,+22:00:52", Frame::Icrs)?;
    let start = Time::parse("2027-01-08T12:00", TimeScale::Utc)?;
    println!("{}", observatory.windows_table(Some(crab), start, start + Duration::from_days(7.0))?);
    Ok(())
}
