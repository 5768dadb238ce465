//! What a fit's table leaves unsaid, in words.

use super::FitResult;
use crate::files::text::cell::rounded;
use crate::model::SkyModel;

/// The parameters that say where in energy an amplitude holds.
const ANCHORS: [&str; 4] = ["reference", "emin", "emax", "ebreak"];

impl FitResult {
    /// Lines for people: the energies at which the amplitudes hold, the statistic with the fitted
    /// range, and any [goodness](Self::goodness).
    pub fn summary(&self) -> String {
        let is_fitted = |source: &&SkyModel| self.parameters().any(|at| at.0 == source.name());
        let fitted = self.models().sources().iter().filter(is_fitted);
        let mut lines: Vec<String> = fitted.flat_map(anchors_of).collect();

        let (stat, n_bins, (low, high)) = (self.total_stat(), self.n_bins(), self.energy_range());
        let [low, high] = [low.tev(), high.tev()]
            .map(|tev| if tev >= 0.1 { format!("{tev:.3}") } else { rounded(tev, 3) });
        lines.push(format!("statistic {stat:.3} in {n_bins} bins from {low} to {high} TeV"));

        if let Some((goodness, p_value)) = self.goodness().and_then(|at| Some((at, at.p_value()?)))
        {
            let (deviance, expected) = (goodness.deviance(), goodness.expected_deviance());
            let p_value = match p_value {
                ..1e-100 => "below 1e-100".to_owned(),
                ..1e-3 => format!("{p_value:.1e}"),
                _ => format!("{p_value:.3}"),
            };
            lines.push(format!(
                "deviance {deviance:.1} where a true model leaves {expected:.1}: p-value {p_value}"
            ));
        }
        lines.join("\n")
    }
}

/// A line for each fitted amplitude of a source. A model file may leave its energy to the default.
fn anchors_of(source: &SkyModel) -> Vec<String> {
    let spectrum = source.spectral();
    let (paths, parameters) = (spectrum.parameter_paths(), spectrum.parameters());
    let line = |path: &String| {
        let term = path.strip_suffix("amplitude")?;
        spectrum.parameter(path).ok().filter(|amplitude| !amplitude.is_frozen())?;
        let stated = |name: &str| {
            let anchor = &parameters[paths.iter().position(|at| *at == format!("{term}{name}"))?];
            let value = rounded(anchor.value(), 6);
            anchor.is_frozen().then(|| format!("{name} = {value} {}", anchor.unit()))
        };
        let anchors: Vec<String> = ANCHORS.into_iter().filter_map(stated).collect();
        let name = source.name();
        (!anchors.is_empty()).then(|| format!("{path} of {name} is for {}", anchors.join(", ")))
    };
    paths.iter().filter_map(line).collect()
}
