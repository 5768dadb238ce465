//! Models that follow from others and their datasets, and last as long as those others.

use super::Models;
use std::sync::OnceLock;

/// A list that only grows, so that a likelihood can borrow an entry while more are added. It is a
/// cache: a clone starts empty, and it does not make two models differ.
#[derive(Debug, Default)]
pub(super) struct Kept(OnceLock<Box<Models>>);

impl Clone for Kept {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for Kept {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Drop for Kept {
    /// One entry after another, since a long list would overflow the stack.
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some(mut models) = next {
            next = models.kept.0.take();
        }
    }
}

impl Models {
    /// Lends other models for as long as these last. Equal ones are kept once.
    pub(crate) fn keep(&self, derived: Self) -> &Self {
        let mut last = self;
        loop {
            let mut is_new = false;
            last = last.kept.0.get_or_init(|| {
                is_new = true;
                Box::new(derived.clone())
            });
            // Most differ in the names of their backgrounds, which are quick to compare.
            if is_new || last.backgrounds == derived.backgrounds && *last == derived {
                return last;
            }
        }
    }
}
