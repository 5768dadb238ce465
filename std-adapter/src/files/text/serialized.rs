//! The columns that Astropy stores in parts, or with a description beside them: masked arrays,
//! quantities, times and coordinates.
//!
//! The description is YAML. ECSV has it in its metadata, and FITS in `COMMENT` cards.

use super::{time_formats, yaml};
use crate::Result;
use crate::files::table::{Cell, Column, Meta, Table, Value, column_keyword};
use std::collections::HashMap;

const OBJECTS: &str = "__serialized_columns__";
const FIRST_COMMENT: &str = "--BEGIN-ASTROPY-SERIALIZED-COLUMNS--";
const LAST_COMMENT: &str = "--END-ASTROPY-SERIALIZED-COLUMNS--";
/// Astropy cuts a longer line after so many characters, and ends the card with a backslash.
const COMMENT_WIDTH: usize = 70;

/// A mapping, or YAML's ordered one: a list of mappings. Of two with one key, the last holds.
pub(super) fn ordered_map(value: Option<&Value>) -> Meta {
    let parts =
        value.map_or(&[][..], |value| value.as_list().unwrap_or(std::slice::from_ref(value)));
    let entries = parts.iter().filter_map(Value::as_map).flat_map(Meta::iter);
    let mut last: HashMap<&str, &Value> = entries.clone().collect();
    entries.filter_map(|(key, _)| Some((key, last.remove(key)?.clone()))).collect()
}

/// Astropy's description of a table's columns.
pub(crate) struct Serialized {
    objects: Meta,
    /// Each stored column's name, with the unit and the description that FITS had no place for.
    entries: Vec<Meta>,
}

impl Serialized {
    /// Takes it out of ECSV's metadata.
    pub(super) fn take_from_meta(meta: &mut Meta) -> Self {
        Self { objects: ordered_map(meta.remove(OBJECTS).as_ref()), entries: Vec::new() }
    }

    /// From a FITS header's comments; `None` if they have none.
    pub fn from_comments(header: &Meta) -> Result<Option<Self>> {
        let (lines, first, last) = comments_and_marks(header);
        let Some(first) = first else { return Ok(None) };
        let place = "Astropy's description of the columns, in COMMENT";
        let last = last.ok_or_else(|| {
            error!(Format, "it has no end").with_remedy("write the file again").at(place)
        })?;

        let mut text = String::new();
        for line in lines[first + 1..last].iter().filter_map(Value::as_str) {
            match line.strip_suffix('\\').filter(|start| start.chars().count() == COMMENT_WIDTH) {
                Some(start) => text.push_str(start),
                None => text.extend([line, "\n"]),
            }
        }
        let header = yaml::parse_published(&text).map_err(|error| error.at(place))?;
        let header = ordered_map(Some(&header));
        let entries = header.get("datatype").and_then(Value::as_list).unwrap_or_default();
        let entries = entries.iter().filter_map(Value::as_map).cloned().collect();

        Ok(Some(Self { entries, ..Self::take_from_meta(&mut ordered_map(header.get("meta"))) }))
    }

    /// Applies masks and units, and makes one column of each time. A time's scale goes in its
    /// `TCTYPn`, and in `TIMESYS` if that is absent and all times agree.
    ///
    /// What is described, but is not in the table, is passed over.
    pub fn restore(&self, table: Table) -> Result<Table> {
        if self.objects.is_empty() && self.entries.is_empty() {
            return Ok(table);
        }
        let (columns, mut meta) = table.into_parts();
        if let (lines, Some(first), Some(last)) = comments_and_marks(&meta) {
            let others = [&lines[..first], &lines[last + 1..]].concat();
            if others.is_empty() {
                meta.remove("COMMENT");
            } else {
                meta.set("COMMENT", others);
            }
        }
        let slots = columns.into_iter().map(|column| Some(self.described(column))).collect();
        let mut parts = Parts { slots, scales: Vec::new() };
        for (name, object) in self.objects.iter() {
            let Some(object) = object.as_map() else { continue };
            let restored = parts.restore(name, object);
            if let Some(slot) = restored.map_err(|error| error.at(format_args!("column {name}")))? {
                parts.change(slot, |column| Ok(column.with_name(name)))?;
            }
        }
        let meta = parts.renumbered(&meta);
        Ok(Table::from_columns(parts.slots.into_iter().flatten())?.with_meta(meta))
    }

    fn described(&self, mut column: Column) -> Column {
        let entry = self.entries.iter().find(|entry| entry.text("name") == Some(column.name()));
        let text = |key| entry.and_then(|entry| entry.text(key));
        if let Some(description) = text("description").filter(|_| column.description().is_empty()) {
            column = column.with_description(description);
        }
        with_default_unit(column, text("unit"))
    }
}

/// A header's comments, and the positions of the first and the last line of the description.
fn comments_and_marks(header: &Meta) -> (&[Value], Option<usize>, Option<usize>) {
    let lines = header.get("COMMENT").and_then(Value::as_list).unwrap_or_default();
    let find = |mark| lines.iter().position(|line| line.as_str().map(str::trim) == Some(mark));
    let first = find(FIRST_COMMENT);
    (lines, first, find(LAST_COMMENT).filter(|&last| Some(last) > first))
}

