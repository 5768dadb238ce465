//! Fits of cubes whose pixels share their off counts, as those of a ring background do.
//!
//! The likelihood takes each pixel's off counts for a measurement of their own, so over a source the
//! background's error all but vanishes. That is harmless only while the source is small beside the
//! ring, or bright.

use super::parameters::ParameterSet;
use super::{Input, Selection};
use crate::model::{ParametricModel, SkyModel};
use crate::{Conventions, Result, Setting, Warnings};

/// The most by which a flux's true error may exceed the one that is given.
const MOST_MISSING: f64 = 0.1;

/// Refuses sources whose errors would come out too small. In Gammapy's conventions it only warns.
pub(crate) fn check_shared_off<'m>(
    parts: &[(Input, Selection)],
    sources: impl IntoIterator<Item = &'m SkyModel>,
    conventions: Conventions,
) -> Result<Warnings> {
    let cubes = parts.iter().filter_map(|(input, selection)| Some((input.as_cube()?, selection)));
    let cubes: Vec<_> = cubes.filter(|(cube, _)| cube.shares_off_counts()).collect();
    let mut warnings = Warnings::new();
    for source in sources {
        let seen = || cubes.iter().filter(|(cube, _)| source.applies_to(cube.name()));
        let Some((first, _)) = seen().next() else { continue };
        let variances = |source: &SkyModel| {
            seen().try_fold([0.0; 2], |[on, off], (cube, selection)| -> Result<_> {
                let more =
                    cube.variances_with_shared_off(source, selection.bins(cube.energy_axis()))?;
                Ok([on + more[0], off + more[1]])
            })
        };
        let [of_on, of_off] = match variances(source)? {
            [0.0, _] => variances(&faint(source)?)?,
            found => found,
        };

        let missing = (1.0 + of_off / of_on).sqrt() - 1.0;
        if missing > MOST_MISSING {
            let doubt = error!(
                Unsupported,
                "its pixels share their off counts, as those of a ring background do, so the true \
                 errors of so wide a source are up to {:.0}% larger than a fit finds",
                100.0 * missing
            )
            .with_remedy("make the cube with a fitted background")
            .with_setting(Setting::to("background", "fit"));
            let doubt = first.in_component(source.name(), doubt);
            if conventions != Conventions::Gammapy {
                return Err(doubt);
            }
            warnings.push(doubt);
        }
    }
    Ok(warnings)
}

/// The same for the sources that a fit has varied, as they are at its best point.
pub(super) fn check_fitted(
    parts: &[(Input, Selection)],
    set: &ParameterSet,
    point: &[f64],
    conventions: Conventions,
) -> Result<Warnings> {
    if !parts.iter().any(|(input, _)| input.as_cube().is_some_and(|it| it.background().is_on_off()))
    {
        return Ok(Warnings::new());
    }
    let models = set.models_at(point)?;
    let is_varied = |source: usize| {
        set.free.iter().any(|free| free.is_used && free.component == set.source_component(source))
    };
    let varied = models.sources().iter().enumerate().filter(|&(index, _)| is_varied(index));
    check_shared_off(parts, varied.map(|(_, source)| source), conventions)
}

/// A source of the same shape, to stand in for one that has no flux at all.
fn faint(source: &SkyModel) -> Result<SkyModel> {
    Ok(source.with_spectral(ParametricModel::power_law(2.0)?.with_value("amplitude", 1e-20)?))
}
