//! What a user changes in any figure.

use crate::Result;

/// The sides of a page, in CSS pixels of 1/96 inch.
const SIDES: std::ops::RangeInclusive<f64> = 200.0..=8000.0;

/// A figure's title, series labels, axis limits and size. What is not set stays as it was drawn.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Style {
    /// Replaces the title and any subtitle. An empty one leaves none, as for a paper.
    pub title: Option<String>,
    /// The names of the series in the legend's order; an empty name takes one out of the legend. A
    /// sky image has one series, which its colour bar names.
    pub label: Vec<String>,
    /// The lower end of the horizontal axis, in its unit: MJD for dates, and longitude on the sky.
    pub xmin: Option<f64>,
    /// Its upper end.
    pub xmax: Option<f64>,
    /// The lower end of the top panel's vertical axis, in its unit: latitude on the sky.
    pub ymin: Option<f64>,
    /// Its upper end.
    pub ymax: Option<f64>,
    /// The page in pixels of 1/96 inch, from 200 to 8,000 a side. Text keeps its size of 9 points.
    pub size: Option<[f64; 2]>,
}

impl Style {
    /// No change.
    pub fn new() -> Self {
        Self::default()
    }

    pub(super) fn check(&self) -> Result<()> {
        match self.size {
            Some([width, height]) if !(SIDES.contains(&width) && SIDES.contains(&height)) => {
                Err(error!(Argument, "a figure cannot be {width:.0} by {height:.0} pixels")
                    .with_remedy("make each side 200 to 8000 pixels (5.3 to 211 cm)"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn check_label_count(&self, n_series: usize) -> Result<()> {
        if self.label.len() > n_series {
            return Err(error!(
                Argument,
                "there are {} labels for {n_series} series",
                self.label.len()
            )
            .with_remedy("give at most one label for each, in the legend's order"));
        }
        Ok(())
    }
}
