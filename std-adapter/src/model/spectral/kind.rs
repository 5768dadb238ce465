//! The list of spectral types.

use super::ParametricModel;
use crate::Result;
use crate::core::model::formula::{Formula, spectral};
use crate::model::file::entry::is_named;

/// Each entry is a variant, and either `=` its formula or the names of a type that is no formula.
macro_rules! kinds {
    ($($(#[$doc:meta])* $kind:ident $(= $formula:path)? $(: $names:expr)?,)*) => {
        /// A spectral shape, named as in Gammapy. [`formula::spectral`](spectral) has the formulas.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum SpectralKind {
            $($(#[$doc])* $kind,)*
        }

        impl SpectralKind {
            const ALL: &[Self] = &[$(Self::$kind),*];

            /// The `type` in a model file, and its short tag.
            fn names(self) -> [&'static str; 2] {
                match self {
                    $(Self::$kind => $(names_of(&$formula))? $($names)?,)*
                }
            }

            /// The model with its defaults, if a formula is all that it needs.
            pub(super) fn formula(self) -> Option<Result<ParametricModel>> {
                match self {
                    $($(Self::$kind => Some(ParametricModel::from_formula($formula)),)?)*
                    _ => None,
                }
            }
        }
    };
}

kinds! {
    /// `index`, `amplitude`, `reference`.
    PowerLaw = spectral::PowerLaw,
    /// A power law whose `amplitude` is its flux from `emin` to `emax`; and `index`.
    PowerLaw2 = spectral::PowerLaw2,
    /// `amplitude`, `reference`, `alpha`, `beta`.
    LogParabola = spectral::LogParabola,
    /// `index`, `amplitude`, `reference`, `lambda_`, `alpha`.
    ExpCutoffPowerLaw = spectral::ExpCutoffPowerLaw,
    /// A cut-off at `ecut` that leaves `amplitude` at `reference` unchanged; and `index`.
    ExpCutoffPowerLaw3Fgl = spectral::ExpCutoffPowerLaw3Fgl,
    /// `index1`, `index2`, `amplitude`, `ebreak`.
    BrokenPowerLaw = spectral::BrokenPowerLaw,
    /// `const`.
    Constant = spectral::Constant,
    /// A table, times `norm`.
    Template: ["TemplateSpectralModel", "template"],
    /// `index1`, `index2`, `amplitude`, `ebreak`, `reference`, `beta`.
    SmoothBrokenPowerLaw = spectral::SmoothBrokenPowerLaw,
    /// `amplitude`, `reference`, `ecut`, `index_1`, `index_2`.
    SuperExpCutoffPowerLaw3Fgl = spectral::SuperExpCutoffPowerLaw3Fgl,
    /// `amplitude`, `reference`, `expfactor`, `index_1`, `index_2`.
    SuperExpCutoffPowerLaw4Fgl = spectral::SuperExpCutoffPowerLaw4Fgl,
    /// `amplitude`, `reference`, `expfactor`, `index_1`, `index_2`.
    SuperExpCutoffPowerLaw4FglDr3 = spectral::SuperExpCutoffPowerLaw4FglDr3,
    /// `amplitude`, `reference`, `alpha`, `beta`, `escale`.
    LogParabola2 = spectral::LogParabola2,
    /// A line: `amplitude`, `mean`, `sigma`.
    Gaussian = spectral::Gaussian,
    /// A factor: `tilt`, `norm`, `reference`.
    PowerLawNorm = spectral::PowerLawNorm,
    /// A factor: `norm`, `reference`, `alpha`, `beta`.
    LogParabolaNorm = spectral::LogParabolaNorm,
    /// A factor: `index`, `norm`, `reference`, `lambda_`, `alpha`.
    ExpCutoffPowerLawNorm = spectral::ExpCutoffPowerLawNorm,
    /// A factor that is `norm_0`, `norm_1` and so on at given energies.
    PiecewiseNorm: ["PiecewiseNormSpectralModel", "piecewise-norm"],
    /// The fraction that the extragalactic background light lets through: `redshift`, `alpha_norm`.
    EblAbsorptionNorm: ["EBLAbsorptionNormSpectralModel", "ebl-norm"],
    /// Two models, joined by an [`Operator`](super::Operator).
    Compound: ["CompoundSpectralModel", "compound"],
    /// A model, times `norm`.
    Scale: ["ScaleSpectralModel", "scale"],
    /// A formula of the user's. [`ParametricModel::type_name`] gives its name.
    Custom: ["custom", "custom"],
}

fn names_of<F: Formula<N>, const N: usize>(_: &F) -> [&'static str; 2] {
    [F::NAME, F::TAG]
}

impl SpectralKind {
    /// The `type` in a model file.
    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    /// The kind with this `type` or short tag, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::in_files().find(|kind| is_named(kind.names(), name))
    }

    /// Those that a file may name.
    pub(super) fn in_files() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|&kind| kind != Self::Custom)
    }
}
