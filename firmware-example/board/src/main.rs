//! Ranks targets, prints sensitivity curves, monitors a night of events, and measures the cost.
//!
//! Results are logged as `subject: name=value ...`, which the host compares with the desktop's.
#![no_std]
#![no_main]

mod chip;
mod cost;
#[expect(dead_code, reason = "the other programs use the rest")]
mod counter;
mod detector;
mod executor;
mod memory;
mod news;
mod planning;

use defmt_semihosting as _;
use firmware_control::watch::{self, Room, watch};
use gammakit_core::response::{ResponseTable, TableError};
use semihosting::process::exit;
use static_cell::{ConstStaticCell, StaticCell};

static TABLE: &[u8] = include_bytes!(env!("TABLE_PATH"));
/// For the cost of a curve between zenith angles, if the table above has only one.
static TWO_ZENITHS: &[u8] = include_bytes!("../../../tests/fixtures/response-v2.gkrt");

static ROOM: StaticCell<Room<f32>> = StaticCell::new();
/// Holds a snapshot of the largest monitor. On a real board it would be battery-backed RAM or FRAM.
static KEEP: ConstStaticCell<[u8; 2984]> = ConstStaticCell::new([0; _]);

#[derive(defmt::Format)]
enum Failure {
    Table(TableError),
    Control(watch::Failure),
    NoEvents,
}

impl From<gammakit_core::Error> for Failure {
    fn from(error: gammakit_core::Error) -> Self {
        Self::Control(error.into())
    }
}

impl From<watch::Failure> for Failure {
    fn from(failure: watch::Failure) -> Self {
        Self::Control(failure)
    }
}

#[chip::entry]
fn main() -> ! {
    memory::paint_stack();
    plan().unwrap_or_else(|failure| fail(failure));
    executor::run(|spawner| spawner.spawn(observe().unwrap_or_else(|_| exit(2))))
}

#[embassy_executor::task]
async fn observe() {
    run().await.unwrap_or_else(|failure| fail(failure));
    exit(0)
}

fn fail(failure: Failure) -> ! {
    defmt::error!("failed with {}", failure);
    exit(1)
}

/// Before the task starts, since planning takes the most stack.
#[inline(never)]
fn plan() -> Result<(), Failure> {
    let table = ResponseTable::new(TABLE).map_err(Failure::Table)?;
    defmt::info!("using {}", table);
    planning::rank_targets(&table)?;
    Ok(planning::log_curves(&table)?)
}

async fn run() -> Result<(), Failure> {
    let table = ResponseTable::new(TABLE).map_err(Failure::Table)?;
    let (room, keep, mut alerts) = (empty_room(), KEEP.take(), 0);
    let mut link = detector::start().ok_or(Failure::NoEvents)?;
    let receive = async || link.receive().await;
    watch(&table, room, keep, receive, |news| news::log(news, &mut alerts)).await?;

    let layered =
        if table.zeniths().len() > 1 { Ok(table) } else { ResponseTable::new(TWO_ZENITHS) };
    cost::measure(&table, &layered.map_err(Failure::Table)?, room, link.stop()).await?;
    memory::measure(TABLE.len() + TWO_ZENITHS.len());
    defmt::info!("cost: table_bytes={}", TABLE.len() / table.zeniths().len().max(1));
    Ok(())
}

/// Apart, so that the copy on the stack is gone before the night begins.
#[inline(never)]
fn empty_room() -> &'static mut Room<f32> {
    ROOM.init_with(Room::default)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(2)
}
