//! The least program that monitors a source, for the flash that this takes. Like `curve.rs`, it is
//! linked and not run.
#![no_std]
#![no_main]

use core::hint::black_box;
#[cfg(target_arch = "arm")]
use cortex_m_rt::entry;
use gammakit_core::monitor::{Event, Monitor, MonitorOptions, Timestamp};
use gammakit_core::{heapless::Vec, model::PowerLaw, response::ResponseTable, sky::FovPosition};
#[cfg(target_arch = "riscv32")]
use riscv_rt::entry;
use semihosting::process::exit;

fn watch(partition: &[u8], source: FovPosition<f32>, events: &[Event<f32>]) -> Option<()> {
    let (table, model) = (ResponseTable::new(partition).ok()?, PowerLaw::with_index(2.0).ok()?);
    let (start, options) = (Timestamp::default(), MonitorOptions::default());
    let (scratch, room) = (Vec::<_, 20>::new(), (Vec::<_, 20>::new(), Vec::<_, 120>::new()));
    let mut monitor =
        Monitor::from_table(&table, &model, source, start, &options, scratch, room).ok()?;
    for &event in events {
        monitor.push(event);
        black_box(monitor.take_alert());
    }
    black_box((monitor.report().significance(), monitor.report().flux()));
    Some(())
}

#[entry]
fn main() -> ! {
    let (partition, source, events) = black_box((&[][..], FovPosition::default(), &[][..]));
    exit(watch(partition, source, events).is_none().into())
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(2)
}
