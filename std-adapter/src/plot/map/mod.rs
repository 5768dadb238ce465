//! Pictures of maps.

mod colors;
mod graticule;
mod interactive;
mod names;
mod options;
mod picture;
mod sky_image;
mod spectrum;

pub use interactive::interactive;
pub use options::{Colormap, ImageOptions};
pub use sky_image::{grid, image, region};
pub use spectrum::{histogram, spectrum};
