//! Calls the core's entry points with unknown arguments, in `f32` and `f64`. It is linked, not run.
//!
//! The panic handler calls a symbol that does not exist, so this links only if the optimiser has
//! shown that no panic is reachable. There is no global allocator, so nothing can allocate.
#![no_std]
#![no_main]

use core::fmt::Write;
use core::hint::black_box;
use core::ptr::NonNull;
use gammakit_core::Real;
use gammakit_core::axis::{Axis, Bracket, EnergyAxis, Scale};
use gammakit_core::flux::{Counts, NormBin, NormFit, NormLikelihood, NormProfile};
use gammakit_core::heapless::Vec;
use gammakit_core::model::{
    BrokenPowerLaw, ExpCutoffPowerLaw, LogParabola, PowerLaw, SpectralModel, Template,
};
use gammakit_core::monitor::{Monitor, MonitorBin, MonitorOptions, Report, TimeSlot};
use gammakit_core::response::{
    self, BinRates, KingPsf, MultiGaussPsf, PsfProfile, RegionResponse, ResponseTable, TablePsf,
};
use gammakit_core::sensitivity::{Detection, Requirements};
use gammakit_core::sky::{self, Direction, FieldOfView, FovPosition};
use gammakit_core::spectrum::{DispersionMatrix, OnOffBin, OnOffSpectrum, Spectrum};
use gammakit_core::stats::{self, CountsStatistic, KnownBackground, OnOff};

/// A value of which the optimiser knows nothing.
fn any<V>() -> V {
    // SAFETY: none is needed, since this program never runs.
    unsafe { black_box(NonNull::<V>::dangling()).read_volatile() }
}

fn drain(items: impl Iterator) {
    items.for_each(|item| drop(black_box(item)));
}

/// Keeps each call, with its arguments unknown and its result used.
macro_rules! reach {
    ($($call:expr;)*) => { $(if any() { black_box(&$call); })* };
}

type Slice<T> = &'static [T];
type SliceMut<T> = &'static mut [T];
type AnyModel<T> = &'static dyn SpectralModel<T>;

fn statistics<T: Real>() {
    fn counts<T: Real, C: CountsStatistic<T> + 'static>() {
        let counts = any::<&C>;
        reach! {
            (counts().sqrt_ts(), counts().p_value(), counts().error(), counts().profile(any()));
            (counts().errn(any()), counts().errp(any()), counts().upper_limit(any()));
            (counts().bounded_upper_limit(any()), counts().excess_matching_significance(any()));
        }
    }
    counts::<T, OnOff<T>>();
    counts::<T, KnownBackground<T>>();
    reach! {
        (OnOff::<T>::new(any(), any(), any()), KnownBackground::<T>::new(any(), any()));
        (any::<OnOff<T>>().profiled_background(any()), stats::cash::<T>(any(), any()));
        stats::li_ma_significance::<T>(any(), any(), any());
        stats::li_ma_excess::<T>(any(), any(), any());
    }
}

fn models<T: Real>() {
    // A table of virtual functions keeps all of a model's methods.
    fn keep<T: Real>(model: gammakit_core::Result<impl SpectralModel<T>>) {
        black_box(model.as_ref().ok().map(|model| model as &dyn SpectralModel<T>));
    }
    keep::<T>(PowerLaw::new(any(), any(), any()));
    keep::<T>(BrokenPowerLaw::new(any(), any(), any(), any()));
    keep::<T>(ExpCutoffPowerLaw::new(any(), any(), any()));
    keep::<T>(LogParabola::new(any(), any(), any(), any()));
    keep::<T>(Template::<Slice<T>>::new(any(), any()));
}

