//! Stored files keep opening, and damaged or oversized ones give a result or an error.

mod limits;
mod mutation;
mod stored;
