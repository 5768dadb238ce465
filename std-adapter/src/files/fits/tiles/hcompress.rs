//! H-compress: a Haar transform in two dimensions, whose bit planes are stored as quadtrees
//! (White 1992; FITS 4.0, section 10.4.4).

use super::bits::{Bits, damaged};
use crate::Result;

const MAGIC: u32 = 0xdd99;
/// Above any coefficient of a 32-bit image, and low enough for sums of them not to overflow.
const MAX_BITS: u32 = 58;

/// An array of two dimensions, row after row.
struct Grid<T> {
    values: Vec<T>,
    shape: [usize; 2],
}

impl<T: Copy + Default> Grid<T> {
    fn zeros(shape: [usize; 2]) -> Self {
        Self { values: vec![T::default(); shape[0] * shape[1]], shape }
    }

    fn at(&mut self, row: usize, column: usize) -> &mut T {
        &mut self.values[row * self.shape[1] + column]
    }
}

/// Each row and column of an array of this shape.
fn cells(shape: [usize; 2]) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    (0..shape[0]).flat_map(move |row| (0..shape[1]).map(move |column| (row, column)))
}

/// The shape after so many halvings, rounded up.
fn halved(shape: [usize; 2], times: u32) -> [usize; 2] {
    shape.map(|len| len.div_ceil(1 << times))
}

/// The halvings that leave a single cell.
fn n_levels(shape: [usize; 2]) -> u32 {
    shape[0].max(shape[1]).next_power_of_two().ilog2()
}

/// A tile of so many pixels. `smooths` is the `SMOOTH` parameter.
pub(super) fn decode(bytes: &[u8], len: usize, smooths: bool) -> Result<Vec<i64>> {
    let mut bits = Bits::new(bytes);
    let magic = bits.take(16)?;
    let shape = [bits.take(32)? as usize, bits.take(32)? as usize];
    let scale = i64::from(bits.take(32)? as i32).max(1);
    let sum = (u64::from(bits.take(32)?) << 32 | u64::from(bits.take(32)?)) as i64;
    if magic != MAGIC || shape[0].checked_mul(shape[1]) != Some(len) {
        return Err(damaged());
    }
    if smooths && scale > 1 {
        return Err(error!(Unsupported, "lossy HCOMPRESS_1 with SMOOTH is not supported")
            .with_remedy("unpack the file with funpack"));
    }

    let mut coefficients = read_coefficients(&mut bits, shape)?;
    coefficients.values[0] = sum;
    for value in &mut coefficients.values {
        let scaled = value.checked_mul(scale).filter(|value| value.unsigned_abs() >> MAX_BITS == 0);
        *value = scaled.ok_or_else(damaged)?;
    }
    Ok(inverse_transform(coefficients))
}

/// The magnitudes come quadrant by quadrant, from the highest bit down, and then the signs.
fn read_coefficients(bits: &mut Bits<'_>, shape: [usize; 2]) -> Result<Grid<i64>> {
    let n_planes = [bits.take(8)?, bits.take(8)?, bits.take(8)?];
    if n_planes.iter().any(|&count| count > MAX_BITS) {
        return Err(damaged());
    }
    let (mut coefficients, half) = (Grid::<i64>::zeros(shape), halved(shape, 1));
    for (down, right) in cells([2, 2]) {
        let part = |axis: usize, is_second| if is_second { shape[axis] / 2 } else { half[axis] };
        let quadrant = [part(0, down == 1), part(1, right == 1)];
        for bit in (0..n_planes[down + right]).rev() {
            let mut codes = read_plane(bits, quadrant)?;
            for (row, column) in cells(quadrant) {
                *coefficients.at(down * half[0] + row, right * half[1] + column) |=
                    i64::from(is_set(&mut codes, row, column)) << bit;
            }
        }
    }
    if bits.take(4)? != 0 {
        return Err(damaged());
    }

    bits.align();
    for value in coefficients.values.iter_mut().filter(|value| **value != 0) {
        if bits.take(1)? == 1 {
            *value = -*value;
        }
    }
    Ok(coefficients)
}

