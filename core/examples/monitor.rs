//! Watching a source event by event, through a flare and a reset.
//!
//! ```sh
//! cargo run -p gammakit-core --example monitor
//! ```

use gammakit_core::heapless::Vec;
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{Event, Monitor, MonitorOptions, Timestamp};
use gammakit_core::quantity::{Angle, Energy};
use gammakit_core::response::BinRates;
use gammakit_core::sky::FovPosition;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (tev, deg) = (Energy::<f32>::from_tev, Angle::from_deg);
    // Usually from `ResponseTable::rates`.
    let rates = [BinRates::new(tev(1.0), tev(10.0), 0.1, None)?.with_on_radius(Some(deg(0.1)))];
    let (model, source) = (PowerLaw::with_index(2.0)?, FovPosition::new(deg(0.0), deg(0.5)));
    let options = MonitorOptions::default().with_false_alerts_per_day(0.005)?;
    let (bins, slots) = (Vec::<_, 1>::new, Vec::<_, 120>::new);
    let mut monitor =
        Monitor::new(&rates, &model, source, Timestamp::default(), &options, bins(), slots())?;

    // Ten events a second go round the regions. From 100 s to 105 s all come from the source.
    let regions: Vec<_, 6> = monitor.off_regions().chain([source]).collect();
    let mut snapshot = [0; 4096];
    for (tenth, &region) in (0..2000).zip(regions.iter().cycle()) {
        let position = if (1000..1050).contains(&tenth) { source } else { region };
        monitor.push(Event::new(Timestamp::from_micros(tenth * 100_000), tev(2.0), position));
        if tenth == 1005 {
            monitor.save(&mut snapshot)?;
            monitor = Monitor::restore(&snapshot, bins(), slots())?;
        }
        if let Some(alert) = monitor.take_alert() {
            let [found, start] =
                [alert.time(), alert.start()].map(|time| time.micros() / 1_000_000);
            println!("at {found} s: a flare of {:.1} sigma, since {start} s", alert.significance());
        }
    }

    let report = monitor.report();
    println!(
        "{:?} in {:.0} s: {:?}",
        report.counts(),
        report.livetime().seconds(),
        report.status()
    );
    Ok(())
}
