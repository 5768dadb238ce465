//! Ranks targets, prints sensitivity curves, monitors an event stream, and measures the cost.
//!
//! Results are logged as `subject: name=value ...`, which the host compares with the desktop's.
#![no_std]
#![no_main]

mod cost;
mod memory;
mod planning;
mod replay;

use defmt_semihosting as _;
use gammakit_core::response::{ResponseTable, TableError};
use semihosting::process::exit;

static TABLE: &[u8] = include_bytes!(env!("TABLE_PATH"));

#[derive(defmt::Format)]
enum Failure {
    Table(TableError),
    Core(gammakit_core::Error),
    Stream(&'static str),
}

impl From<gammakit_core::Error> for Failure {
    fn from(error: gammakit_core::Error) -> Self {
        Self::Core(error)
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    if let Err(failure) = run() {
        defmt::error!("failed with {}", failure);
        exit(1);
    }
    exit(0)
}

fn run() -> Result<(), Failure> {
    let table = ResponseTable::new(TABLE).map_err(Failure::Table)?;
    defmt::info!("using {}", table);
    planning::rank_targets(&table);
    planning::log_curves(&table)?;
    replay::run(&table)?;
    cost::measure(&table)?;
    memory::measure(TABLE.len());
    Ok(())
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(2)
}

#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    exit(3)
}
