//! What a user changes in any figure.

use crate::Result;
use crate::base::error::error;

/// The sides of a page, in CSS pixels of 1/96 inch.
const SIDES: std::ops::RangeInclusive<f64> = 200.0..=8000.0;

/// A figure's title, series labels, axis limits and size. What is not set stays as it was drawn.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Style {
    pub(super) title: Option<String>,
    pub(super) labels: Vec<String>,
    pub(super) x_limits: [Option<f64>; 2],
    pub(super) y_limits: [Option<f64>; 2],
    pub(super) size: Option<[f64; 2]>,
}

impl Style {
    /// No change.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces the title and any subtitle. An empty one leaves none, as for a paper.
    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: Some(title.into()), ..self }
    }

    /// Names the series in the legend's order; an empty name takes one out of the legend. A sky
    /// image has one series, which its colour bar names.
    pub fn with_labels(self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { labels: labels.into_iter().map(Into::into).collect(), ..self }
    }

    /// The ends of the horizontal axis, in its unit: MJD for dates, and longitude on the sky.
    pub fn with_x_limits(self, min: Option<f64>, max: Option<f64>) -> Self {
        Self { x_limits: [min, max], ..self }
    }

    /// The ends of the top panel's vertical axis, in its unit: latitude on the sky.
    pub fn with_y_limits(self, min: Option<f64>, max: Option<f64>) -> Self {
        Self { y_limits: [min, max], ..self }
    }

    /// The page in pixels of 1/96 inch, from 200 to 8,000 a side. Text keeps its size of 9 points.
    pub fn with_size(self, width: f64, height: f64) -> Self {
        Self { size: Some([width, height]), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        match self.size {
            Some([width, height]) if !(SIDES.contains(&width) && SIDES.contains(&height)) => {
                Err(error!(
                    Argument,
                    "a figure cannot be {width:.0} by {height:.0} pixels",
                    "make each side 200 to 8000 pixels (5.3 to 211 cm)"
                ))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn check_label_count(&self, n_series: usize) -> Result<()> {
        if self.labels.len() > n_series {
            return Err(error!(
                Argument,
                format!("there are {} labels for {n_series} series", self.labels.len()),
                "give at most one label for each, in the legend's order"
            ));
        }
        Ok(())
    }
}
