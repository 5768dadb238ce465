//! What the writers of the three kinds of map are given.

use super::MapFormat;
use crate::base::unit::Unit;
use crate::files::table::{Column, Meta, Table, Values};
use crate::files::text::json;
use crate::map::layout::Layout;

/// What every writer needs besides the values.
pub(super) struct Target<'a> {
    pub layout: &'a Layout,
    pub format: MapFormat,
    /// The HDU's name, if the caller chose one.
    pub name: Option<&'a str>,
    pub unit: String,
    meta: &'a Meta,
}

impl<'a> Target<'a> {
    pub fn new(
        layout: &'a Layout,
        format: MapFormat,
        name: Option<&'a str>,
        unit: &Unit,
        meta: &'a Meta,
    ) -> Self {
        // A unit that could not be read goes back as it came.
        let unit = Some(unit.to_string())
            .filter(|text| !text.is_empty())
            .or(meta.text("BUNIT").map(str::to_owned))
            .unwrap_or_default();
        Self { layout, format, name, unit, meta }
    }

    pub fn keywords(&self, bands: Option<&(String, Table)>) -> Meta {
        let mut header = Meta::new()
            .with("META", json::to_string(&self.meta.clone().into()))
            .with("BUNIT", self.unit.as_str());
        bands.into_iter().for_each(|(name, _)| header.set("BANDSHDU", name.as_str()));
        header
    }
}

/// The rows of a sparse table.
pub(super) struct Rows {
    pub planes: Vec<usize>,
    pub pixels: Vec<usize>,
    pub values: Values,
}

impl Rows {
    pub fn columns(self, target: &Target<'_>, number: impl Fn(usize, usize) -> u64) -> [Column; 3] {
        let numbers: Vec<i64> = self
            .planes
            .iter()
            .zip(self.pixels)
            .map(|(&plane, pixel)| number(plane, pixel) as i64)
            .collect();
        let planes: Vec<i32> = self.planes.into_iter().map(|plane| plane as i32).collect();
        [
            Column::new("PIX", numbers),
            Column::new("CHANNEL", planes),
            Column::new("VALUE", self.values).with_unit(&target.unit),
        ]
    }
}
