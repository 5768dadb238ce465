//! Units.

mod unit;
