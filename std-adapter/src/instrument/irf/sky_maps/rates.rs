//! From the maps' values at one place to the rates in an on region.

use super::MapResponse;
use crate::files::text::cell::rounded;
use crate::geometry::axis::{EnergyAxis, heap};
use crate::instrument::irf::cells::Coverage;
use crate::instrument::irf::extension::of_image;
use crate::instrument::irf::folding::MAX_LOST;
use crate::instrument::irf::gaps::Gaps;
use crate::instrument::irf::{
    Extension, OnRegion, PointResponse, RegionResponse, ResponseOptions, ResponseRates,
};
use crate::model::SpectralModel;
use crate::{Angle, Energy, Result, Setting};
use gammakit_core::response::BinRates;
use gammakit_core::sky::cone_solid_angle;
use gammakit_core::spectrum::DispersionMatrix;

impl MapResponse {
    fn on_region(&self, options: &ResponseOptions) -> Result<OnRegion> {
        let unusable = [
            (options.energy_true.is_some(), "a true energy axis", "energy_true"),
            (options.dead_time.is_some(), "a dead time", "dead_time"),
        ];
        if let Some((_, what, name)) = unusable.into_iter().find(|option| option.0) {
            let cause = format!("the maps of {} leave no room for {what}", self.name);
            return Err(error!(Mismatch, "{cause}").with_remedy("leave it out").with_setting(name));
        }
        Ok(options.on_region()?.unwrap_or(OnRegion::USUAL))
    }

    /// The response in the maps' own bins.
    fn reduce(
        &self,
        on_region: OnRegion,
        extension: Option<&Extension>,
    ) -> Result<(RegionResponse, Gaps)> {
        let inside = |energy: Energy| match on_region {
            OnRegion::Radius(radius) => {
                Some(of_image(self.psf.at(energy)?, extension, |image| image.containment(radius)))
            }
            OnRegion::Containment(fraction) => Some(fraction),
            OnRegion::RadMax => None,
        };
        let on_radius = |energy: Energy| match on_region {
            OnRegion::Radius(radius) => Some(radius),
            OnRegion::Containment(fraction) => of_image(self.psf.at(energy)?, extension, |image| {
                image.containment_radius(fraction)
            }),
            OnRegion::RadMax => None,
        };
        // The containment goes with the area or with the dispersion's columns, by the PSF's energy.
        let inside_on = |axis: &EnergyAxis, is_used: bool| -> Vec<Option<f64>> {
            axis.centers().map(|center| if is_used { inside(center) } else { Some(1.0) }).collect()
        };
        let true_inside = inside_on(&self.energy_true, !self.psf.is_reconstructed);
        let reco_inside = inside_on(&self.energy, self.psf.is_reconstructed);

        let mut gaps = self.gaps(&true_inside);
        let (mut radii, mut background) =
            (vec![None; self.energy.nbin()], vec![None; self.energy.nbin()]);
        for (bin, center) in self.energy.centers().enumerate() {
            let radius = on_radius(center).filter(|_| reco_inside[bin].is_some());
            let lacking = [
                (radius.is_none(), "point spread function"),
                (self.background[bin].is_none(), "background"),
            ];
            for (_, table) in lacking.into_iter().filter(|lacking| lacking.0) {
                gaps.note(bin, table, Coverage::Empty);
            }
            if gaps.is_known(bin) {
                radii[bin] = radius.map(Angle::deg);
                background[bin] = self.background[bin]
                    .zip(radius)
                    .map(|(rate, radius)| rate * cone_solid_angle(radius));
            }
        }

        let area = |(&area, inside): (&f64, &Option<f64>)| {
            inside.filter(|_| area > 0.0).map_or(0.0, |inside| area * inside)
        };
        let kept: Vec<f64> = (0..self.energy.nbin())
            .map(|bin| reco_inside[bin].filter(|_| gaps.is_known(bin)).unwrap_or(0.0))
            .collect();
        let chances =
            self.dispersion.iter().zip(kept.iter().cycle()).map(|(chance, kept)| chance * kept);
        let response = RegionResponse::new(
            self.energy_true.clone(),
            self.energy.clone(),
            self.area_cm2.iter().zip(&true_inside).map(area).collect(),
            DispersionMatrix::new(self.energy_true.nbin(), self.energy.nbin(), chances.collect())?,
            background,
            radii,
        )?;
        Ok((response, gaps))
    }

