//! A spectrum that a function computes, for many energies at once.
//!
//! The tree asks a leaf for one energy at a time. So work on such a model runs twice: first only to
//! note the energies, and then with the values that one call gave for all of them.

use super::ParametricModel;
use super::leaf::{Leaf, Range};
use crate::Result;
use crate::core::model::formula::Declaration;
use crate::model::dimension::Dimension;
use crate::model::parameter::defaults;
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

/// The step of a central difference, relative to the value: the cube root of the rounding error.
const STEP: f64 = 6e-6;

/// From energies in TeV and the parameters' values to a result for each energy.
type Formula = dyn Fn(&[f64], &[f64]) -> Option<Vec<f64>> + Send + Sync;

/// A spectral type whose formula is known only as a function. See [`ParametricModel::from_function`].
pub struct SpectralFunction<'a> {
    /// Its `type` in a model file.
    pub name: &'a str,
    /// Each parameter's name, its value, and the unit in which the function takes it.
    pub parameters: &'a [(String, f64, String)],
    /// Whether it gives a pure number, and not dN/dE in cm⁻² s⁻¹ TeV⁻¹.
    pub is_norm: bool,
}

#[derive(Clone)]
struct FunctionLeaf {
    name: &'static str,
    dimension: Dimension,
    formula: Arc<Formula>,
    /// For each parameter, the size below which the step of a difference shrinks no further.
    least_sizes: Arc<[f64]>,
}

impl ParametricModel {
    /// A model whose `formula` takes energies in TeV and the parameters' values, and gives a result for
    /// each energy, or `None` outside its domain.
    ///
    /// It must be smooth over a quarter of an e-fold in energy. A fit differentiates it numerically.
    pub fn from_function(
        function: &SpectralFunction<'_>,
        formula: impl Fn(&[f64], &[f64]) -> Option<Vec<f64>> + Send + Sync + 'static,
    ) -> Result<Self> {
        let start: Vec<f64> = function.parameters.iter().map(|parameter| parameter.1).collect();
        let declared = |(index, (name, value, unit)): (usize, &(String, f64, String))| {
            let declaration = Declaration::new(interned(name), *value, interned(unit));
            match (is_proportional(&formula, &start, index), *value == 0.0) {
                (true, _) => declaration.linear(),
                (false, true) => declaration.with_typical_change(1.0),
                (false, false) => declaration.with_typical_change(0.2 * value.abs()),
            }
        };
        let declarations: Vec<_> = function.parameters.iter().enumerate().map(declared).collect();
        let least_size = |&value: &f64| if value == 0.0 { 1.0 } else { 1e-2 * f64::abs(value) };
        let leaf = FunctionLeaf {
            name: interned(function.name),
            dimension: if function.is_norm { Dimension::NUMBER } else { Dimension::DNDE },
            formula: Arc::new(formula),
            least_sizes: start.iter().map(least_size).collect(),
        };
        Self::from_leaf(leaf, defaults(&declarations)?)
    }
}

/// Whether a parameter is an amplitude. The others are moved first, since at an index of 1 a reference
/// energy would seem to be one.
fn is_proportional(formula: &Formula, start: &[f64], index: usize) -> bool {
    let mut values: Vec<f64> = start.iter().map(|value| value * 0.987_654).collect();
    let once = formula(&[1.0], &values);
    values[index] *= 1.25;
    match (once.as_deref(), formula(&[1.0], &values).as_deref()) {
        (Some([once]), Some([more])) => (more / once - 1.25).abs() < 1e-10,
        _ => false,
    }
}

/// Declarations hold names for ever, so each is stored once.
fn interned(text: &str) -> &'static str {
    static KNOWN: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = known.get(text).copied().unwrap_or_else(|| Box::leak(text.into()));
    known.insert(kept);
    kept
}

/// The energies at which one leaf is wanted with one set of values.
struct Request {
    leaf: FunctionLeaf,
    values: Vec<f64>,
    wants_slopes: bool,
    energies: Vec<f64>,
    /// The values and then each parameter's slopes, once they are computed.
    rows: Option<Vec<Vec<f64>>>,
    n_read: usize,
}

thread_local! {
    static REQUESTS: RefCell<Option<Vec<Request>>> = const { RefCell::new(None) };
}

