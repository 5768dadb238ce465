//! The components of several models as one.

use super::Reader;
use super::components::RIVAL;
use crate::Result;
use crate::files::table::Value;
use crate::model::models::{Place, Unread};
use crate::model::{Component, Models};

impl Models {
    /// The components of all in their order, as if one file had them. No table is read again, and
    /// any covariance is dropped.
    pub fn joined<'a>(all: impl IntoIterator<Item = &'a Self>) -> Result<Self> {
        let mut sum = Self::default();
        for models in all {
            for &place in &models.order {
                sum = match (place, models.component_at(place)) {
                    (_, Some(component)) => sum.with_component(component),
                    (Place::Unread(index), _) => sum.with_set_aside(models.unread[index].clone()),
                    _ => sum,
                };
            }
        }
        let entries: Vec<Value> =
            if sum.links().is_empty() { Vec::new() } else { sum.entries(None) };
        sum.with_links_joined(&entries, &Reader::default())
    }

    pub(super) fn with_component(self, component: Component<'_>) -> Self {
        match component {
            Component::Source(source) => self.with_source(source.clone()),
            Component::Background(model) if self.rival_of(model).is_some() => {
                let error = error!(Format, "{RIVAL}").with_remedy("remove one of the two");
                self.with_set_aside(Unread {
                    name: model.name().to_owned(),
                    is_source: false,
                    datasets: model.parts.datasets.clone(),
                    entry: component.to_entry(None),
                    error: error.at(format_args!("component {}", model.name())),
                })
            }
            Component::Background(model) => self.with_background(model.clone()),
            Component::Instrument(model) => self.with_instrument(model.clone()),
        }
    }

    pub(super) fn with_set_aside(mut self, unread: Unread) -> Self {
        self.order.push(Place::Unread(self.unread.len()));
        self.unread.push(unread);
        self
    }
}
