//! Background events, from the response's rate over the field of view.

use super::dice::{Dice, Histogram};
use super::{Event, View};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::trig::{sin_cos_deg, to_vector};
use crate::instrument::irf::BackgroundRate;
use crate::instrument::observations::RunBackground;
use crate::model::BackgroundModel;
use crate::{Duration, Result};
use rand_distr::weighted::WeightedAliasIndex;
use rayon::prelude::*;

/// The side of a cell in degrees, whose edges are those of the usual tables; and the most cells from
/// the pointing to the rim, beyond which they are wider.
const CELL_DEG: f64 = 0.1;
const MOST_CELLS: f64 = 80.0;
const WIDEST_BIN_DECADES: f64 = 0.12;

/// The rate in cells of longitude, latitude and log energy. Within a cell it has the slopes that
/// its neighbours give, so that the events show no steps.
pub(super) struct BackgroundSampler {
    cell_deg: f64,
    /// The cells along each side of a plane. The outermost are empty.
    side: usize,
    planes: Vec<Plane>,
    /// Each plane's events per second.
    rates: Histogram,
}

/// The cells of one energy bin.
struct Plane {
    /// The centre and the width of the bin, in the logarithm of TeV.
    center: f64,
    width: f64,
    /// The logarithm of the rate per steradian and log energy; not finite where there is none.
    logarithms: Vec<f32>,
    cells: Option<WeightedAliasIndex<f32>>,
}

impl BackgroundSampler {
    pub fn new(
        table: &BackgroundRate,
        model: Option<&BackgroundModel>,
        view: &View,
    ) -> Result<Self> {
        let cell_deg = CELL_DEG.max(view.radius.deg() / MOST_CELLS);
        let side = 2 * ((view.radius.deg() / cell_deg).ceil() as usize + 2);
        let center = |index: usize| (index as f64 + 0.5 - 0.5 * side as f64) * cell_deg;
        let direction = |cell: usize| to_vector(center(cell % side), center(cell / side));
        let least_cos = sin_cos_deg(view.radius.deg() + cell_deg).1;
        let cells: Vec<usize> =
            (0..side * side).filter(|&cell| direction(cell)[0] > least_cos).collect();
        let cell_sr =
            |cell: &usize| cell_deg.to_radians().powi(2) * sin_cos_deg(center(cell / side)).1;
        let solid_angles: Vec<f64> = cells.iter().map(cell_sr).collect();

        let energy = bins(table, view)?;
        let directions: Vec<_> =
            cells.iter().map(|&cell| view.to_sky.apply(direction(cell))).collect();
        let per_sr = RunBackground::planned(table, view.pointing, Duration::from_seconds(1.0))
            .counts_per_sr_towards(&directions, &energy);

        let plane = |(bin, norm): (usize, f64)| {
            let [low, high] = [bin, bin + 1].map(|edge| energy.edges_tev()[edge].ln());
            let (mut logarithms, mut weights) =
                (vec![f32::NAN; side * side], vec![0.0; side * side]);
            let rates = per_sr[bin..].iter().step_by(energy.nbin());
            let mut total = 0.0;
            for ((&cell, &rate), sr) in cells.iter().zip(rates).zip(&solid_angles) {
                let rate = (norm * f64::from(rate)).max(0.0);
                logarithms[cell] = ((rate / (high - low)) as f32).ln();
                weights[cell] = (rate * sr) as f32;
                total += rate * sr;
            }
            let cells = WeightedAliasIndex::new(weights).ok();
            (Plane { center: 0.5 * (low + high), width: high - low, logarithms, cells }, total)
        };
        let (planes, rates): (_, Vec<f64>) =
            norms(model, &energy)?.into_par_iter().enumerate().map(plane).unzip();
        Ok(Self { cell_deg, side, planes, rates: rates.into_iter().collect() })
    }

    /// The events per second of on time, before the cuts of the view.
    pub fn rate(&self) -> f64 {
        self.rates.total()
    }

    pub fn draw(&self, dice: &mut Dice) -> Option<Event> {
        let bin = self.rates.bin(dice)?;
        let plane = &self.planes[bin];
        let cell = dice.sample(plane.cells.as_ref()?);
        let here = plane.logarithms[cell];

        let [lon, lat] =
            [(1, cell % self.side), (self.side, cell / self.side)].map(|(step, index)| {
                let at = |cell: usize| plane.logarithms.get(cell).copied().unwrap_or(f32::NAN);
                let slope = mean_slope(here - at(cell.wrapping_sub(step)), at(cell + step) - here);
                (index as f64 + dice.tilted(slope) - 0.5 * self.side as f64) * self.cell_deg
            });
        let [below, above] = [bin.wrapping_sub(1), bin + 1].map(|other| {
            self.planes.get(other).map_or(f32::NAN, |other| {
                (other.logarithms[cell] - here)
                    * (plane.width / (other.center - plane.center)) as f32
            })
        });
        let place = dice.exponential(mean_slope(below, above)) - 0.5;
        Some(Event {
            time: 0.0,
            lon,
            lat,
            tev: (plane.center + place * plane.width).exp() as f32,
            origin: 0,
        })
    }
}

/// Of the slopes on two sides, as far as they are known.
fn mean_slope(first: f32, second: f32) -> f64 {
    f64::from(match (first.is_finite(), second.is_finite()) {
        (true, true) => 0.5 * (first + second),
        (true, false) => first,
        (false, true) => second,
        (false, false) => 0.0,
    })
}

/// Narrow bins over the view's energies, of which none spans a kink or a gap's edge in the table.
fn bins(table: &BackgroundRate, view: &View) -> Result<EnergyAxis> {
    let (e_min, e_max) = view.energies_tev;
    let nodes = table.energy_nodes()?;
    let mut edges = Vec::new();
    for pair in nodes.windows(2).filter(|pair| pair[1] > e_min && pair[0] < e_max) {
        let ratio = pair[1] / pair[0];
        let n_parts = (ratio.log10() / WIDEST_BIN_DECADES).ceil() as u32;
        edges.pop();
        edges.extend(
            (0..n_parts).map(|part| pair[0] * ratio.powf(f64::from(part) / f64::from(n_parts))),
        );
        edges.push(pair[1]);
    }
    EnergyAxis::from_edges_tev(edges).map_err(|_| {
        error!(Missing, "the response has no background at any of the energies")
            .with_remedy("choose energies that it covers")
            .with_setting("energy")
    })
}

/// A background model's factor in each bin.
fn norms(model: Option<&BackgroundModel>, energy: &EnergyAxis) -> Result<Vec<f64>> {
    let mut norms = vec![1.0; energy.nbin()];
    let Some(model) = model else { return Ok(norms) };
    if model.spatial()?.is_some() {
        return Err(error!(
            Unsupported,
            "events cannot follow the spatial part of {}",
            model.name()
        )
        .with_remedy("remove it, or draw a cube"));
    }
    let centers: Vec<f64> = energy.centers().map(|center| center.tev()).collect();
    let is_finite =
        model.spectral().values_at(&model.spectral().values(), &centers, &mut norms, None);
    if !is_finite || norms.iter().any(|&norm| norm < 0.0) {
        return Err(error!(Argument, "the norm of {} is negative or not finite", model.name())
            .with_remedy("check its values"));
    }
    Ok(norms)
}