/// A code of four bits says which cells of a square of four are set.
fn is_set(codes: &mut Grid<u8>, row: usize, column: usize) -> bool {
    *codes.at(row / 2, column / 2) & (8 >> (2 * (row % 2) + column % 2)) != 0
}

/// The codes of one bit plane: stored plainly, or as a tree that leaves out its empty branches.
fn read_plane(bits: &mut Bits<'_>, shape: [usize; 2]) -> Result<Grid<u8>> {
    match bits.take(4)? {
        0 => {
            let mut codes = Grid::zeros(halved(shape, 1));
            for code in &mut codes.values {
                *code = bits.take(4)? as u8;
            }
            Ok(codes)
        }
        0xf => {
            let mut codes = Grid { values: vec![read_code(bits)?], shape: [1, 1] };
            for level in (1..n_levels(shape)).rev() {
                let mut finer = Grid::zeros(halved(shape, level));
                for (row, column) in cells(finer.shape).rev() {
                    if is_set(&mut codes, row, column) {
                        *finer.at(row, column) = read_code(bits)?;
                    }
                }
                codes = finer;
            }
            Ok(codes)
        }
        _ => Err(damaged()),
    }
}

/// A code in its fixed Huffman spelling of three to six bits.
fn read_code(bits: &mut Bits<'_>) -> Result<u8> {
    // For each length, the first word that has it, and the codes from there on.
    const WORDS: [(u32, &[u8]); 4] =
        [(0, &[1, 2, 4, 8]), (8, &[3, 5, 10, 12, 15]), (26, &[6, 7, 9, 11, 13]), (62, &[0, 14])];
    let mut word = bits.take(2)?;
    for (first, codes) in WORDS {
        word = word << 1 | bits.take(1)?;
        if let Some(&code) = codes.get((word - first) as usize) {
            return Ok(code);
        }
    }
    Err(damaged())
}

/// Doubles the image of sums, level by level, with that level's differences.
fn inverse_transform(mut coefficients: Grid<i64>) -> Vec<i64> {
    let (shape, n_levels) = (coefficients.shape, n_levels(coefficients.shape));
    if n_levels == 0 {
        return coefficients.values;
    }
    let total = rounded(coefficients.values[0], 2 << n_levels);
    let mut sums = Grid { values: vec![total], shape: [1, 1] };
    for level in (0..n_levels).rev() {
        let mut finer = Grid::zeros(halved(shape, level));
        let [n_rows, n_columns] = sums.shape;
        for (row, column) in cells(sums.shape) {
            // At the odd end of a row or a column, a square is short of cells and of differences.
            let square = [finer.shape[0] - 2 * row, finer.shape[1] - 2 * column].map(|n| n.min(2));
            let mut terms = [[0; 2]; 2];
            for (down, right) in cells(square) {
                terms[down][right] =
                    *coefficients.at(down * n_rows + row, right * n_columns + column);
            }
            terms[0][0] = *sums.at(row, column);
            let values = expanded(terms, level);
            for (down, right) in cells(square) {
                *finer.at(2 * row + down, 2 * column + right) = values[down][right];
            }
        }
        sums = finer;
    }
    sums.values
}

/// The nearest multiple of a power of two, with halves away from zero.
fn rounded(value: i64, step: i64) -> i64 {
    value.signum() * ((value.abs() + step / 2) & -step)
}

/// The four values with this sum and these differences. The transform drops the lowest bits of
/// three terms, which follow from the others because the values are whole.
fn expanded([[sum, across], [down, cross]]: [[i64; 2]; 2], level: u32) -> [[i64; 2]; 2] {
    let (low, high) = (1 << level, 2 << level);
    let cross = rounded(cross, low);
    let low_bit = cross & low;
    let [down, across] = [down, across]
        .map(|term| rounded(term, high))
        .map(|term| if term >= 0 { term - low_bit } else { term + low_bit });
    let high_bit = (cross ^ down ^ across) & high;
    let sum = if sum < 0 && low_bit == 0 { sum + high_bit } else { sum + low_bit - high_bit };

    let shift = if level == 0 { 2 } else { 1 };
    [-1, 1].map(|y| [-1, 1].map(|x| (sum + y * down + x * across + x * y * cross) >> shift))
}
