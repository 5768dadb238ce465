//! Finding a source by its name, or by that of its counterpart.

use crate::files::table::find_name;
use crate::geometry::sky::SkyCoord;
use crate::{Angle, Error, Result};

/// A message lists no more names than these.
const MOST_LISTED: usize = 8;

/// What a catalogue says of a source beside its model.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Listing {
    pub name: String,
    /// The names of its counterparts.
    pub aliases: Vec<String>,
    pub position: SkyCoord,
    /// To its rim, or else holding about 95% of its flux.
    pub radius: Angle,
    /// Why it has no model, if it has none.
    pub fault: Option<Error>,
}

/// A source's name, and those of its counterparts.
pub(super) type Names<'a> = (&'a str, &'a [String]);

/// The position of the source of this name or number from 0; for `None`, of the only one.
pub(super) fn find_source(sources: &[Names<'_>], name: Option<&str>) -> Result<usize> {
    let own_names = sources.iter().map(|source| source.0);
    let name = match (name, sources.len()) {
        (_, 0) => {
            let error = error!(Missing, "it has no source");
            return Err(error.with_remedy("add a component of type SkyModel"));
        }
        (None, 1) => return Ok(0),
        (None, count) => {
            let error = error!(Argument, "it has {count} sources");
            return Err(error.with_remedy(choice_of(own_names.collect())).with_setting("source"));
        }
        (Some(name), _) => name,
    };

    let number = || name.parse().ok().filter(|&index| index < sources.len());
    let wanted = plain(name);
    let respelled = || own_names.clone().position(|own| plain(own) == wanted);
    if let Some(index) = find_name(own_names.clone(), name).or_else(number).or_else(respelled) {
        return Ok(index);
    }

    let is_counterpart = |&index: &usize| sources[index].1.iter().any(|it| plain(it) == wanted);
    match (0..sources.len()).filter(is_counterpart).collect::<Vec<_>>()[..] {
        [index] => Ok(index),
        [] => {
            Err(error!(Missing, "it has no source {name}").with_remedy(nearest(sources, &wanted)))
        }
        ref several => Err(error!(Argument, "{name} is the counterpart of several sources")
            .with_remedy(choice_of(several.iter().map(|&index| sources[index].0).collect()))),
    }
}

/// Without what authors vary: letter case, spaces, and the kind of dash.
fn plain(name: &str) -> String {
    let letters = name.chars().filter(|letter| !letter.is_whitespace() && *letter != '_');
    letters.collect::<String>().replace(['−', '–'], "-").to_lowercase()
}

fn choice_of(names: Vec<&str>) -> String {
    match names.split_at_checked(MOST_LISTED) {
        Some((first, rest)) if !rest.is_empty() => {
            format!("choose one of {} and {} more", first.join(", "), rest.len())
        }
        _ => format!("choose one of {}", names.join(", ")),
    }
}

/// All names of a few sources, or else those that are most like this one.
fn nearest(sources: &[Names<'_>], wanted: &str) -> String {
    if sources.len() <= MOST_LISTED {
        return choice_of(sources.iter().map(|source| source.0).collect());
    }
    let all =
        sources.iter().flat_map(|&(own, aliases)| aliases.iter().map(String::as_str).chain([own]));
    let mut ranked: Vec<(f64, &str)> =
        all.map(|name| (strsim::jaro_winkler(&plain(name), wanted), name)).collect();
    ranked.sort_by(|first, second| second.0.total_cmp(&first.0).then(first.1.cmp(second.1)));
    ranked.dedup();
    let names: Vec<&str> = ranked.iter().take(3).map(|(_, name)| *name).collect();
    format!("the nearest names are {}", names.join(", "))
}
