//! How each kind of response is named and laid out in a GADF file.

use crate::files::fits::{FitsReader, Hdu, HduKind};
use crate::geometry::axis::Scale;

/// An axis, stored as the columns `<stem>_LO` and `<stem>_HI`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct AxisLayout {
    /// The specification's stem, then older ones.
    pub stems: &'static [&'static str],
    pub unit: &'static str,
    pub scale: Scale,
}

pub(super) const ENERGY: AxisLayout =
    AxisLayout { stems: &["ENERG", "ETRUE", "ENERGY"], unit: "TeV", scale: Scale::Log };
const fn linear(stems: &'static [&'static str], unit: &'static str) -> AxisLayout {
    AxisLayout { stems, unit, scale: Scale::Lin }
}
const OFFSET: AxisLayout = linear(&["THETA", "OFFSET"], "deg");
const MIGRA: AxisLayout = linear(&["MIGRA"], "");
const RAD: AxisLayout = linear(&["RAD"], "deg");
const DETX: AxisLayout = linear(&["DETX"], "deg");
const DETY: AxisLayout = linear(&["DETY"], "deg");

/// A column of values.
#[derive(Clone, Copy)]
pub(super) struct ValueLayout {
    /// The specification's name, then older ones.
    pub names: &'static [&'static str],
    /// The specification's unit, assumed where a file states none.
    pub file_unit: &'static str,
    pub unit: &'static str,
}

/// The unit of values of which only the sign is used.
pub(super) const ANY_UNIT: &str = "any";

const fn value(names: &'static [&'static str], unit: &'static str) -> ValueLayout {
    ValueLayout { names, file_unit: unit, unit }
}

/// One table format.
pub(super) struct Layout {
    /// `HDUCLAS4`.
    pub format: &'static str,
    /// In the order of memory, the last fastest.
    pub axes: &'static [AxisLayout],
    /// Indices into `axes` in the specification's order, the first fastest.
    pub file_order: &'static [usize],
    pub values: &'static [ValueLayout],
}

const fn over_offset_and_energy(format: &'static str, values: &'static [ValueLayout]) -> Layout {
    Layout { format, axes: &[OFFSET, ENERGY], file_order: &[1, 0], values }
}

const RATE: ValueLayout =
    ValueLayout { names: &["BKG", "BGD"], file_unit: "s-1 MeV-1 sr-1", unit: "s-1 TeV-1 sr-1" };

pub(super) const AEFF_2D: Layout = over_offset_and_energy(
    "AEFF_2D",
    &[ValueLayout { names: &["EFFAREA"], file_unit: "m2", unit: "cm2" }],
);
pub(super) const EDISP_2D: Layout = Layout {
    format: "EDISP_2D",
    axes: &[OFFSET, ENERGY, MIGRA],
    file_order: &[1, 2, 0],
    values: &[value(&["MATRIX"], "")],
};
pub(super) const PSF_3GAUSS: Layout = over_offset_and_energy(
    "PSF_3GAUSS",
    &[
        value(&["SIGMA_1"], "deg"),
        value(&["SIGMA_2"], "deg"),
        value(&["SIGMA_3"], "deg"),
        value(&["AMPL_2"], ""),
        value(&["AMPL_3"], ""),
    ],
);
pub(super) const PSF_SCALE: ValueLayout = value(&["SCALE"], "sr-1");
/// `SCALE` for telling empty cells, whatever its unit.
pub(super) const PSF_SCALE_ALONE: Layout =
    over_offset_and_energy("PSF_3GAUSS", &[value(&["SCALE"], ANY_UNIT)]);
pub(super) const PSF_KING: Layout =
    over_offset_and_energy("PSF_KING", &[value(&["SIGMA"], "deg"), value(&["GAMMA"], "")]);
pub(super) const PSF_TABLE: Layout = Layout {
    format: "PSF_TABLE",
    axes: &[OFFSET, ENERGY, RAD],
    file_order: &[1, 0, 2],
    values: &[value(&["RPSF"], "sr-1")],
};
pub(super) const BKG_2D: Layout = over_offset_and_energy("BKG_2D", &[RATE]);
pub(super) const BKG_3D: Layout = Layout {
    format: "BKG_3D",
    axes: &[DETY, DETX, ENERGY],
    file_order: &[2, 1, 0],
    values: &[RATE],
};
pub(super) const RAD_MAX_2D: Layout =
    over_offset_and_energy("RAD_MAX_2D", &[value(&["RAD_MAX"], "deg")]);

/// One kind of response.
pub(super) struct Class {
    pub title: &'static str,
    /// `HDUCLAS2`: the specification's, then older ones.
    pub keywords: &'static [&'static str],
    /// Usual extension names; the first is written.
    pub names: &'static [&'static str],
}

pub(super) const AEFF: Class = Class {
    title: "effective area",
    keywords: &["EFF_AREA", "AEFF", "AEFF_2D"],
    names: &["EFFECTIVE AREA", "AEFF", "AEFF_2D", "EFFECTIVE_AREA"],
};
pub(super) const EDISP: Class = Class {
    title: "energy dispersion",
    keywords: &["EDISP", "EDISP_2D"],
    names: &["ENERGY DISPERSION", "EDISP", "EDISP_2D", "ENERGY_DISPERSION"],
};
pub(super) const PSF: Class = Class {
    title: "point spread function",
    keywords: &["PSF", "RPSF"],
    names: &[
        "POINT SPREAD FUNCTION",
        "PSF",
        "PSF_2D_TABLE",
        "PSF_2D_GAUSS",
        "PSF_2D_KING",
        "PSF_TABLE",
        "PSF_3GAUSS",
        "PSF_KING",
    ],
};
pub(super) const BKG: Class = Class {
    title: "background",
    keywords: &["BKG", "BGD"],
    names: &["BACKGROUND", "BKG", "BKG_2D", "BKG_3D"],
};
pub(super) const RAD_MAX: Class =
    Class { title: "RAD_MAX table", keywords: &["RAD_MAX"], names: &["RAD_MAX", "RAD_MAX_2D"] };

pub(super) const CLASSES: [&Class; 5] = [&AEFF, &EDISP, &PSF, &BKG, &RAD_MAX];

impl Class {
    /// The tables with this class keyword; failing that, those with a usual name.
    pub fn find<'a>(&self, fits: &'a FitsReader) -> Vec<&'a Hdu> {
        let tables = || fits.hdus().iter().filter(|hdu| hdu.kind() == HduKind::Table);
        let by_class: Vec<_> = tables()
            .filter(|hdu| self.keywords.iter().any(|word| hdu.header().is("HDUCLAS2", word)))
            .collect();
        match by_class.is_empty() {
            true => tables()
                .filter(|hdu| self.names.iter().any(|name| name.eq_ignore_ascii_case(hdu.name())))
                .collect(),
            false => by_class,
        }
    }

    pub fn missing(&self) -> crate::Error {
        error!(Missing, "no {}", self.title).with_remedy(format!(
            "give a GADF response file with an extension that has HDUCLAS2 = {} or is named {}",
            self.keywords[0], self.names[0]
        ))
    }
}
