//! Pictures of maps.

mod colors;
mod graticule;
mod interactive;
mod options;
mod picture;
mod sky_image;
mod spectrum;

pub use colors::{Colormap, Stretch};
pub use interactive::interactive;
pub use options::ImageOptions;
pub use sky_image::{grid, image, region};
pub use spectrum::{histogram, spectrum};
