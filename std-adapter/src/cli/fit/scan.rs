//! The flags of the errors, profiles, surfaces, contours and limits of `gammakit fit`.

use crate::cli::parse;
use clap::{ArgGroup, Args};
use gammakit::stats::{ConfidenceLevel, Limits};
use gammakit::workflow::fitting::{ScanOptions, Scanned};

#[derive(Args)]
#[command(
    next_help_heading = "Likelihood (all but errors are printed in place of the fit; NAME is like index or crab.index)",
    group = ArgGroup::new("scan").multiple(true).conflicts_with_all(["points", "residuals"]),
    group = ArgGroup::new("limits").multiple(true).conflicts_with("plot"),
)]
pub struct ScanArgs {
    /// Also give errors downwards and upwards, from each parameter's likelihood profile
    #[arg(long)]
    errn_errp: bool,

    /// The statistic along a parameter, the others fitted again: to 3.3σ, or as in index=2:3:21 or ecut=1:100:21:log
    #[arg(long, value_name = "NAME[=MIN:MAX:N]", group = "scan")]
    profile: Option<Scanned>,

    /// The statistic on a grid of two parameters, each with an optional range
    #[arg(long, value_name = "NAME,NAME", group = "scan", value_delimiter = ',')]
    surface: Vec<Scanned>,

    /// The contours of two parameters
    #[arg(long, value_name = "NAME,NAME", group = "scan", value_delimiter = ',', value_parser = name)]
    contour: Vec<String>,

    /// The points of each contour [default: 48]
    #[arg(long, value_name = "N")]
    contour_points: Option<usize>,

    /// The upper limit of a parameter; may be repeated
    #[arg(long, value_name = "NAME", group = "limits", value_parser = name)]
    upper_limit: Vec<String>,

    /// The lower limit of a parameter, even of one that runs off to infinity; may be repeated
    #[arg(long, value_name = "NAME", group = "limits", value_parser = name)]
    lower_limit: Vec<String>,

    /// The levels, at which the statistic has risen by SIGMA² [default: 1,2,3 for contours, 2 for limits, 1 for --errn-errp]
    #[arg(long, value_name = "SIGMA", value_delimiter = ',', value_parser = crate::cli::parse::finite)]
    n_sigma: Vec<f64>,

    /// The levels of limits as one-sided confidences, like 95%
    #[arg(long, value_name = "LEVEL", value_delimiter = ',')]
    cl: Vec<ConfidenceLevel>,

    /// The method of the upper limit of an amplitude or a norm [default: integral; profile in Gammapy's conventions]
    #[arg(long = "limits", value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Limits>())]
    method: Option<Limits>,
}

fn name(text: &str) -> Result<String, &'static str> {
    let name = Some(text.trim()).filter(|name| !name.is_empty());
    Ok(name.ok_or("it must name a parameter, like index")?.to_owned())
}

impl ScanArgs {
    pub fn options(&self) -> ScanOptions {
        ScanOptions {
            errn_errp: self.errn_errp,
            profile: self.profile.clone(),
            surface: self.surface.clone(),
            contour: self.contour.clone(),
            contour_points: self.contour_points,
            upper_limit: self.upper_limit.clone(),
            lower_limit: self.lower_limit.clone(),
            n_sigma: self.n_sigma.clone(),
            cl: self.cl.clone(),
            limits: self.method,
        }
    }
}
