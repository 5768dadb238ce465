//! A sensitivity curve as firmware computes it: in `f32`, on a buffer of fixed size.
//!
//! ```sh
//! gammakit bake -o response.gkrt
//! cargo run -p gammakit-core --example curve -- response.gkrt
//! ```

use gammakit_core::heapless;
use gammakit_core::model::PowerLaw;
use gammakit_core::quantity::{Angle, Duration};
use gammakit_core::response::ResponseTable;
use gammakit_core::sensitivity::Requirements;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // On a chip these bytes lie in flash.
    let bytes = std::fs::read(std::env::args().nth(1).ok_or("usage: curve TABLE")?)?;
    let table = ResponseTable::new(&bytes)?;

    let (model, livetime) = (PowerLaw::with_index(2.0_f32)?, Duration::from_hours(5.0));
    let rates = table.rates(Angle::from_deg(0.7), &model, heapless::Vec::<_, 32>::new())?;
    for bin in &rates {
        let point = Requirements::default().sensitivity(bin, &model, livetime)?;
        let (tev, criterion) = (point.e_ref().tev(), point.criterion().name());
        match point.e2dnde() {
            Some(limit) => {
                println!("{tev:7.3} TeV  {:.2e} erg cm-2 s-1  {criterion}", limit.erg_per_cm2_s())
            }
            None => println!("{tev:7.3} TeV  {criterion}"),
        }
    }
    Ok(())
}
