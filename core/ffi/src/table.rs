//! The response table, and the rates folded from it.

use crate::model::{GammakitModel, Model};
use crate::opaque::{self, Opaque, Storage, get, init};
use crate::status::{GammakitStatus, GammakitZenithOutsideTable, Outcome, deliver};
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
    /// The number of baked zenith angles; 0 if the response stated none.
    pub n_zeniths: u32,
    /// The least of them, or 0.
    pub zenith_min_deg: f32,
    /// The largest, or 0.
    pub zenith_max_deg: f32,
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
    pub dead_time_fraction: f32,
}

/// Room for one energy bin, of rates, of a monitor or of a night.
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
        // SAFETY: the caller keeps these bytes in place and unchanged.
        Ok(ResponseTable::new(unsafe { opaque::bytes(bytes, size)? })?)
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
            n_zeniths: table.zeniths().len() as u32,
            zenith_min_deg: table.zeniths().next().unwrap_or_default().deg(),
            zenith_max_deg: table.zeniths().last().unwrap_or_default().deg(),
        })
    })
}

/// Makes `view`, an object other than `table`, the same table at a zenith angle within the baked
/// ones. A table of several gives rates only through such a view.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_table_init_at_zenith(
    view: Option<&mut MaybeUninit<GammakitTable>>,
    table: *const GammakitTable,
    zenith_deg: f32,
) -> GammakitStatus {
    init(view, || {
        // SAFETY: the header's contract.
        unsafe { get(table)? }
            .at_zenith(Angle::from_deg(zenith_deg))
            .or(Err(GammakitZenithOutsideTable))
    })
}

/// Two energies.
#[repr(C)]
pub struct GammakitEnergyRange {
    /// The lower.
    pub e_min_tev: f32,
    /// The upper.
    pub e_max_tev: f32,
}

/// The energies in which the response can be trusted. Only bins wholly inside have rates.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_table_safe_range(
    table: *const GammakitTable,
    offset_deg: f32,
    range: Option<&mut MaybeUninit<GammakitEnergyRange>>,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    deliver(range, || safe_range(unsafe { get(table)? }, offset_deg))
}

fn safe_range(table: &ResponseTable<'_>, offset_deg: f32) -> Outcome<GammakitEnergyRange> {
    match table.safe_range(Angle::from_deg(offset_deg)) {
        Ok((low, high)) => Ok(GammakitEnergyRange { e_min_tev: low.tev(), e_max_tev: high.tev() }),
        Err(error @ gammakit_core::Error::OffsetOutsideTable) => Err(error.into()),
        Err(_) => Err(GammakitZenithOutsideTable),
    }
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
        // This tells an unchosen zenith angle from a bad spectrum.
        safe_range(table, offset_deg)?;
        let offset = Angle::from_deg(offset_deg);
        let dead_time_fraction = table.dead_time_fraction();
        Ok(Rates { bins: table.rates(offset, &model, bins)?, model, offset, dead_time_fraction })
    })
}
