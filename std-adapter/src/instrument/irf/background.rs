//! The background rate.

use super::cells::Coverage;
use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::layout::{BKG_2D, BKG_3D};
use crate::files::table::Table;
use crate::geometry::axis::EnergyAxis;
use crate::{Angle, Energy, Result};
use gammakit_core::axis::{Bracket, Scale};
use gammakit_core::response::integrate_background;
use gammakit_core::sky::FovPosition;

/// The frame that a background cube's field-of-view axes follow: `FOVALIGN`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FovAlignment {
    /// Right ascension and declination.
    RaDec,
    /// Azimuth and altitude, so the cube turns on the sky during a run.
    AltAz,
}

impl FovAlignment {
    /// The value of `FOVALIGN`.
    pub fn name(self) -> &'static str {
        match self {
            Self::RaDec => "RADEC",
            Self::AltAz => "ALTAZ",
        }
    }
}

/// The background rate over reconstructed energy and the field of view, per second of *on* time:
/// dead time is already in it.
///
/// No instrument is free of background, so a cell that is not positive is empty.
#[derive(Clone, Debug, PartialEq)]
pub struct BackgroundRate {
    /// Over offset and energy, or over latitude, longitude and energy.
    pub(super) grid: Grid,
    pub(super) stated_alignment: Option<FovAlignment>,
}

impl BackgroundRate {
    pub(super) fn read(reader: &mut GridReader<'_>) -> Result<Self> {
        let [mut grid] = reader.read(if reader.has("DETX_LO") { &BKG_3D } else { &BKG_2D })?;
        grid.values
            .iter_mut()
            .for_each(|rate| *rate = if rate.is_finite() { rate.max(0.0) } else { 0.0 });
        let stated_alignment =
            match reader.hdu.header().text("FOVALIGN").map(str::to_ascii_uppercase).as_deref() {
                None => None,
                Some("RADEC" | "REVERSE_LON_RADEC") => Some(FovAlignment::RaDec),
                Some("ALTAZ") => Some(FovAlignment::AltAz),
                Some(other) => {
                    return Err(error!(Format, "FOVALIGN is '{other}'")
                        .with_remedy("set it to RADEC or ALTAZ"));
                }
            };
        let mut background = Self { grid, stated_alignment };
        // The first H.E.S.S. release counts its longitude with right ascension, not against it.
        // None of its own backgrounds is aligned with the horizon.
        let headers = reader.fits.hdus().iter().map(|hdu| hdu.header());
        let from_old_hess = headers.chain(reader.events_header).any(|header| {
            header.is("CREATOR", "SASH FITS::EventListWriter") && header.is("HDUVERS", "0.2")
        });
        let from_old_hess = from_old_hess && stated_alignment != Some(FovAlignment::AltAz);
        if background.is_cube()
            && (from_old_hess || reader.hdu.header().is("FOVALIGN", "REVERSE_LON_RADEC"))
        {
            background.mirror_longitude()?;
            reader.conventions.set("BKGLON", "mirrored");
        }
        Ok(background)
    }

    fn mirror_longitude(&mut self) -> Result<()> {
        let (mut axes, mut values) =
            (self.grid.axes.clone(), std::mem::take(&mut self.grid.values));
        let nodes = axes[1].nodes().iter().rev().map(|node| -node).collect();
        axes[1] = super::grid::GridAxis::new(nodes, axes[1].scale(), axes[1].node_type())?;
        for plane in values.chunks_mut(axes[1].nbin() * axes[2].nbin()) {
            plane.reverse();
            plane.chunks_mut(axes[2].nbin()).for_each(<[f32]>::reverse);
        }
        self.grid = Grid::new(axes, values, self.grid.factor);
        Ok(())
    }

    pub(super) fn to_table(&self) -> Result<Table> {
        let layout = if self.is_cube() { &BKG_3D } else { &BKG_2D };
        let mut table = to_table(layout, layout.values.iter().zip([&self.grid]))?;
        table.meta_mut().set("FOVALIGN", self.alignment().name());
        Ok(table)
    }

    /// Whether the rate depends on both field-of-view coordinates, not only on the offset.
    pub fn is_cube(&self) -> bool {
        self.grid.axes.len() == 3
    }

