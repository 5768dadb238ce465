//! The spectral types of a model file, with their parameters.

/// A spectral shape, named as in Gammapy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SpectralKind {
    /// `index`, `amplitude`, `reference`.
    PowerLaw,
    /// A power law whose `amplitude` is its flux from `emin` to `emax`; and `index`.
    PowerLaw2,
    /// `amplitude`, `reference`, `alpha`, `beta`.
    LogParabola,
    /// `index`, `amplitude`, `reference`, `lambda_`, `alpha`.
    ExpCutoffPowerLaw,
    /// A cut-off at `ecut` that leaves `amplitude` at `reference` unchanged; and `index`.
    ExpCutoffPowerLaw3Fgl,
    /// `index1`, `index2`, `amplitude`, `ebreak`.
    BrokenPowerLaw,
    /// `const`.
    Constant,
    /// A table, times `norm`.
    Template,
}

/// A parameter's name, default value, the unit that the maths takes, and whether it starts frozen.
pub(super) type Declaration = (&'static str, f64, &'static str, bool);

const DNDE: &str = "cm-2 s-1 TeV-1";
const AMPLITUDE: Declaration = ("amplitude", 1e-12, DNDE, false);
const REFERENCE: Declaration = ("reference", 1.0, "TeV", true);

impl SpectralKind {
    pub(super) const ALL: [Self; 8] = [
        Self::PowerLaw,
        Self::PowerLaw2,
        Self::LogParabola,
        Self::ExpCutoffPowerLaw,
        Self::ExpCutoffPowerLaw3Fgl,
        Self::BrokenPowerLaw,
        Self::Constant,
        Self::Template,
    ];

    /// The `type` in a model file.
    pub fn name(self) -> &'static str {
        self.names().0
    }

    /// The kind with this `type` or short tag, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        let is_named = |kind: &Self| {
            <[&str; 2]>::from(kind.names()).iter().any(|own| own.eq_ignore_ascii_case(name))
        };
        Self::ALL.into_iter().find(is_named)
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::PowerLaw => ("PowerLawSpectralModel", "pl"),
            Self::PowerLaw2 => ("PowerLaw2SpectralModel", "pl-2"),
            Self::LogParabola => ("LogParabolaSpectralModel", "lp"),
            Self::ExpCutoffPowerLaw => ("ExpCutoffPowerLawSpectralModel", "ecpl"),
            Self::ExpCutoffPowerLaw3Fgl => ("ExpCutoffPowerLaw3FGLSpectralModel", "ecpl-3fgl"),
            Self::BrokenPowerLaw => ("BrokenPowerLawSpectralModel", "bpl"),
            Self::Constant => ("ConstantSpectralModel", "const"),
            Self::Template => ("TemplateSpectralModel", "template"),
        }
    }

    /// Gammapy leaves out of its files what has the default value, so these must be the same.
    pub(super) fn declarations(self) -> &'static [Declaration] {
        match self {
            Self::PowerLaw => &[("index", 2.0, "", false), AMPLITUDE, REFERENCE],
            Self::PowerLaw2 => &[
                ("amplitude", 1e-12, "cm-2 s-1", false),
                ("index", 2.0, "", false),
                ("emin", 0.1, "TeV", true),
                ("emax", 100.0, "TeV", true),
            ],
            Self::LogParabola => &[
                AMPLITUDE,
                ("reference", 10.0, "TeV", true),
                ("alpha", 2.0, "", false),
                ("beta", 1.0, "", false),
            ],
            Self::ExpCutoffPowerLaw => &[
                ("index", 1.5, "", false),
                AMPLITUDE,
                REFERENCE,
                ("lambda_", 0.1, "TeV-1", false),
                ("alpha", 1.0, "", true),
            ],
            Self::ExpCutoffPowerLaw3Fgl => {
                &[("index", 1.5, "", false), AMPLITUDE, REFERENCE, ("ecut", 10.0, "TeV", false)]
            }
            Self::BrokenPowerLaw => &[
                ("index1", 2.0, "", false),
                ("index2", 2.0, "", false),
                AMPLITUDE,
                ("ebreak", 1.0, "TeV", false),
            ],
            Self::Constant => &[("const", 1e-12, DNDE, false)],
            Self::Template => &[("norm", 1.0, "", true)],
        }
    }
}
