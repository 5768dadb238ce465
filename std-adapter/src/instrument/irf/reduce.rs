//! From an instrument's tables to the response of one on region.

use super::cells::Coverage;
use super::extension::of_image;
use super::folding::Folded;
use super::gaps::describe_ranges;
use super::grid::Grid;
use super::keywords::THRESHOLD_KEYS;
use super::layout::{BKG, PSF, RAD_MAX};
use super::{Extension, Instrument, OnRegion, ResponseOptions};
use crate::base::workers::checkpoint;
use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::{Angle, Energy, Error, Result, Warnings};
use gammakit_core::sky::{FieldOfView, FovPosition, cone_solid_angle};
use gammakit_core::spectrum::DispersionMatrix;

/// The core's response of one region, owning its arrays.
pub type RegionResponse = gammakit_core::response::RegionResponse<Vec<f64>, Vec<Option<f64>>>;

/// The response of one region, and what there is to say about it.
pub(crate) struct Reduction {
    pub response: RegionResponse,
    /// How it was made, and the bins that empty cells touch.
    pub meta: Meta,
    /// All that is doubtful at this offset and with these options.
    pub warnings: Warnings,
}

/// A bin's on radius and how well its table covers it, or what the bin lacks.
type OnRadius = std::result::Result<(Angle, &'static str, Coverage), &'static str>;

impl Instrument {
    /// The response to a point source at field-of-view longitude 0 and latitude `offset`.
    ///
    /// Without a background table, every bin's background is unknown. A bin that leans on empty
    /// cells of the area, the dispersion or the PSF has no background, no radius and no signal.
    pub fn region_response(
        &self,
        offset: Angle,
        options: &ResponseOptions,
    ) -> Result<RegionResponse> {
        Ok(self.reduce(offset, options, None)?.response)
    }

    pub(crate) fn reduce(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        extension: Option<&Extension>,
    ) -> Result<Reduction> {
        checkpoint();
        self.aeff().and(self.edisp())?;
        if self.point_like && extension.is_some() {
            return Err(self.located(
                error!(
                    Mismatch,
                    "the response is point-like, so it does not hold for an extended source"
                )
                .with_remedy("give a full-enclosure response"),
            ));
        }
        let on_region = self.on_region(options)?;
        self.check_offset(offset, on_region)?;
        let (energy, energy_true) = options.axes()?;
        let live_fraction = 1.0 - options.dead_fraction();

        let containment = |center| match (on_region, &self.psf) {
            _ if self.point_like => Some((1.0, Coverage::Filled)),
            (OnRegion::Containment(fraction), _) => Some((fraction, Coverage::Filled)),
            (OnRegion::Radius(radius), Some(psf)) => {
                psf.held(center, offset).map(|(profile, found)| {
                    (of_image(&*profile, extension, |image| image.containment(radius)), found)
                })
            }
            _ => None,
        };
        let detected = |center| {
            let (inside, coverage) = containment(center)?;
            let over_source = |extension| self.mean_over_source(extension, inside, center, offset);
            Some((inside * extension.map_or(1.0, over_source), coverage))
        };
        let Folded { area_cm2, dispersion, mut gaps } =
            self.fold_with(offset, &energy_true, &energy, detected)?;
        let has_signal: Vec<bool> = (0..energy.nbin()).map(|bin| gaps.is_known(bin)).collect();
        let dispersion = keep_columns(dispersion, &has_signal)?;

        let position = FovPosition::new(Angle::ZERO, offset);
        let mut spectrum = self.background.as_ref().and_then(|table| table.spectrum(position));
        let (mut radii, mut background) = (vec![None; energy.nbin()], vec![None; energy.nbin()]);
        for (bin, (e_min, e_max)) in energy.bins().enumerate().filter(|bin| has_signal[bin.0]) {
            checkpoint();
            let radius =
                match self.on_radius(on_region, extension, e_min.log_center(e_max), offset)? {
                    Ok((radius, table, coverage)) => {
                        gaps.note(bin, table, coverage);
                        radius
                    }
                    Err(lacking) => {
                        gaps.note(bin, lacking, Coverage::Empty);
                        continue;
                    }
                };
            radii[bin] = Some(radius.deg());
            let found = spectrum.as_mut().and_then(|spectrum| spectrum.integrate(e_min, e_max));
            let mean =
                extension.and_then(|_| self.mean_over_region(offset, radius, (e_min, e_max)));
            background[bin] = found
                .map(|(rate, _)| mean.unwrap_or(rate) * cone_solid_angle(radius) / live_fraction);
            if self.background.is_some() {
                gaps.note(bin, BKG.title, found.map_or(Coverage::Empty, |found| found.1));
            }
        }

        let mut meta = self.provenance(on_region).with("DEADC", live_fraction);
        meta.merge(&gaps.meta(&energy));
        // Below the threshold tables are usually empty. Nobody asked for the default's bins there,
        // and nobody who keeps to the safe range expects anything of them.
        if options.keeps_to_safe_range() {
            let threshold = (0..energy.nbin()).find(|&bin| gaps.is_known(bin));
            gaps.keep_only(threshold.unwrap_or(0)..energy.nbin());
        }
        if options.energy.is_none() || options.keeps_to_safe_range() {
            gaps.keep_only(self.safe_bins(&energy));
        }
        let mut warnings = self.axis_warnings(offset, &energy, &energy_true);
        warnings.extend(gaps.warnings(self.name(), &energy, "are not used"));
        let response =
            RegionResponse::new(energy_true, energy, area_cm2, dispersion, background, radii)
                .map_err(|error| self.located(error.into()))?;
        Ok(Reduction { response, meta, warnings })
    }

    fn provenance(&self, on_region: OnRegion) -> Meta {
        let mut meta = on_region.to_meta();
        if let Some(background) = self.background.as_ref().filter(|table| table.is_cube()) {
            let assumed = if background.stated_alignment().is_none() { " (assumed)" } else { "" };
            meta.set("BKGALIGN", format!("{}{assumed}", background.alignment().name()));
        }
        for (key, threshold) in THRESHOLD_KEYS.into_iter().zip(self.thresholds) {
            threshold.into_iter().for_each(|energy| meta.set(key, energy.tev()));
        }
        meta.merge(self.conventions());
        meta
    }

    /// The mean area over the inner part of a source that holds a `fraction` of it, over the area
    /// at its centre.
    fn mean_over_source(
        &self,
        extension: &Extension,
        fraction: f64,
        energy_true: Energy,
        offset: Angle,
    ) -> f64 {
        let Some(aeff) = &self.aeff else { return 1.0 };
        let area = |offset| aeff.held(energy_true, offset).0;
        let places = spread_around(offset, |share| extension.radius(share * fraction));
        let mean =
            places.iter().map(|place| area(place.offset())).sum::<f64>() / places.len() as f64;
        mean / area(offset)
    }

    /// The mean background rate in an on region, as far as the table knows it.
    fn mean_over_region(&self, offset: Angle, radius: Angle, bin: (Energy, Energy)) -> Option<f64> {
        let table = self.background.as_ref()?;
        let places = spread_around(offset, |share| radius * share.sqrt());
        let rates: Vec<f64> =
            places.into_iter().filter_map(|place| table.integrate(bin.0, bin.1, place)).collect();
        (!rates.is_empty()).then(|| rates.iter().sum::<f64>() / rates.len() as f64)
    }

    /// The bins that are wholly in the producer's safe range.
    pub(crate) fn safe_bins(&self, energy: &EnergyAxis) -> std::ops::Range<usize> {
        let (low, high) = self.safe_range();
        energy.bins_within(low.unwrap_or(Energy::ZERO), high.unwrap_or(energy.bounds().1))
    }

    /// A word on the bins in use that reach outside the producer's safe range.
    pub(super) fn unsafe_bins_warning(&self, response: &RegionResponse) -> Option<Error> {
        let (energy, (low, high)) = (response.energy(), self.safe_range());
        low.or(high)?;
        let safe = self.safe_bins(energy);
        let is_doubtful = |bin: usize| !safe.contains(&bin) && response.background()[bin].is_some();
        let doubtful = energy.bins().enumerate().filter(|bin| is_doubtful(bin.0));
        let ranges = describe_ranges(doubtful.map(|bin| bin.1));
        let stated = [("LO_THRES", low), ("HI_THRES", high)]
            .into_iter()
            .filter_map(|(key, limit)| Some(format!("{key} = {} TeV", rounded(limit?.tev(), 4))));
        let stated = stated.collect::<Vec<_>>().join(", ");
        let doubt = error!(
            Argument,
            "the bins {ranges} reach outside the safe range ({stated}), and are used all the same"
        )
        .with_remedy("for results that the producer stands by, keep to that range")
        .with_setting("energy");
        (!ranges.is_empty()).then(|| self.located(doubt))
    }

    /// What is doubtful about using this instrument at this offset and on these axes.
    pub(crate) fn axis_warnings(
        &self,
        offset: Angle,
        energy: &EnergyAxis,
        energy_true: &EnergyAxis,
    ) -> Warnings {
        let mut warnings = Warnings::new();
        if let Some((low, high)) = self.aeff.as_ref().map(|aeff| aeff.grid.range(0))
            && !(low - 1e-6..=high + 1e-6).contains(&offset.deg())
        {
            let (low, high) = (rounded(low, 4), rounded(high, 4));
            let deg = offset.deg();
            warnings.push(error!(
                Argument,
                "the response was made for offsets of {low} to {high} deg, and is used unchanged \
                 at {deg} deg"
            ));
        }
        if let Some(aeff) = &self.aeff {
            let ((low, high), (true_low, true_high), (least, most)) =
                (energy.bounds(), energy_true.bounds(), aeff.energy_range());
            if true_low >= low && true_low > least || true_high <= high && true_high < most {
                warnings.push(
                    error!(
                        Argument,
                        "the true energies do not reach beyond the \
                         reconstructed ones, so the outer bins lose signal"
                    )
                    .with_remedy("widen the true axis")
                    .with_setting("energy_true"),
                );
            }
        }
        warnings.located(|warning| self.located(warning))
    }

    /// The on region that these options give with this instrument.
    pub(super) fn on_region(&self, options: &ResponseOptions) -> Result<OnRegion> {
        match options.on_region()? {
            asked if !self.point_like => self.psf().map(|_| asked.unwrap_or(OnRegion::USUAL)),
            None => self.rad_max().map(|_| OnRegion::RadMax),
            Some(OnRegion::Containment(_)) => Err(self.located(
                error!(
                    Mismatch,
                    "the response is point-like, so its RAD_MAX cut fixes the containment"
                )
                .with_remedy("leave the containment out"),
            )),
            Some(radius) => Ok(radius),
        }
    }

    fn on_radius(
        &self,
        on_region: OnRegion,
        extension: Option<&Extension>,
        center: Energy,
        offset: Angle,
    ) -> Result<OnRadius> {
        let cut =
            || self.rad_max.as_ref()?.look_up(center, offset).filter(|cut| cut.0 > Angle::ZERO);
        Ok(match on_region {
            OnRegion::RadMax => {
                cut().map(|(radius, found)| (radius, RAD_MAX.title, found)).ok_or("RAD_MAX cut")
            }
            OnRegion::Containment(fraction) => match self.psf()?.look_up(center, offset) {
                Some((profile, found)) => of_image(&*profile, extension, |image| {
                    image.snapped_containment_radius(fraction)
                })
                .map(|radius| (radius, PSF.title, found))
                .ok_or("on radius (the PSF never reaches the containment)"),
                None => Err("on radius (the PSF is empty there, or its table ends)"),
            },
            OnRegion::Radius(radius) if self.point_like && self.rad_max.is_some() => match cut() {
                Some((cut, _)) if (cut / radius - 1.0).abs() > 1e-3 => {
                    let (cut, tev) = (rounded(cut.deg(), 4), rounded(center.tev(), 3));
                    let deg = radius.deg();
                    return Err(self.located(
                        error!(
                            Mismatch,
                            "the response is point-like with RAD_MAX = {cut} deg \
                             at {tev} TeV, not the radius of {deg} deg"
                        )
                        .with_remedy("leave the radius out"),
                    ));
                }
                found => found.map(|found| (radius, RAD_MAX.title, found.1)).ok_or("RAD_MAX cut"),
            },
            OnRegion::Radius(radius) => Ok((radius, PSF.title, Coverage::Filled)),
        })
    }

    pub(crate) fn check_offset(&self, offset: Angle, on_region: OnRegion) -> Result<()> {
        let deg = offset.deg();
        if !(0.0..=180.0).contains(&deg) {
            return Err(error!(Argument, "the offset is {deg} deg")
                .with_remedy("give the angle from the pointing, which is not negative"));
        }
        if let Some(only) = self.only_offset.filter(|&only| only != offset) {
            return Err(self.located(error!(
                Argument,
                "it was read for an offset of {} deg alone, not {deg} deg",
                only.deg()
            )));
        }
        let tables: [(&str, Option<&Grid>); 5] = [
            ("effective area", self.aeff.as_ref().map(|aeff| &aeff.grid)),
            ("energy dispersion", self.edisp.as_ref().map(|edisp| &edisp.grid)),
            ("PSF", self.psf.as_ref().filter(|_| !self.point_like).map(|psf| psf.grid())),
            (
                "RAD_MAX table",
                self.rad_max
                    .as_ref()
                    .filter(|_| on_region == OnRegion::RadMax)
                    .and_then(|cut| cut.grid()),
            ),
            ("background", self.background.as_ref().map(|background| &background.grid)),
        ];
        for (name, grid) in tables.into_iter().filter_map(|(name, grid)| Some((name, grid?))) {
            let (low, high) = grid.range(0);
            if grid.bracket(0, deg).is_none() {
                let (low, high) = (rounded(low.max(0.0), 4), rounded(high, 4));
                return Err(self.located(
                    error!(
                        Argument,
                        "an offset of {deg} deg is outside the field \
                         of view: the {name} covers {low} to {high} deg"
                    )
                    .with_remedy("choose an offset in that range"),
                ));
            }
        }
        Ok(())
    }
}

/// Places in the field that stand for equal shares of something round at an offset. `radius` gives
/// the distance from its centre within which a share of it lies.
fn spread_around(offset: Angle, radius: impl Fn(f64) -> Angle) -> Vec<FovPosition> {
    const RINGS: u32 = 8;
    const SPOKES: u32 = 8;
    let (field, center) =
        (FieldOfView::new(Angle::ZERO, Angle::ZERO), FieldOfView::new(Angle::ZERO, offset));
    let ring = |ring: u32| {
        let on_ring =
            FovPosition::new(radius((f64::from(ring) + 0.5) / f64::from(RINGS)), Angle::ZERO);
        let turns = (0..SPOKES).map(|spoke| (f64::from(spoke) + 0.5) / f64::from(SPOKES));
        turns.map(move |turn| on_ring.rotated(Angle::from_deg(360.0 * turn)))
    };
    (0..RINGS).flat_map(ring).map(|place| field.position(center.direction(place))).collect()
}

/// Clears the columns of the bins that are not kept.
fn keep_columns(
    matrix: DispersionMatrix<Vec<f64>>,
    kept: &[bool],
) -> Result<DispersionMatrix<Vec<f64>>> {
    if !kept.contains(&false) {
        return Ok(matrix);
    }
    let cells = matrix.values().iter().zip(kept.iter().cycle());
    let values = cells.map(|(&chance, &is_kept)| if is_kept { chance } else { 0.0 }).collect();
    Ok(DispersionMatrix::new(matrix.n_true(), matrix.n_reco(), values)?)
}
