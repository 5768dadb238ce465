//! Counts that no test has the time to push.

use super::*;
use crate::heapless::Vec;
use crate::model::PowerLaw;
use crate::quantity::Energy;

#[test]
fn totals_pass_32_bits_and_a_full_slot_is_reported() -> Result<()> {
    let (energy, deg) = (Energy::from_tev(1.0_f32), Angle::from_deg);
    let rates = [BinRates::new(energy, energy * 2.0, 1.0, None)?.with_on_radius(Some(deg(0.1)))];
    let (model, source) = (PowerLaw::with_index(2.0)?, FovPosition::new(deg(0.0), deg(1.0)));
    let (start, options) = Default::default();
    let (bins, slots) = (Vec::<_, 1>::new(), Vec::<_, 120>::new());
    let mut monitor = Monitor::new(&rates, &model, source, start, &options, bins, slots)?;
    monitor.windows.open.n_on = u32::MAX - 1;
    monitor.bins.iter_mut().for_each(|bin| bin.counts.n_on = (u32::MAX - 1).into());
    for micros in [0, 1, 2, 10_000_000] {
        assert_eq!(
            monitor.push(Event::new(Timestamp::from_micros(micros), energy, source)),
            Sorted::On
        );
    }
    monitor.advance_to(Timestamp::from_micros(20_000_000));
    assert_eq!(monitor.report().counts().n_on(), (1 << 32) + 2);
    assert_eq!(monitor.health().events_lost(), 2);
    assert!(monitor.windows().all(|window| window.counts().n_on() == 1 << 32));
    Ok(())
}
