//! Figures in SVG. Each stands alone as a file, and can be placed in a page as it is.

mod canvas;
mod chart;
mod field;
mod frame;
mod hierarchy;
mod image;
mod raster;
mod solution;
mod timeline;

pub use canvas::{Figure, side_by_side};
pub use chart::{Chart, Series};
pub use frame::Axis;
pub(crate) use hierarchy::hierarchy;
pub use solution::solution;
pub(crate) use timeline::colour as phase_colour;
pub use timeline::timeline;

pub(crate) use chart::colour as series_colour;
