//! The background rate.

use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::layout::{BKG_2D, BKG_3D};
use crate::base::error::error;
use crate::files::table::Table;
use crate::{Angle, Energy, Result};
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
#[derive(Clone, Debug, PartialEq)]
pub struct Background {
    /// Over offset and energy, or over latitude, longitude and energy.
    pub(super) grid: Grid,
    pub(super) stated_alignment: Option<FovAlignment>,
}

impl Background {
    pub(super) fn read(reader: &mut GridReader<'_>) -> Result<Self> {
        let [mut grid] = reader.read(if reader.has("DETX_LO") { &BKG_3D } else { &BKG_2D })?;
        grid.values.iter_mut().for_each(|rate| *rate = rate.max(0.0));
        let stated_alignment =
            match reader.hdu.header().text("FOVALIGN").map(str::to_ascii_uppercase).as_deref() {
                None => None,
                Some("RADEC" | "REVERSE_LON_RADEC") => Some(FovAlignment::RaDec),
                Some("ALTAZ") => Some(FovAlignment::AltAz),
                Some(other) => {
                    return Err(
                        error!(Format, "FOVALIGN is '{other}'"; "set it to RADEC or ALTAZ"),
                    );
                }
            };
        let mut background = Self { grid, stated_alignment };
        // The first H.E.S.S. release counts its longitude with right ascension, not against it.
        let from_old_hess = reader.fits.hdus().iter().map(|hdu| hdu.header()).any(|header| {
            header.is("CREATOR", "SASH FITS::EventListWriter") && header.is("HDUVERS", "0.2")
        });
        if background.is_cube()
            && (from_old_hess || reader.hdu.header().is("FOVALIGN", "REVERSE_LON_RADEC"))
        {
            background.mirror_longitude()?;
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

    /// The rate in s⁻¹ TeV⁻¹ sr⁻¹, interpolated in its logarithm; `None` outside the table.
    pub fn evaluate(&self, energy: Energy, position: FovPosition) -> Option<f64> {
        self.spectrum(position)?(energy)
    }

    /// The rate in s⁻¹ sr⁻¹ between two energies; `None` if any of that is outside the table.
    pub fn integrate(&self, e_min: Energy, e_max: Energy, position: FovPosition) -> Option<f64> {
        integrate_background(self.spectrum(position)?, e_min, e_max)
    }

    /// As [`integrate`](Self::integrate), over a run, for a position in the field aligned with RA
    /// and Dec.
    ///
    /// A cube aligned with azimuth and altitude is averaged over the pointing's parallactic angles
    /// at equal time steps; any other table ignores them.
    pub fn integrate_over_run(
        &self,
        e_min: Energy,
        e_max: Energy,
        position: FovPosition,
        parallactic_angles: &[Angle],
    ) -> Option<f64> {
        if self.alignment() == FovAlignment::RaDec || !self.is_cube() {
            return self.integrate(e_min, e_max, position);
        }
        // Azimuth runs the other way round the sky than right ascension, which mirrors the field.
        let turned = parallactic_angles.iter().map(|&angle| position.rotated(-angle));
        let rates =
            turned.map(|at| self.integrate(e_min, e_max, FovPosition::new(-at.lon(), at.lat())));
        rates
            .sum::<Option<f64>>()
            .filter(|_| !parallactic_angles.is_empty())
            .map(|sum| sum / parallactic_angles.len() as f64)
    }

    /// The rate at one position, as a function of energy.
    pub(super) fn spectrum(
        &self,
        position: FovPosition,
    ) -> Option<impl Fn(Energy) -> Option<f64> + Copy> {
        let grid = &self.grid;
        let (first, lon) = match self.is_cube() {
            true => (
                grid.bracket(0, position.lat().deg())?,
                Some(grid.bracket(1, position.lon().deg())?),
            ),
            false => (grid.bracket(0, position.offset().deg())?, None),
        };
        let at_node = move |node: usize| {
            first.logarithmic(|i| match lon {
                Some(lon) => lon.logarithmic(|j| grid.row(i, j)[node].into()),
                None => grid.row(i, node)[0].into(),
            })
        };
        Some(move |energy: Energy| {
            Some(
                grid.bracket(grid.axes.len() - 1, energy.tev())?.logarithmic(at_node) * grid.factor,
            )
        })
    }
}
