//! The table of covariances that Gammapy keeps beside a model file.
//!
//! It has a row for each parameter: its name, then a number for each parameter, between bars.

use super::parameters::{EDGE_WIDTH, OLD_EDGE};
use crate::Result;
use crate::files::text::cell::rounded;
use crate::model::parts::Optional;
use crate::model::{Component, Models, Part};
use ndarray::Array2;
use std::collections::{HashMap, VecDeque};
use std::iter::once;

/// Whose parameters a table has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Listed {
    All,
    /// Those of the components that Gammapy reads too.
    Shared,
}

impl Models {
    /// The parameters as a file lists them: each one's name, and its position in the flat list
    /// unless writing adds it. `None` if some could not be read.
    fn listed_parameters(&self, wanted: Listed) -> Option<Vec<(String, Option<usize>)>> {
        let (mut listed, mut start) = (Vec::new(), 0);
        for component in self.components() {
            let parts = component.parts();
            if matches!(parts.spatial, Optional::Unread(..))
                || matches!(parts.temporal, Optional::Unread(..))
            {
                return None;
            }
            let is_shared = match component {
                Component::Source(_) => true,
                Component::Background(model) => !model.is_for_each_cube(),
                Component::Instrument(_) => false,
            };
            for part in Part::ALL {
                let parameters = component.parameters(part);
                let in_part = if part == Part::Spectral {
                    parts.spectral.listed_parameters()
                } else {
                    let named = parameters.iter().enumerate();
                    named.map(|(at, parameter)| (parameter.name().to_owned(), Some(at))).collect()
                };
                let in_part = in_part.into_iter().filter(|_| is_shared || wanted == Listed::All);
                listed.extend(in_part.map(|(path, at)| {
                    (
                        format!("{}.{}.{path}", component.name(), part.name()),
                        at.map(|at| start + at),
                    )
                }));
                start += parameters.len();
            }
        }
        self.unread.is_empty().then_some(listed)
    }

    /// The table's text, if there is a covariance and every parameter of the file is known.
    pub(super) fn covariance_text(&self, wanted: Listed) -> Option<String> {
        let (covariance, listed) = (self.covariance()?, self.listed_parameters(wanted)?);
        let header =
            once("Parameters".to_owned()).chain((0..listed.len()).map(|at| at.to_string()));
        let mut rows: Vec<Vec<String>> = vec![header.collect()];
        for (name, row) in &listed {
            let entry =
                |column: Option<usize>| row.zip(column).map_or(0.0, |place| covariance[place]);
            let numbers = listed.iter().map(|(_, column)| format!("{:?}", entry(*column)));
            let name = name.replace(|c: char| c == '|' || c.is_control(), "_");
            rows.push(once(name).chain(numbers).collect());
        }
        (!listed.is_empty()).then(|| aligned(&rows))
    }

    /// Reads the table. Versions of Gammapy differ in the order of a type's parameters, so rows go
    /// to parameters by name, and among namesakes in turn.
    pub(super) fn parse_covariance(&self, text: &str) -> Result<Option<Array2<f64>>> {
        let lines = || text.lines().filter(|line| !line.trim().is_empty()).skip(1);
        let whole = self.listed_parameters(Listed::All).filter(|all| all.len() == lines().count());
        let Some(listed) = whole.or_else(|| self.listed_parameters(Listed::Shared)) else {
            return Ok(None);
        };
        let mismatch = || {
            error!(
                Mismatch,
                "it is not a table over the file's {} parameters, and is not used",
                listed.len()
            )
            .with_remedy("fit again, or remove 'covariance:'")
        };
        let last_word = |name: &str| match name.rsplit('.').next().unwrap_or_default() {
            OLD_EDGE => EDGE_WIDTH.to_owned(),
            word => word.to_owned(),
        };
        let mut namesakes = HashMap::<String, VecDeque<Option<usize>>>::new();
        for (name, position) in &listed {
            namesakes.entry(last_word(name)).or_default().push_back(*position);
        }

        let mut rows = Vec::new();
        for line in lines() {
            let mut cells = line.trim().trim_matches('|').split('|').map(str::trim);
            let position =
                cells.next().and_then(|name| namesakes.get_mut(&last_word(name))?.pop_front());
            let numbers = cells.map(|cell| cell.parse().ok()).collect::<Option<Vec<f64>>>();
            rows.push(
                position
                    .zip(numbers.filter(|row| row.len() == listed.len()))
                    .ok_or_else(mismatch)?,
            );
        }
        if rows.len() != listed.len() {
            return Err(mismatch());
        }

        let count = self.parameters().len();
        let mut covariance = Array2::zeros((count, count));
        for (row, numbers) in &rows {
            for ((column, _), &number) in rows.iter().zip(numbers) {
                if let Some(place) = row.zip(*column) {
                    covariance[place] = number;
                }
            }
        }
        self.check_errors(&listed, &covariance).map(|()| Some(covariance))
    }

    /// Refuses the covariance of another fit, which shows in the errors that the file states.
    fn check_errors(
        &self,
        listed: &[(String, Option<usize>)],
        covariance: &Array2<f64>,
    ) -> Result<()> {
        /// An error that is typed with two digits is off by up to this.
        const ROUNDING: f64 = 0.05;
        let parameters = self.parameters();
        for (name, at) in listed.iter().filter_map(|(name, at)| Some((name, (*at)?))) {
            let (parameter, implied) = (parameters[at].parameter, covariance[(at, at)].sqrt());
            let is_own = !parameter.is_frozen() && parameter.link().is_none();
            if let Some(stated) = parameter.error().filter(|_| is_own)
                && (implied / stated - 1.0).abs() > ROUNDING
            {
                let [implied, stated] = [implied, stated].map(|error| rounded(error, 3));
                return Err(error!(
                    Mismatch,
                    "it gives {name} an error of {implied} where the model has {stated}, so it is \
                     of another fit, and is not used"
                )
                .with_remedy("fit again, or remove 'covariance:'"));
            }
        }
        Ok(())
    }
}

/// Gammapy cuts every line where the header has its bars.
fn aligned(rows: &[Vec<String>]) -> String {
    let width_of = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(width_of).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> =
            row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    rows.iter().map(line).collect()
}