/// Does work that evaluates functions, with one call of each for all its energies.
pub(super) fn in_batches<T>(mut work: impl FnMut() -> T) -> T {
    /// A function may unwind, and the thread lives on.
    struct Reset;
    impl Drop for Reset {
        fn drop(&mut self) {
            REQUESTS.set(None);
        }
    }

    let _reset = Reset;
    REQUESTS.set(Some(Vec::new()));
    work();
    let mut requests = REQUESTS.take().unwrap_or_default();
    for request in &mut requests {
        request.rows =
            Some(request.leaf.rows(&request.energies, &request.values, request.wants_slopes));
    }
    REQUESTS.set(Some(requests));
    work()
}

impl FunctionLeaf {
    fn at(&self, energies: &[f64], values: &[f64]) -> Vec<f64> {
        let results = (self.formula)(energies, values);
        let results = results.filter(|results| results.len() == energies.len());
        results.unwrap_or_else(|| vec![f64::NAN; energies.len()])
    }

    fn rows(&self, energies: &[f64], values: &[f64], wants_slopes: bool) -> Vec<Vec<f64>> {
        let middle = self.at(energies, values);
        let slopes = |index: usize| {
            let step = STEP * values[index].abs().max(self.least_sizes[index]);
            let [below, above] = [-step, step].map(|step| {
                let mut moved = values.to_vec();
                moved[index] += step;
                self.at(energies, &moved)
            });
            // At the edge of the domain one side must do.
            let slope = |at: usize| match (below[at].is_finite(), above[at].is_finite()) {
                (true, true) => (above[at] - below[at]) / (2.0 * step),
                (true, false) => (middle[at] - below[at]) / step,
                (false, _) => (above[at] - middle[at]) / step,
            };
            (0..energies.len()).map(slope).collect()
        };
        let slopes: Vec<Vec<f64>> =
            (0..values.len()).filter(|_| wants_slopes).map(slopes).collect();
        std::iter::once(middle).chain(slopes).collect()
    }

    /// Notes an energy, or reads its results. `None` outside a batch, and off the noted energies.
    fn batched(&self, values: &[f64], tev: f64, slopes: &mut [f64]) -> Option<f64> {
        let wants_slopes = !slopes.is_empty();
        let is_this = |request: &Request| {
            Arc::ptr_eq(&request.leaf.formula, &self.formula)
                && request.wants_slopes == wants_slopes
                && request.values == values
        };
        REQUESTS.with_borrow_mut(|requests| {
            let requests = requests.as_mut()?;
            if requests.iter().all(|request| request.rows.is_none())
                && !requests.iter().any(is_this)
            {
                let (leaf, values, energies) = (self.clone(), values.to_vec(), Vec::new());
                requests.push(Request {
                    leaf,
                    values,
                    wants_slopes,
                    energies,
                    rows: None,
                    n_read: 0,
                });
            }
            let request = requests.iter_mut().find(|request| is_this(request))?;
            let Some(rows) = &request.rows else {
                request.energies.push(tev);
                return Some(1.0);
            };
            let at = Some(request.n_read).filter(|&at| request.energies.get(at) == Some(&tev))?;
            request.n_read += 1;
            Some(column(rows, at, slopes))
        })
    }
}

/// The value at one energy, with its slopes.
fn column(rows: &[Vec<f64>], at: usize, slopes: &mut [f64]) -> f64 {
    slopes.iter_mut().zip(&rows[1..]).for_each(|(slope, row)| *slope = row[at]);
    rows[0][at]
}

impl Leaf for FunctionLeaf {
    fn names(&self) -> [&'static str; 2] {
        [self.name; 2]
    }

    fn dimension(&self) -> Dimension {
        self.dimension
    }

    fn is_function(&self) -> bool {
        true
    }

    fn check(&self, values: &[f64]) -> Result<()> {
        if values.iter().all(|value| value.is_finite()) {
            return Ok(());
        }
        Err(error!(Argument, "its parameters must be finite").with_remedy("check their values"))
    }

    fn value(&self, values: &[f64], tev: f64, slopes: &mut [f64]) -> f64 {
        self.batched(values, tev, slopes)
            .unwrap_or_else(|| column(&self.rows(&[tev], values, !slopes.is_empty()), 0, slopes))
    }

    fn add_cuts(&self, _: &[f64], _: Range, _: &mut Vec<f64>) {}
}
