//! How far a table's sensitivity is from the instrument's, on and between the baked offsets.

use gammakit::irf::{BakedResponse, Instrument, ResponseOptions};
use gammakit::sensitivity::SensitivityEstimator;
use gammakit::{Angle, Duration, Result};

const STEPS_PER_INTERVAL: u32 = 10;

/// Compares `e2dnde` in 50 h with the default settings, in each bin where both give one.
pub fn print(instrument: &Instrument, offsets_deg: &[f64]) -> Result<()> {
    let options = ResponseOptions::new();
    let offsets = match offsets_deg {
        [] => BakedResponse::default_offsets(instrument, &options)?,
        _ => offsets_deg.iter().copied().map(Angle::from_deg).collect(),
    };
    let baked = BakedResponse::bake(instrument, &offsets, &options)?;
    let offsets: Vec<Angle> = baked.table().offsets().map(Angle::cast).collect();
    let between = offsets.windows(2).flat_map(|pair| {
        let part = |step| f64::from(step) / f64::from(STEPS_PER_INTERVAL);
        (1..STEPS_PER_INTERVAL).map(move |step| pair[0] + (pair[1] - pair[0]) * part(step))
    });
    println!("table_bytes={}", baked.as_bytes().len());
    for (place, offsets) in [("baked", offsets.clone()), ("between", between.collect())] {
        let (mut errors, mut one_sided) = (Vec::new(), 0);
        for offset in offsets {
            let estimator = SensitivityEstimator::new().with_offset(offset);
            let livetime = Duration::from_hours(50.0);
            let (found, exact) =
                (estimator.run(&baked, livetime)?, estimator.run(instrument, livetime)?);
            for (found, exact) in found.points().iter().zip(exact.points()) {
                let tev = exact.e_ref().tev();
                match (found.e2dnde(), exact.e2dnde()) {
                    (Some(found), Some(exact)) => {
                        errors.push(((found / exact - 1.0).abs(), offset.deg(), tev));
                    }
                    (found, exact) => one_sided += usize::from(found != exact),
                }
            }
        }
        errors.sort_by(|a, b| a.0.total_cmp(&b.0));
        let Some(&(largest, deg, tev)) = errors.last() else { continue };
        let [median, p95] = [50, 95].map(|percent| errors[errors.len() * percent / 100].0);
        println!(
            "{place}: points={} median={median:.1e} p95={p95:.1e} max={largest:.1e} at_deg={deg:.2} at_tev={tev:.3} in_one_only={one_sided}",
            errors.len()
        );
    }
    Ok(())
}
