//! The leaves of a spectral tree.

use crate::core::axis::{Axis, Scale};
use crate::core::model::formula::spectral::piecewise_norm;
use crate::core::model::formula::{Declaration, Dual, Moment, Scalar, SpectralFormula};
use crate::core::model::{Parametrized, SpectralModel, Template};
use crate::files::table::Meta;
use crate::model::dimension::Dimension;
use crate::model::entry::quantities_entry;
use crate::model::parameter::{array, refusal};
use crate::{Energy, Result};
use std::path::Path;
use std::sync::LazyLock;

/// Two rising energies in TeV.
pub(super) type Range = (f64, f64);

/// One spectral type. Values are in the formula's units. Each evaluation also fills `slopes` with
/// the derivatives with respect to the values, unless that is empty.
pub(super) trait Leaf: Send + Sync {
    /// Its `type` in a model file, and its short tag.
    fn names(&self) -> [&'static str; 2];

    fn dimension(&self) -> Dimension;

    fn is_table(&self) -> bool {
        false
    }

    /// Whether it is best asked for many energies at once.
    fn is_function(&self) -> bool {
        false
    }

    fn check(&self, values: &[f64]) -> Result<()>;

    fn value(&self, values: &[f64], tev: f64, slopes: &mut [f64]) -> f64;

    fn closed_form(
        &self,
        _: Moment,
        _values: &[f64],
        _: Range,
        _slopes: &mut [f64],
    ) -> Option<f64> {
        None
    }

    /// Adds the energies inside a range at which a quadrature must cut it.
    fn add_cuts(&self, values: &[f64], range: Range, cuts: &mut Vec<f64>);

    /// Adds its keys other than `type` and `parameters`, for a model file in this folder.
    fn add_keys(&self, _entry: &mut Meta, _folder: Option<&Path>) {}
}

/// Those of some rising energies that lie inside a range.
pub(super) fn inside(energies: &[f64], (low, high): Range) -> &[f64] {
    let above = &energies[energies.partition_point(|&tev| tev <= low)..];
    &above[..above.partition_point(|&tev| tev < high)]
}

/// A formula, whose number of parameters the tree need not know.
pub(super) struct FormulaLeaf<F, const N: usize> {
    pub formula: F,
    pub dimension: Dimension,
}

impl<F: SpectralFormula<N> + Send + Sync, const N: usize> Leaf for FormulaLeaf<F, N> {
    fn names(&self) -> [&'static str; 2] {
        [F::NAME, F::TAG]
    }

    fn dimension(&self) -> Dimension {
        self.dimension
    }

    fn check(&self, values: &[f64]) -> Result<()> {
        Parametrized::from_values(&self.formula, array::<N>(values)).map(drop).map_err(refusal)
    }

    fn value(&self, values: &[f64], tev: f64, slopes: &mut [f64]) -> f64 {
        if slopes.is_empty() {
            return self.formula.dnde(tev, array(values));
        }
        let dnde = self.formula.dnde(tev, Dual::variables(array(values)));
        slopes.copy_from_slice(&dnde.gradient());
        dnde.value()
    }

    fn closed_form(
        &self,
        moment: Moment,
        values: &[f64],
        range: Range,
        slopes: &mut [f64],
    ) -> Option<f64> {
        if slopes.is_empty() {
            return self.formula.closed_form(moment, range, array(values));
        }
        let integral = self.formula.closed_form(moment, range, Dual::variables(array(values)))?;
        slopes.copy_from_slice(&integral.gradient());
        Some(integral.value())
    }

    fn add_cuts(&self, values: &[f64], (low, high): Range, cuts: &mut Vec<f64>) {
        cuts.extend(self.formula.cuts(array(values)).filter(|&tev| low < tev && tev < high));
    }
}

/// Values at given energies, without parameters.
pub(in crate::model) struct Table {
    pub template: Template<Vec<f64>>,
    pub dimension: Dimension,
    /// It is 0 outside this.
    pub range: Range,
}

impl Table {
    pub const NAMES: [&str; 2] = ["TemplateSpectralModel", "template"];

    pub fn new(template: Template<Vec<f64>>, dimension: Dimension) -> Self {
        Self { template, dimension, range: (0.0, f64::INFINITY) }
    }
}

impl Leaf for Table {
    fn names(&self) -> [&'static str; 2] {
        Self::NAMES
    }