    /// The alignment that the file states, if it does.
    pub fn stated_alignment(&self) -> Option<FovAlignment> {
        self.stated_alignment
    }

    /// The alignment in use. Where the file is silent this is RA and Dec, as in Gammapy, although
    /// the specification's default is azimuth and altitude.
    pub fn alignment(&self) -> FovAlignment {
        self.stated_alignment.unwrap_or(FovAlignment::RaDec)
    }

    /// The reconstructed energies that the table covers.
    pub fn energy_range(&self) -> (Energy, Energy) {
        let (low, high) = self.grid.range(self.grid.axes.len() - 1);
        (Energy::from_tev(low), Energy::from_tev(high))
    }

    /// The rate in s⁻¹ TeV⁻¹ sr⁻¹, interpolated in its logarithm; `None` outside the table, and in
    /// an empty cell.
    pub fn evaluate(&self, energy: Energy, position: FovPosition) -> Option<f64> {
        self.spectrum(position)?.rate(energy)
    }

    /// Whether turning the table about the field's centre changes it by under 5%, so that its
    /// alignment does not matter.
    pub(crate) fn is_round(&self) -> bool {
        if !self.is_cube() {
            return true;
        }
        let (low, high) = self.energy_range();
        let middle = low.log_center(high);
        let reach = self.grid.range(0).1.min(self.grid.range(1).1);
        let is_even = |energy: Energy, offset: f64| {
            let rates = (0..8).filter_map(|step| {
                let (sin, cos) = (f64::from(step) * std::f64::consts::FRAC_PI_4).sin_cos();
                let [lon, lat] = [cos, sin].map(|part| Angle::from_deg(offset * part));
                self.evaluate(energy, FovPosition::new(lon, lat))
            });
            let (least, most) = rates.fold((f64::INFINITY, 0.0_f64), |(least, most), rate| {
                (least.min(rate), most.max(rate))
            });
            most <= 1.05 * least
        };
        [low.log_center(middle), middle, middle.log_center(high)]
            .into_iter()
            .all(|energy| is_even(energy, 0.2 * reach) && is_even(energy, 0.4 * reach))
    }

    /// The rate in s⁻¹ sr⁻¹ between two energies; `None` if any of that is outside the table or
    /// in an empty cell.
    pub fn integrate(&self, e_min: Energy, e_max: Energy, position: FovPosition) -> Option<f64> {
        Some(self.spectrum(position)?.integrate(e_min, e_max)?.0)
    }

    /// As [`integrate`](Self::integrate) for each bin of an axis, with NaN where it is unknown.
    pub(crate) fn integrate_bins(
        &self,
        energy: &EnergyAxis,
        position: FovPosition,
        rates: &mut [f64],
    ) {
        let Some(mut spectrum) = self.spectrum(position) else {
            return rates.fill(f64::NAN);
        };
        for (rate, (e_min, e_max)) in rates.iter_mut().zip(energy.bins()) {
            *rate = spectrum.integrate(e_min, e_max).map_or(f64::NAN, |found| found.0);
        }
    }

    /// The places in degrees between which the rate's logarithm is linear, from one end of the table
    /// to the other: along the offset, or along the latitude and then the longitude.
    pub(crate) fn field_nodes(&self) -> Vec<Vec<f64>> {
        let along = |axis: usize| {
            let (low, high) = self.grid.range(axis);
            let mut nodes = vec![low];
            nodes.extend(self.grid.axes[axis].centers().chain([high]));
            nodes.dedup();
            nodes
        };
        (0..self.grid.axes.len() - 1).map(along).collect()
    }

    /// The rate at one position, as a function of energy.
    pub(super) fn spectrum(&self, position: FovPosition) -> Option<Spectrum<'_>> {
        let place =
            |axis: usize, angle: Angle| Some((self.grid.bracket(axis, angle.deg())?, angle.deg()));
        let (first, lon) = if self.is_cube() {
            (place(0, position.lat())?, Some(place(1, position.lon())?))
        } else {
            (place(0, position.offset())?, None)
        };
        Some(Spectrum { grid: &self.grid, first, lon, recent_nodes: [None; 2], recent_edge: None })
    }
}