fn axes<T: Real>() {
    let (axis, energy) = (any::<&Axis<Slice<T>>>, any::<&EnergyAxis<Slice<T>>>);
    let (room, bracket) = (any::<SliceMut<T>>, any::<Bracket<T>>);
    reach! {
        Axis::<Slice<T>>::new(any(), any(), any());
        Axis::from_bounds(any(), any(), any(), any(), room());
        EnergyAxis::from_bounds(any(), any(), any(), Vec::<T, 8>::new());
        (any::<Scale>().fraction::<T>(any(), any(), any()), any::<Scale>().between::<T>(any(), any(), any()));
        (axis().edge(any()), axis().center(any()), axis().bin_width(any()), axis().bounds());
        (drain(axis().edges()), drain(axis().centers()));
        (axis().coord_to_pix(any()), axis().pix_to_coord(any()), axis().is_close(axis()));
        (axis().coord_to_idx(any()), axis().pix_to_idx(any()), axis().bins_within(any(), any()));
        (axis().bracket(any()), axis().extrapolating_bracket(any()), axis().slice(any()));
        (axis().copy_to(room()), axis().squash(room()), axis().pad(any(), any(), room()));
        (axis().upsample(any(), room()), axis().downsample(any(), room()));
        (axis().grouped(any(), room()), drain(energy().bins()));
        (bracket().linear(|_| any()), bracket().logarithmic(|_| any()));
    }
}

fn directions<T: Real>() {
    let (direction, position, field) =
        (any::<Direction<T>>, any::<FovPosition<T>>, any::<&FieldOfView<T>>);
    reach! {
        (Direction::<T>::from_lon_lat(any(), any()), Direction::<T>::from_xyz(any()));
        (direction().lon(), direction().lat(), direction().separation(any()));
        (position().offset(), position().rotated(any()), FieldOfView::<T>::new(any(), any()));
        (field().position(any()), field().direction(any()), sky::cone_solid_angle::<T>(any()));
        sky::parallactic_angle::<T>(any(), any(), any());
    }
}

fn spectra<T: Real>() {
    let (axis, room) = (any::<EnergyAxis<Slice<T>>>, any::<SliceMut<T>>);
    let (matrix, bins) = (any::<&DispersionMatrix<Slice<T>>>, any::<SliceMut<OnOffBin<T>>>);
    let counts = any::<&mut Spectrum<Slice<T>, SliceMut<T>>>;
    let on_off = any::<&mut OnOffSpectrum<Slice<T>, SliceMut<OnOffBin<T>>>>;
    reach! {
        (DispersionMatrix::<Slice<T>>::new(any(), any(), any()), matrix().fold(any(), any()));
        (Spectrum::zeros(axis(), room()), Spectrum::from_model(axis(), &any::<AnyModel<T>>(), room()));
        (counts().rebin(axis(), room()), counts().fold(matrix(), axis(), room()));
        (counts().fill_weighted(any(), any()), counts().stack(counts()), counts().mask(any()));
        (OnOffBin::<T>::new(any(), any(), any(), any()), OnOffSpectrum::zeros(axis(), any(), bins()));
        (on_off().total(), on_off().stat_sum(any()), on_off().rebin(axis(), bins()));
        (on_off().fill_on(any()), on_off().fill_off(any()), on_off().stack(on_off()));
        (on_off().mask(any()), on_off().mask_energy_range(any(), any()));
    }
}