    fn is_table(&self) -> bool {
        true
    }

    fn dimension(&self) -> Dimension {
        self.dimension
    }

    fn check(&self, _: &[f64]) -> Result<()> {
        Ok(())
    }

    fn value(&self, _: &[f64], tev: f64, _: &mut [f64]) -> f64 {
        if tev < self.range.0 || tev > self.range.1 {
            return 0.0;
        }
        self.template.dnde(Energy::from_tev(tev)).per_cm2_s_tev()
    }

    fn closed_form(&self, moment: Moment, _: &[f64], range: Range, _: &mut [f64]) -> Option<f64> {
        let clamped = |tev: f64| Energy::from_tev(tev.clamp(self.range.0, self.range.1));
        let (low, high) = (clamped(range.0), clamped(range.1));
        Some(if moment == Moment::Flux {
            self.template.integral(low, high).per_cm2_s()
        } else {
            self.template.energy_flux(low, high).tev_per_cm2_s()
        })
    }

    fn add_cuts(&self, _: &[f64], range: Range, cuts: &mut Vec<f64>) {
        cuts.extend(inside(self.template.energies_tev(), range));
        cuts.extend(inside(&[self.range.0, self.range.1], range));
    }

    fn add_keys(&self, entry: &mut Meta, _: Option<&Path>) {
        entry.set("energy", quantities_entry(self.template.energies_tev().to_vec(), "TeV"));
        entry.set(
            "values",
            quantities_entry(self.template.values().to_vec(), self.dimension.unit()),
        );
    }
}

/// A factor with a parameter for each node of an axis in TeV.
pub(super) struct Piecewise(pub Axis<Vec<f64>>);

impl Piecewise {
    pub const NAMES: [&str; 2] = ["PiecewiseNormSpectralModel", "piecewise-norm"];
    const MAX_NODES: usize = 1000;
    pub const SCALES: [(&str, Scale); 4] =
        [("log", Scale::Log), ("lin", Scale::Lin), ("linear", Scale::Lin), ("sqrt", Scale::Sqrt)];

    pub fn declarations(&self) -> Result<Vec<Declaration>> {
        static NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
            (0..Piecewise::MAX_NODES).map(|node| format!("norm_{node}")).collect()
        });
        let count = self.0.nodes().len();
        let names = NAMES.get(..count).filter(|_| count >= 2).ok_or_else(|| {
            error!(Limit, "it has {count} energies")
                .with_remedy(format!("give from 2 to {}", Self::MAX_NODES))
        })?;
        let declare = |name: &'static String| {
            let norm = Declaration::new(name, 1.0, "");
            match self.0.scale() {
                Scale::Lin => norm.linear(),
                _ => norm.positive().with_typical_change(0.1),
            }
        };
        Ok(names.iter().map(declare).collect())
    }
}

impl Leaf for Piecewise {
    fn names(&self) -> [&'static str; 2] {
        Self::NAMES
    }

    fn dimension(&self) -> Dimension {
        Dimension::NUMBER
    }

    fn check(&self, norms: &[f64]) -> Result<()> {
        let is_allowed =
            |norm: f64| norm.is_finite() && (norm >= 0.0 || self.0.scale() == Scale::Lin);
        match norms.iter().position(|&norm| !is_allowed(norm)) {
            Some(node) => Err(error!(Argument, "it must be finite and not negative")
                .with_remedy("correct it, or set 'interp: lin' for norms below 0")
                .at(format_args!("parameter norm_{node}"))),
            None => Ok(()),
        }
    }

    fn value(&self, norms: &[f64], tev: f64, slopes: &mut [f64]) -> f64 {
        let (norm, neighbours) = piecewise_norm(&self.0, norms, tev);
        if !slopes.is_empty() {
            slopes.fill(0.0);
            neighbours.into_iter().for_each(|(node, slope)| slopes[node] += slope);
        }
        norm
    }

    fn add_cuts(&self, _: &[f64], range: Range, cuts: &mut Vec<f64>) {
        cuts.extend(inside(self.0.nodes(), range));
    }

    fn add_keys(&self, entry: &mut Meta, _: Option<&Path>) {
        entry.set("energy", quantities_entry(self.0.nodes().to_vec(), "TeV"));
        let scale = Self::SCALES.iter().find(|(_, scale)| *scale == self.0.scale());
        entry.set("interp", scale.map_or("log", |(name, _)| name));
    }
}
