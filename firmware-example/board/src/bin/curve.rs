//! The least program that computes a sensitivity curve, for the flash that this takes. Its table
//! lies in a flash partition of its own, so it is linked and not run.
#![no_std]
#![no_main]

use core::hint::black_box;
#[cfg(target_arch = "arm")]
use cortex_m_rt::entry;
use gammakit_core::quantity::{Angle, Duration};
use gammakit_core::{
    heapless::Vec, model::PowerLaw, response::ResponseTable, sensitivity::Requirements,
};
#[cfg(target_arch = "riscv32")]
use riscv_rt::entry;
use semihosting::process::exit;

fn curve(partition: &[u8], offset: Angle<f32>, index: f32, livetime: Duration<f32>) -> Option<()> {
    let (table, model) = (ResponseTable::new(partition).ok()?, PowerLaw::with_index(index).ok()?);
    for bin in &table.rates(offset, &model, Vec::<_, 20>::new()).ok()? {
        black_box(Requirements::default().sensitivity(bin, &model, livetime).ok()?);
    }
    Some(())
}

#[entry]
fn main() -> ! {
    let (partition, offset, index, livetime) =
        black_box((&[][..], Angle::from_deg(0.7), 2.0, Duration::from_hours(5.0)));
    exit(curve(partition, offset, index, livetime).is_none().into())
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(2)
}