fn with_default_unit(column: Column, unit: Option<&str>) -> Column {
    match unit {
        Some(unit) if column.unit_text().is_empty() => column.with_unit(unit),
        _ => column,
    }
}

/// The stored columns in their places, from which those that are used up are taken.
struct Parts {
    slots: Vec<Option<Column>>,
    /// The slot and the scale of each time.
    scales: Vec<(usize, String)>,
}

impl Parts {
    fn find(&self, name: &str) -> Option<usize> {
        self.slots.iter().position(|slot| slot.as_ref().is_some_and(|column| column.name() == name))
    }

    fn change(&mut self, slot: usize, change: impl FnOnce(Column) -> Result<Column>) -> Result<()> {
        self.slots[slot] = self.slots[slot].take().map(change).transpose()?;
        Ok(())
    }

    /// The slot of an object's values; `None` if it is absent or stays in parts, as a position does.
    fn restore(&mut self, name: &str, object: &Meta) -> Result<Option<usize>> {
        let class = object.text("__class__").map(|path| path.rsplit('.').next().unwrap_or(path));
        if let (None, Some(stored)) = (class, object.text("name")) {
            return Ok(self.find(stored));
        }
        let mut children = HashMap::new();
        for (key, child) in object.iter().filter(|(key, _)| *key != "__info__") {
            if let Some(child) = child.as_map() {
                children
                    .extend(self.restore(&format!("{name}.{key}"), child)?.map(|slot| (key, slot)));
            }
        }
        let mut values = children.get("value").or(children.get("data")).copied();

        if let Some((slot, &mask)) = values.zip(children.get("mask"))
            && let Some(mask) = self.slots[mask].take()
        {
            self.change(slot, |column| masked(column, &mask))?;
        }
        if let Some(slot) = values {
            let unit =
                object.get("unit").and_then(Value::as_map).and_then(|unit| unit.text("unit"));
            self.change(slot, |column| Ok(with_default_unit(column, unit)))?;
        }
        if let Some(class @ ("Time" | "TimeDelta")) = class {
            let days = children.get("jd1").copied().zip(children.get("jd2").copied());
            values = self.restore_time(name, object, class == "Time", values, days)?;
        }
        Ok(values)
    }

    fn restore_time(
        &mut self,
        name: &str,
        object: &Meta,
        is_instant: bool,
        formatted: Option<usize>,
        days: Option<(usize, usize)>,
    ) -> Result<Option<usize>> {
        let format = object.text("format").unwrap_or("");
        let mut scale = object.text("scale").unwrap_or("utc").to_owned();
        let slot = if let Some((whole, fraction)) = days {
            let Some(fraction) = self.slots[fraction].take() else { return Ok(None) };
            self.change(whole, |whole| time_formats::from_days(&whole, &fraction, is_instant))?;
            whole
        } else if let Some(slot) = formatted {
            self.change(slot, |column| {
                if is_instant {
                    time_formats::instants(column, format, &mut scale)
                } else {
                    time_formats::durations(column, format)
                }
            })?;
            slot
        } else {
            let fields = ["year", "month", "day", "hour", "minute", "second"];
            let slots = fields.iter().map(|field| self.find(&format!("{name}.{field}")));
            let Some(slots) = slots.collect::<Option<Vec<_>>>() else { return Ok(None) };
            let fields: Vec<Column> =
                slots.iter().filter_map(|&at| self.slots[at].take()).collect();
            self.slots[slots[0]] = Some(time_formats::from_calendar(&fields)?);
            slots[0]
        };
        if is_instant {
            self.scales.push((slot, scale));
        }
        Ok(Some(slot))
    }

    /// The metadata with the scales, and with the columns numbered as they now stand.
    fn renumbered(&self, meta: &Meta) -> Meta {
        let new_number = |slot: usize| {
            self.slots.get(slot)?.as_ref()?;
            Some(self.slots[..=slot].iter().flatten().count())
        };
        let entries = meta.iter().filter_map(|(key, value)| {
            let key = match column_keyword(key) {
                Some((stem, number)) => format!("{stem}{}", new_number(number - 1)?),
                None => key.to_owned(),
            };
            Some((key, value.clone()))
        });
        let mut meta: Meta = entries.collect();

        for (slot, scale) in &self.scales {
            if let Some(number) = new_number(*slot) {
                meta.set(format!("TCTYP{number}"), scale.to_uppercase());
            }
        }
        if let Some((_, first)) = self.scales.first()
            && self.scales.iter().all(|(_, scale)| scale == first)
            && meta.get("TIMESYS").is_none()
        {
            meta.set("TIMESYS", first.as_str());
        }
        meta
    }
}

fn masked(column: Column, mask: &Column) -> Result<Column> {
    if mask.values().len() != column.values().len() {
        return Err(error!(Format, "its mask {} has another shape", mask.name())
            .with_remedy("write the file again"));
    }
    let is_missing = |(at, flag): (usize, f64)| flag == 1.0 || column.cell(at) == Cell::Missing;
    let missing = mask.to_f64()?.into_iter().enumerate().map(is_missing).collect();
    Ok(column.with_missing(missing))
}
