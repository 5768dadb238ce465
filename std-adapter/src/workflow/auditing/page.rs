//! An audit as one page.

use super::result::{Findings, Row};
use super::tables::{numbers, texts};
use super::{Audit, AuditTable};
use crate::analysis::fit::{AsDataset, Dataset};
use crate::files::table::Table;
use crate::files::text::cell::rounded;
use crate::model::Systematic;
use crate::plot::audit::{LimitBands, limit_bands, pulls, survival};
use crate::plot::document::Document;
use crate::plot::{self, Figure, PointsOptions, Style};
use crate::{Energy, Error, Result};

/// The most rows whose pulls are drawn: those with the worst coverage.
const MOST_HISTOGRAMS: usize = 24;
const LARGE: [f64; 2] = [550.0, 400.0];
const SMALL: [f64; 2] = [365.0, 280.0];

impl Audit {
    /// One page with the verdict, the tables and figures, the inputs, the settings and the version.
    /// It needs no other file. `worded` is as for the [`verdict`](Self::verdict).
    pub fn to_html(&self, worded: fn(&Error) -> String) -> Result<String> {
        let (found, mut page) = (&self.findings, Document::default());
        page.within(
            if self.is_trusted() { "section class=\"trusted\"" } else { "section" },
            |page| {
                page.text("h2", &self.verdict.headline);
                page.within("ul", |page| {
                    self.verdict.lines(worded).for_each(|line| page.text("li", &line))
                });
            },
        );

        for (kind, title) in AuditTable::SUMMARY {
            let table = self.to_table(kind);
            if table.n_rows() > 0 {
                page.text("h2", title);
                page.text("p class=\"note\"", explanation(kind));
                page.table(&table);
            }
        }

        page.text("h2", "Figures");
        for (size, figures) in [(LARGE, found.overviews()?), (SMALL, found.histograms()?)] {
            let style = Style { size: Some(size), ..Style::new() };
            let sized =
                figures.into_iter().map(|(title, figure)| Ok((title, figure.styled(&style)?)));
            let sized = sized.collect::<Result<Vec<_>>>()?;
            page.within("div", |page| {
                sized.iter().for_each(|(title, figure)| page.figure(figure, title))
            });
        }

        if !self.warnings().is_empty() {
            page.text("h2", "Warnings");
            page.within("ul", |page| {
                self.warnings().iter().for_each(|it| page.text("li", &worded(it.details())))
            });
        }
        page.text("h2", "Inputs");
        page.table(&found.inputs());
        for (title, models) in [
            ("The model as it was given", &found.subject.analysis.stated),
            ("The best fit", self.best().models()),
        ] {
            page.within("details", |page| {
                page.text("summary", title);
                page.text("pre", &models.to_yaml());
            });
        }
        page.text("h2", "Settings");
        page.table(&found.settings());
        page.text("p class=\"note\"", concat!("Made by gammakit ", env!("CARGO_PKG_VERSION")));
        Ok(page
            .finish(&found.source().map_or("Audit".to_owned(), |name| format!("Audit of {name}"))))
    }
}

fn explanation(kind: AuditTable) -> &'static str {
    match kind {
        AuditTable::Parameters => {
            "The bias is the median of (fit − truth) / error, and should be near 0. The coverage is the share of all trials within one error, and should be near 0.68. error_sys is the sum in quadrature of the shifts. The scatter is half the range of the central 68% of the trials."
        }
        AuditTable::Systematics => {
            "How far each result moves when the data are fitted again with one systematic error at +1σ (up) and at −1σ (down)."
        }
        AuditTable::Detection => "The chance that background alone gives so large a TS.",
        AuditTable::Limits => {
            "An amplitude's limit is for the source's shape as it was given. The coverage is the share of the best fit's trials whose limit is above the truth."
        }
        AuditTable::Goodness => {
            "Cubes are summed in each energy bin, on the sources and around them, and in tiles of the sky. A small p-value speaks against the model."
        }
    }
}

impl Findings {
    fn source(&self) -> Option<&str> {
        let analysis = &self.subject.analysis;
        analysis.source.map(|source| analysis.stated.sources()[source].name())
    }