    /// The bins that are masked, or that would draw much of their signal from true bins without an
    /// area or a PSF. Such a true bin adds no signal.
    fn gaps(&self, true_inside: &[Option<f64>]) -> Gaps {
        let mut gaps = Gaps::new(self.energy.nbin());
        let held_area = |bin: usize| {
            let filled = (0..self.area_cm2.len()).filter(|&other| self.area_cm2[other].is_finite());
            filled.min_by_key(|other| other.abs_diff(bin)).map_or(0.0, |other| self.area_cm2[other])
        };
        let events: Vec<f64> = self
            .energy_true
            .bins()
            .enumerate()
            .map(|(bin, (low, high))| held_area(bin) * (1.0 / low.tev() - 1.0 / high.tev()))
            .collect();
        for bin in 0..self.energy.nbin() {
            let drawn_from = |is_counted: &dyn Fn(usize) -> bool| {
                let rows = (0..events.len()).filter(|&row| is_counted(row));
                rows.map(|row| events[row] * self.dispersion[row * self.energy.nbin() + bin])
                    .sum::<f64>()
            };
            let most = MAX_LOST * drawn_from(&|_| true);
            let lacking = [
                (!self.is_safe[bin], "safe data (MASK_SAFE)"),
                (drawn_from(&|row| self.area_cm2[row].is_nan()) > most, "exposure"),
                (drawn_from(&|row| true_inside[row].is_none()) > most, "point spread function"),
            ];
            for (_, table) in lacking.into_iter().filter(|lacking| lacking.0) {
                gaps.note(bin, table, Coverage::Empty);
            }
        }
        gaps
    }

    /// Sums the maps' bins into those that were asked for, whose edges must be among theirs.
    fn regroup(&self, bins: &[BinRates], wanted: &EnergyAxis) -> Result<Vec<BinRates>> {
        let edges = self.energy.edges_tev();
        let index = |tev: &f64| edges.iter().position(|edge| (edge / tev - 1.0).abs() < 0.01);
        let indices: Option<Vec<usize>> = wanted.edges_tev().iter().map(index).collect();
        let Some(indices) = indices.filter(|indices| indices.is_sorted_by(|a, b| a < b)) else {
            let edges: Vec<String> =
                edges.iter().map(|&edge| format!("{}TeV", rounded(edge, 4))).collect();
            return Err(error!(
                Mismatch,
                "the maps of {} have energy bins of their own", self.name
            )
            .with_remedy("leave the energies out, or choose among their edges")
            .with_setting(Setting::to("energy", edges.join(","))));
        };
        let group = |(ends, (e_min, e_max)): (&[usize], (Energy, Energy))| {
            let members = &bins[ends[0]..ends[1]];
            let sum = BinRates::sum(members).unwrap_or_default();
            let radius = members[0]
                .on_radius()
                .filter(|&radius| members.iter().all(|bin| bin.on_radius() == Some(radius)));
            Ok(BinRates::new(e_min, e_max, sum.signal(), sum.background())?.with_on_radius(radius))
        };
        indices.windows(2).zip(wanted.bins()).map(group).collect()
    }
}

impl PointResponse for MapResponse {
    fn name(&self) -> &str {
        &self.name
    }

    fn rates(
        &self,
        _: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
        extension: Option<&Extension>,
    ) -> Result<ResponseRates> {
        let on_region = self.on_region(options)?;
        let (response, mut gaps) = self.reduce(on_region, extension)?;
        let mut bins = response.rates(&model, heap())?;
        if let Some(wanted) = &options.energy {
            bins = self.regroup(&bins, wanted)?;
            let (low, high) = wanted.bounds();
            gaps.keep_only(self.energy.bins_within(low * 0.99, high * 1.01));
        }
        let mut meta = on_region.to_meta().with("DEC", self.declination.deg());
        meta.merge(&gaps.meta(&self.energy));
        let warnings = gaps.warnings(&self.name, &self.energy, "are not used");
        Ok(ResponseRates { bins, meta, warnings })
    }

    fn has_offsets(&self) -> bool {
        false
    }

    fn has_psf(&self) -> bool {
        true
    }
}