fn responses<T: Real>() {
    fn keep<T: Real>(psf: gammakit_core::Result<impl PsfProfile<T>>) {
        black_box(psf.as_ref().ok().map(|psf| psf as &dyn PsfProfile<T>));
    }
    keep::<T>(MultiGaussPsf::new(any(), any()));
    keep::<T>(KingPsf::new(any(), any()));
    keep::<T>(TablePsf::<Slice<T>, SliceMut<T>>::from_density(any(), any()));
    type Region<T> = RegionResponse<Slice<T>, Slice<Option<T>>>;
    let (table, model) = (any::<&ResponseTable<'static>>, any::<&AnyModel<T>>);
    reach! {
        response::integrate_background::<T>(|_| any(), any(), any());
        response::migration_row::<T>(any(), any(), any(), any::<&EnergyAxis<Slice<T>>>(), any());
        Region::<T>::new(any(), any(), any(), any(), any(), any());
        any::<&Region<T>>().rates(model(), any::<SliceMut<BinRates<T>>>());
        (ResponseTable::new(any()), drain(table().offsets()), drain(table().energy_edges()));
        table().rates(any(), model(), any::<SliceMut<BinRates<T>>>());
        table().rates(any(), model(), Vec::<_, 20>::new());
        (BinRates::<T>::new(any(), any(), any(), any()), BinRates::<T>::sum(any()));
    }
}

fn sensitivity<T: Real>() {
    let (requirements, model) = (any::<Requirements<T>>, any::<&AnyModel<T>>);
    reach! {
        (requirements().with_alpha(any()), requirements().with_n_sigma(any()));
        (requirements().with_gamma_min(any()), requirements().with_bkg_syst(any()));
        (requirements().min_excess(any()), requirements().sensitivity(any(), model(), any()));
        requirements().integral_sensitivity(any(), any(), model(), any());
        (requirements().time_to_detection(any()), any::<Detection<T>>().background());
    }
}

fn monitoring<T: Real>() {
    let (options, report) = (any::<MonitorOptions<T>>, any::<&Report<T>>);
    let (bins, slots) = (any::<SliceMut<MonitorBin<T>>>, any::<SliceMut<TimeSlot>>);
    let monitor = any::<&mut Monitor<T, SliceMut<MonitorBin<T>>, SliceMut<TimeSlot>>>;
    let model = any::<&AnyModel<T>>;
    reach! {
        (options().with_energy_range(any(), any()), options().with_max_off_regions(any()));
        (options().with_exclusion(any(), any()), options().with_windows(any(), any()));
        (options().with_max_gap(any()), options().with_alert_sigma(any()));
        (options().with_baseline(any()), options().with_limit_sigma(any()));
        (options().with_dead_time_fraction(any()), options().slots_needed());
        Monitor::new(any(), model(), any(), any(), any(), bins(), slots());
        Monitor::new(any(), model(), any(), any(), any(), Vec::<_, 20>::new(), Vec::<_, 120>::new());
        (monitor().push(any()), monitor().advance_to(any()), monitor().resume_at(any()));
        (monitor().note_lost(any()), monitor().take_alert(), monitor().report());
        (drain(monitor().windows()), drain(monitor().off_regions()));
        (report().significance(), report().status(), report().flux());
        (report().time_needed(), report().time_needed_for_model());
    }
}

fn fluxes<T: Real>() {
    type Profile<T> = NormProfile<Slice<NormBin<T>>>;
    let (profile, fit) = (any::<&Profile<T>>, any::<&NormFit<Profile<T>, T>>);
    reach! {
        (any::<Counts<T>>().profile(any()), any::<Counts<T>>().profiled_background(any()));
        NormBin::<T>::new(any::<Counts<T>>(), any()).and_then(|bin| bin.with_other_signal(any()));
        (profile().profile(any()), profile().sensitivity(any(), any()));
        (NormFit::new(profile()), NormFit::within(profile(), any(), any()));
        (fit().sqrt_ts(), fit().error(), fit().errn(any()), fit().errp(any()));
        (fit().upper_limit(any()), fit().bounded_upper_limit(any()));
    }
}

fn everything<T: Real>() {
    statistics::<T>();
    models::<T>();
    axes::<T>();
    directions::<T>();
    spectra::<T>();
    responses::<T>();
    sensitivity::<T>();
    fluxes::<T>();
    monitoring::<T>();
}

#[cortex_m_rt::entry]
fn main() -> ! {
    everything::<f32>();
    everything::<f64>();
    reach! {
        write!(any::<&mut dyn Write>(), "{}", any::<gammakit_core::Error>());
        write!(any::<&mut dyn Write>(), "{}", any::<response::TableError>());
    }
    semihosting::process::exit(0)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}
