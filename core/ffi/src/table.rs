//! The response table, and the rates folded from it.

use crate::model::{GammakitModel, Model};
use crate::opaque::{Opaque, Storage, get, init};
use crate::status::{GammakitBadArgument, GammakitNullPointer, GammakitStatus, deliver};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use gammakit_core::quantity::Angle;
use gammakit_core::response::{BinRates, ResponseTable};

/// A checked response table. It refers to the bytes, and does not copy them.
#[repr(C)]
pub struct GammakitTable {
    opaque: [u64; 24],
}

impl Opaque for GammakitTable {
    type Value = ResponseTable<'static>;
    const TAG: u32 = u32::from_le_bytes(*b"gkTa");
}

/// What a table covers.
#[repr(C)]
pub struct GammakitTableInfo {
    /// The number of energy bins.
    pub n_bins: u32,
    /// The number of baked offsets.
    pub n_offsets: u32,
    /// The lowest of them.
    pub offset_min_deg: f32,
    /// The highest.
    pub offset_max_deg: f32,
    /// The dead time fraction that it was baked with.
    pub dead_time_fraction: f32,
    /// Zero.
    pub reserved: [u32; 7],
}

/// The count rates of one source at one offset.
#[repr(C)]
pub struct GammakitRates {
    opaque: [u64; 16],
}

impl Opaque for GammakitRates {
    type Value = Rates;
    const TAG: u32 = u32::from_le_bytes(*b"gkRa");
}

pub(crate) struct Rates {
    pub bins: &'static [BinRates<f32>],
    pub model: Model,
    pub offset: Angle<f32>,
}

/// Room for one energy bin, of rates or of a monitor.
#[repr(C)]
pub struct GammakitBinStorage {
    opaque: [u64; 6],
}

/// Checks `size` bytes from `gammakit bake`, at any alignment. Bytes after the table are ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_table_init(
    table: Option<&mut MaybeUninit<GammakitTable>>,
    bytes: *const c_void,
    size: usize,
) -> GammakitStatus {
    init(table, || {
        (!bytes.is_null()).then_some(()).ok_or(GammakitNullPointer)?;
        isize::try_from(size).map_err(|_| GammakitBadArgument)?;
        // SAFETY: the caller keeps these bytes in place and unchanged.
        Ok(ResponseTable::new(unsafe { core::slice::from_raw_parts(bytes.cast(), size) })?)
    })
}

/// Describes a table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_table_info(
    table: *const GammakitTable,
    info: Option<&mut MaybeUninit<GammakitTableInfo>>,
) -> GammakitStatus {
    deliver(info, || {
        // SAFETY: the header's contract.
        let table = unsafe { get(table)? };
        Ok(GammakitTableInfo {
            n_bins: table.nbin() as u32,
            n_offsets: table.offsets().len() as u32,
            offset_min_deg: table.offsets().next().unwrap_or_default().deg(),
            offset_max_deg: table.offsets().last().unwrap_or_default().deg(),
            dead_time_fraction: table.dead_time_fraction(),
            reserved: [0; 7],
        })
    })
}

/// Folds a model through the table. `bins` needs the table's `n_bins` elements. The table and the
/// model are not needed afterwards, except for a custom model's function and context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_rates_init(
    rates: Option<&mut MaybeUninit<GammakitRates>>,
    table: *const GammakitTable,
    model: *const GammakitModel,
    offset_deg: f32,
    bins: *mut GammakitBinStorage,
    n_bins: usize,
) -> GammakitStatus {
    init(rates, || {
        // SAFETY: the header's contract.
        let (table, model, bins) =
            unsafe { (get(table)?, *get(model)?, Storage::new(bins, n_bins)?) };
        let offset = Angle::from_deg(offset_deg);
        Ok(Rates { bins: table.rates(offset, &model, bins)?, model, offset })
    })
}
