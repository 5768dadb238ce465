//! Runs the blind trigger over the host's file `events.bin`, and measures its cost.
#![no_std]
#![no_main]

#[path = "../chip/mod.rs"]
#[expect(dead_code, unused_imports, reason = "this program has no interrupt")]
mod chip;
#[path = "../counter.rs"]
#[expect(dead_code, reason = "the other programs use the rest")]
mod counter;
#[path = "../memory.rs"]
mod memory;

use counter::Counter;
use defmt::info;
use defmt_semihosting as _;
use firmware_control::stream::{Message, Record};
use firmware_control::survey::{News, Room, RunTrigger, survey};
use gammakit_core::trigger::Transient;
use semihosting::{fs::File, io::Read, process::exit};
use static_cell::ConstStaticCell;

static ROOM: ConstStaticCell<Room> = ConstStaticCell::new(Room::EMPTY);

/// The chip's timer calls this, but is never set to.
mod detector {
    pub fn interrupt() {}
}

#[chip::entry]
fn main() -> ! {
    memory::paint_stack();
    chip::start_counting();
    let (counter, Ok(mut file)) = (Counter::new(), File::open(c"events.bin")) else { exit(1) };
    let mut messages = core::iter::from_fn(|| {
        let mut record = Record::default();
        file.read_exact(&mut record).ok().and_then(|()| Message::decode(&record))
    });

    // Events below the threshold or beyond the radius cost little, and would flatter the mean.
    let (mut events, mut sum, mut most) = (0_u32, 0_u64, 0);
    let mut push = |trigger: &mut RunTrigger<'_>, event| {
        let (outside, mut alert) = (trigger.health().outside, None);
        let cost = counter.exactly(&mut || {
            if let Some(found) = trigger.push(event) {
                alert = Some(found);
            }
        });
        if trigger.health().outside == outside {
            (events, sum, most) = (events + 1, sum + u64::from(cost), most.max(cost));
        }
        alert
    };
    let mut run = 1;
    let mut tell = |news: News<'_>| match news {
        News::Alert(alert) => log("alert", run, &alert),
        News::Run(trigger) => {
            trigger.transients().for_each(|transient| log("transient", run, &transient));
            let health = trigger.health();
            info!(
                "run {}: events={} fits={} hot_pixels={}",
                run, health.events, health.fits, health.hot_pixels
            );
            run += 1;
        }
    };
    if let Err(failure) = survey(ROOM.take(), &mut messages, &mut push, &mut tell) {
        defmt::error!("failed with {}", failure);
        exit(1);
    }
    info!(
        "cost: mean_event_instructions={} dearest_event_instructions={}",
        sum / u64::from(events.max(1)),
        most
    );
    memory::measure(0);
    exit(0)
}

#[inline(never)]
fn log(kind: &str, run: u32, found: &Transient) {
    info!(
        "{=str} {}.{}: micros={} lon={} lat={} error={} seconds={} counts={} significance={} quality={=str}",
        kind,
        run,
        found.number(),
        found.time().micros(),
        found.position().lon().deg(),
        found.position().lat().deg(),
        found.position_error().deg(),
        found.duration().seconds(),
        found.counts(),
        found.significance(),
        found.quality().name(),
    );
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(2)
}