/// A rate that is known, and whether an empty cell had to give way for it.
type Rate = (f64, Coverage);

/// The background at one position. Bins are integrated in rising order, so it remembers what the
/// next one needs again.
pub(super) struct Spectrum<'a> {
    grid: &'a Grid,
    /// The place along the latitude or the offset, and that coordinate.
    first: (Bracket<f64>, f64),
    lon: Option<(Bracket<f64>, f64)>,
    recent_nodes: [Option<(usize, Option<Rate>)>; 2],
    recent_edge: Option<(Energy, Option<Rate>)>,
}

impl Spectrum<'_> {
    pub fn rate(&mut self, energy: Energy) -> Option<f64> {
        self.look_up(energy).map(|found| found.0)
    }

    pub fn integrate(&mut self, e_min: Energy, e_max: Energy) -> Option<Rate> {
        let mut worst = Coverage::Filled;
        let rate = |energy| {
            let found = match self.recent_edge {
                Some((edge, found)) if edge == energy => found,
                _ => self.look_up(energy),
            };
            self.recent_edge = Some((energy, found));
            worst = worst.max(found?.1);
            Some(found?.0)
        };
        Some((integrate_background(rate, e_min, e_max)?, worst))
    }

    fn look_up(&mut self, energy: Energy) -> Option<Rate> {
        let (grid, tev) = (self.grid, energy.tev());
        let axis = grid.axes.len() - 1;
        let place = grid.bracket(axis, tev)?;
        let (node, beyond) = match (self.at_node(place.lower()), self.at_node(place.upper())) {
            (Some(low), Some(high)) => {
                let rate = Scale::Log.between(low.0, high.0, place.weight());
                return Some((rate * grid.factor, low.1.max(high.1)));
            }
            (Some(_), None) => (place.lower(), place.lower().checked_sub(1)),
            (None, Some(_)) => (place.upper(), Some(place.upper() + 1)),
            (None, None) => return None,
        };
        if !grid.bin_holds(axis, node, tev) {
            return None;
        }

        // The spectrum is steep, so holding alone would lose background below the lowest filled
        // cell. The power law from the next cell counts where it gives more.
        let held = self.at_node(node)?.0;
        let continued = beyond.and_then(|beyond| {
            let centers = grid.axes[axis].center(node).zip(grid.axes[axis].center(beyond))?;
            let part = Scale::Log.fraction(centers.0, centers.1, tev);
            Some(Scale::Log.between(held, self.at_node(beyond)?.0, part))
        });
        Some((continued.map_or(held, |rate| rate.max(held)) * grid.factor, Coverage::Held))
    }

    /// The rate in one energy bin of the table, in the file's unit.
    fn at_node(&mut self, node: usize) -> Option<Rate> {
        if let Some((_, found)) = self.recent_nodes[node % 2].filter(|recent| recent.0 == node) {
            return found;
        }
        let grid = self.grid;
        let cell = |rate: f32| (rate > 0.0).then_some((f64::from(rate), Coverage::Filled));
        let found = between_filled(grid, 0, self.first, |first| match self.lon {
            Some(lon) => between_filled(grid, 1, lon, |lon| cell(grid.row(first, lon)[node])),
            None => cell(grid.row(first, node)[0]),
        });
        self.recent_nodes[node % 2] = Some((node, found));
        found
    }
}

/// Interpolates the logarithm along one axis, or holds the filled bin if the coordinate is in it.
fn between_filled(
    grid: &Grid,
    axis: usize,
    (place, coord): (Bracket<f64>, f64),
    rate: impl Fn(usize) -> Option<Rate>,
) -> Option<Rate> {
    let low = rate(place.lower());
    if place.upper() == place.lower() {
        return low;
    }
    let held =
        |bin: usize, rate: f64| grid.bin_holds(axis, bin, coord).then_some((rate, Coverage::Held));
    match (low, rate(place.upper())) {
        (Some(low), Some(high)) => {
            Some((Scale::Log.between(low.0, high.0, place.weight()), low.1.max(high.1)))
        }
        (Some(low), None) => held(place.lower(), low.0),
        (None, Some(high)) => held(place.upper(), high.0),
        (None, None) => None,
    }
}