    fn overviews(&self) -> Result<Vec<(String, Figure)>> {
        let (subject, mut figures) = (&self.subject, Vec::new());
        let of_data =
            subject.datasets.iter().filter_map(Dataset::as_flux_points).map(|it| it.points());
        let sets: Vec<_> =
            subject.points.iter().chain(of_data.filter(|it| !it.is_light_curve())).collect();
        // A source may have no spectrum to draw, and flux points have no counts.
        let sed = PointsOptions::of_fit(&subject.best, self.source())
            .and_then(|it| plot::sed(&sets, &it));
        let likelihood =
            subject.analysis.fit.likelihood(&subject.datasets, subject.best.models())?;
        let counts = likelihood.counts_as_stated(self.source()).and_then(|it| plot::counts(&it));
        figures.extend(sed.map(|it| ("The spectrum".to_owned(), it)));
        figures.extend(counts.map(|it| ("The counts beside the best fit".to_owned(), it)));

        if let Some(found) = self.detection.as_ref().filter(|it| it.trials.n_known() > 0) {
            let title = format!("TS of {}", found.source);
            figures.push((title.clone(), survival(&found.trials, found.ts, &title)?));
        }
        let of_points = self.limits.iter().filter(|it| it.bands[4] > 0.0).filter_map(|it| {
            Some(LimitBands {
                tev: self.rows[it.row].point?.tev,
                observed: it.observed,
                bands: it.bands,
            })
        });
        let (of_points, title) = (Vec::from_iter(of_points), "Upper limits of the flux points");
        if !of_points.is_empty() {
            figures.push((title.to_owned(), limit_bands(&of_points, title)?));
        }
        Ok(figures)
    }

    fn histograms(&self) -> Result<Vec<(String, Figure)>> {
        let mut rows: Vec<(usize, &Row)> =
            self.rows.iter().enumerate().filter(|it| !it.1.bias.is_nan()).collect();
        rows.sort_by(|a, b| a.1.coverage.total_cmp(&b.1.coverage));
        rows.truncate(MOST_HISTOGRAMS);
        rows.sort_by_key(|it| it.0);
        let of_row = |(_, row): (usize, &Row)| {
            let (title, summary) =
                (self.label(row), format!("bias {:.2}, coverage {:.2}", row.bias, row.coverage));
            pulls(&row.pulls, &title, &summary).map(|figure| (title, figure))
        };
        rows.into_iter().map(of_row).collect()
    }

    fn inputs(&self) -> Table {
        let datasets = &self.subject.datasets;
        let kind = |it: &Dataset| match (it.as_spectrum(), it.as_cube()) {
            (Some(_), _) => "spectrum",
            (_, Some(_)) => "cube",
            _ => "flux points",
        };
        let livetime = |it: &Dataset| {
            it.as_spectrum().map(|it| it.livetime()).or_else(|| it.as_cube()?.livetime())
        };
        let range =
            |it: &Dataset| it.as_input().energy_range.or(self.subject.analysis.fit.energy_range);
        let spelled = |(low, high): (Energy, Energy)| {
            format!("{} to {} TeV", rounded(low.tev(), 4), rounded(high.tev(), 4))
        };
        Table::of([
            texts("dataset", datasets, |it| it.name().to_owned()),
            texts("kind", datasets, |it| kind(it).to_owned()),
            numbers("livetime", datasets, |it| livetime(it).map_or(f64::NAN, |it| it.seconds()))
                .with_unit("s"),
            texts("energy_range", datasets, |it| {
                range(it).map_or("all that is safe".to_owned(), spelled)
            }),
            texts("file", datasets, |it| {
                it.path().map_or(self.subject.files.join(", "), |path| path.display().to_string())
            }),
        ])
    }

    fn settings(&self) -> Table {
        let (options, fit) = (&self.subject.options, self.subject.analysis.fit);
        let (common, levels) = (&options.common, options.levels());
        let edges = options
            .energy
            .iter()
            .flat_map(|axis| axis.edges_tev())
            .map(|&tev| rounded(tev, 4) + "TeV");
        let mut rows = vec![
            ("trials", common.trials.to_string()),
            ("null_trials", self.n_trials[1].to_string()),
            ("seed", common.seed.to_string()),
            ("conventions", fit.conventions.to_string()),
            ("pooling", fit.pooling().to_string()),
            ("stack", common.stack.to_string()),
            ("points_stat", common.points_stat.map_or(String::new(), |it| it.to_string())),
            ("max_iterations", common.max_iterations.to_string()),
            ("errn_errp", options.errn_errp.to_string()),
            ("source", self.source().unwrap_or_default().to_owned()),
            ("energy", edges.collect::<Vec<_>>().join(", ")),
            ("reoptimize", options.reoptimize.to_string()),
            ("cl", rounded(levels.ul_confidence().one_sided(), 4)),
            ("limits", levels.ul_method(fit.conventions).to_string()),
        ];
        rows.extend(
            Systematic::ALL.map(|it| (it.name(), options.systematics.size(it).to_string())),
        );
        rows.retain(|row| !row.1.is_empty());
        Table::of([
            texts("setting", &rows, |row| row.0.to_owned()),
            texts("value", &rows, |row| row.1.clone()),
        ])
    }
}
