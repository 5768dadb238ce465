//! How far a long job has come.

/// Is told how a job advances, to show it to someone who waits.
pub trait Progress: Sync {
    /// A stage begins, with this many steps if that is known. It ends the one before.
    fn begin(&self, stage: &'static str, n_steps: Option<usize>);

    /// One step of the stage is done.
    fn step(&self);
}

/// Shows no progress.
#[derive(Clone, Copy, Debug, Default)]
pub struct Silent;

impl Progress for Silent {
    fn begin(&self, _: &'static str, _: Option<usize>) {}

    fn step(&self) {}
}
