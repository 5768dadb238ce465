//! What the usual calls cost. `bin/worst-cases.rs` searches for the dearest ones.

use crate::counter::Counter;
use core::hint::black_box;
use defmt::info;
use firmware_control::watch::{self, Room, RunMonitor};
use firmware_control::{MAX_BINS, plan};
use gammakit_core::model::{ExpCutoffPowerLaw, PowerLaw, SpectralModel};
use gammakit_core::monitor::{Event, MonitorOptions, Timestamp};
use gammakit_core::quantity::Angle;
use gammakit_core::response::{BinRates, ResponseTable};
use gammakit_core::sky::{Direction, FovPosition};
use gammakit_core::{Result, stats};

/// `layered` has several zenith angles.
pub async fn measure(
    table: &ResponseTable<'_>,
    layered: &ResponseTable<'_>,
    room: &mut Room<f32>,
    interrupt_ticks: u32,
) -> Result<()> {
    let counter = Counter::new();
    info!("cost: worst_interrupt_instructions={}", counter.at_most(interrupt_ticks));
    info!("cost: solver_instructions_per_bin={}", solver(&counter));
    curves(&counter, table, layered)?;
    ranking(&counter, table)?;

    let table = plan::highest(table)?;
    let offset = table.offsets().nth(table.offsets().len() / 2).unwrap_or_default();
    let source = FovPosition::new(Angle::ZERO, offset);
    events(&counter, &table, source, room).await
}

/// Over 20 off counts that span the tutorial's, from 0.06 to 16,000; the dearer of 3σ and 5σ.
#[inline(never)]
fn solver(counter: &Counter) -> u32 {
    let at = |n_sigma: f32| {
        let mut n_off = 0.06;
        counter.mean(20, &mut |_| {
            black_box(stats::li_ma_excess(n_off, black_box(0.2), black_box(n_sigma)));
            n_off *= 1.93;
        })
    };
    at(3.0).max(at(5.0))
}

#[inline(never)]
fn ranking(counter: &Counter, table: &ResponseTable<'_>) -> Result<()> {
    let rank = || plan::rank::<f32, _>(table, &plan::SOURCES, (plan::NOW, plan::END));
    info!("cost: ranking_instructions={}", counter.once(&mut || black_box(rank()).map(drop))?);
    Ok(())
}

#[inline(never)]
fn curves(counter: &Counter, table: &ResponseTable<'_>, layered: &ResponseTable<'_>) -> Result<()> {
    let power_law = PowerLaw::with_index(black_box(2.3))?;
    let cut_off = ExpCutoffPowerLaw::new(power_law, black_box(0.1), 1.0)?;
    let halfway = layered.zeniths().take(2).fold(Angle::ZERO, |sum, zenith| sum + zenith * 0.5);
    let table = plan::highest(table)?;
    info!(
        "cost: curve_instructions={} zenith_curve_instructions={} cutoff_curve_instructions={}",
        curve(counter, &table, None, &power_law)?,
        curve(counter, layered, Some(halfway), &power_law)?,
        curve(counter, layered, Some(halfway), &cut_off)?,
    );
    Ok(())
}

/// The dearest curve halfway between two baked offsets, where two blocks are folded.
fn curve(
    counter: &Counter,
    table: &ResponseTable<'_>,
    zenith: Option<Angle<f32>>,
    model: &dyn SpectralModel<f32>,
) -> Result<u32> {
    let (requirements, _, livetime) = plan::tutorial()?;
    let mut most = 0;
    let mut room = [BinRates::default(); MAX_BINS];
    for (low, high) in table.offsets().zip(table.offsets().skip(1).chain(table.offsets().last())) {
        most = most.max(counter.once(&mut || {
            let table = zenith.map_or(Ok(*table), |zenith| table.at_zenith(zenith))?;
            for bin in table.rates((low + high) * 0.5, &model, &mut room[..])? {
                black_box(requirements.sensitivity(bin, &model, black_box(livetime))?);
            }
            Ok(())
        })?);
    }
    Ok(most)
}

/// Not inlined, so that no work is lifted out of the measuring loop.
#[inline(never)]
fn push(monitor: &mut RunMonitor<'_, f32>, event: &Event<f32>) {
    black_box(monitor.push(*event));
}

async fn events(
    counter: &Counter,
    table: &ResponseTable<'_>,
    source: FovPosition<f32>,
    room: &mut Room<f32>,
) -> Result<()> {
    let mut most = [0; 2];
    for (most, is_turning) in most.iter_mut().zip([false, true]) {
        let options = options(is_turning)?;
        let mut started = room.start(table, source, &options);
        // Held across an await, it takes the place of the night's monitor in the task, and no stack.
        core::future::ready(()).await;
        *most = dearest_event(counter, started.as_mut().map_err(|error| *error)?, source);
    }
    info!("cost: event_instructions={} derotated_event_instructions={}", most[0], most[1]);
    Ok(())
}

#[inline(never)]
fn options(is_turning: bool) -> Result<MonitorOptions<f32>> {
    let pointing = Direction::from_lon_lat(Angle::from_deg(210.0), Angle::from_deg(-50.0));
    let plain = watch::search_options()?;
    if is_turning {
        plain.with_alt_az_camera(&plan::site()?, pointing, plan::NOW)
    } else {
        Ok(plain)
    }
}

/// Goes round the ring of regions, and there through both ends of each bin. The stamps rise by a
/// microsecond, so that no step ends.
#[inline(never)]
fn dearest_event(
    counter: &Counter,
    monitor: &mut RunMonitor<'_, f32>,
    source: FovPosition<f32>,
) -> u32 {
    const CALLS: u32 = 50;
    let mut most = 0;
    for turn in 0..48_u8 {
        let position = source.rotated(Angle::from_deg(7.5 * f32::from(turn)));
        for index in 0..monitor.spectrum().len() {
            let bin = monitor.spectrum()[index];
            for energy in [bin.e_min(), bin.e_max() * 0.999] {
                let (next, monitor) = (monitor.now().micros() as u32 + 1, &mut *monitor);
                most = most.max(counter.mean(CALLS, &mut move |call| {
                    let time = Timestamp::from_micros((next + call).into());
                    push(monitor, &Event::new(time, energy, position));
                }));
            }
        }
    }
    most
}
