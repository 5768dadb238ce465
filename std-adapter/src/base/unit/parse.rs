//! A lenient reader for the FITS, OGIP and Astropy spellings of units.

use super::{Unit, symbols};

pub(super) const SUPERSCRIPTS: [(char, char); 12] = [
    ('⁰', '0'),
    ('¹', '1'),
    ('²', '2'),
    ('³', '3'),
    ('⁴', '4'),
    ('⁵', '5'),
    ('⁶', '6'),
    ('⁷', '7'),
    ('⁸', '8'),
    ('⁹', '9'),
    ('⁻', '-'),
    ('⁺', '+'),
];
const MAX_LENGTH: usize = 200;
const MAX_POWER: i32 = 99;

type Parsed<T> = Result<T, String>;

pub(super) fn unit(text: &str) -> Parsed<Unit> {
    if text.len() > MAX_LENGTH {
        return Err(format!("it is longer than {MAX_LENGTH} characters"));
    }
    let plain = to_ascii_powers(text);
    if ["none", "-", "--", "dimensionless"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(plain.trim()))
    {
        return Ok(Unit::default());
    }
    let mut reader = Reader { rest: &plain };
    let unit = reader.quotient()?;
    match reader.rest.chars().next() {
        Some(stray) => Err(format!("'{stray}' is out of place")),
        None if !unit.number.is_normal() => Err("its factor is out of range".into()),
        None => Ok(unit),
    }
}

/// Rewrites typeset powers and signs: `cm⁻²` becomes `cm^-2`.
fn to_ascii_powers(text: &str) -> String {
    let plain = |c| match c {
        '−' | '–' => '-',
        '·' | '×' | '⋅' => ' ',
        '[' | '{' => '(',
        ']' | '}' => ')',
        c => c,
    };
    super::from_superscript(text).chars().map(plain).collect()
}

struct Reader<'a> {
    rest: &'a str,
}

impl<'a> Reader<'a> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) =
            self.rest.split_at(self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    /// As in Astropy, a slash divides by the whole product after it: `erg/cm2 s` is `erg/(cm2 s)`.
    fn quotient(&mut self) -> Parsed<Unit> {
        let mut unit = self.product()?.unwrap_or_default();
        while self.eat("/") {
            unit = &unit / &self.product()?.ok_or("nothing follows '/'")?;
        }
        Ok(unit)
    }

    fn product(&mut self) -> Parsed<Option<Unit>> {
        let mut product = None;
        loop {
            self.take_while(|c| c.is_whitespace() || product.is_some() && matches!(c, '.' | '*'));
            if self.rest.is_empty() || self.rest.starts_with(['/', ')']) {
                return Ok(product);
            }
            let factor = self.factor(product.is_none())?;
            let unit = &product.unwrap_or_default() * &factor;
            if unit.terms.iter().any(|term| term.1.abs() > MAX_POWER) {
                return Err("a power is out of range".into());
            }
            product = Some(unit);
        }
    }

    fn factor(&mut self, is_first: bool) -> Parsed<Unit> {
        let base = if self.eat("(") {
            let inner = self.quotient()?;
            self.eat(")").then_some(inner).ok_or("a bracket is not closed")?
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit()) {
            // A number after a name would be a power that lost its place, as in `cm 2`.
            is_first.then(|| self.number()).ok_or("a number stands apart from its unit")??
        } else {
            let name = self.take_while(|c| c.is_alphabetic() || "°'\"′″%_".contains(c));
            let symbol = symbols::find(name).ok_or_else(|| match name {
                "" => format!("'{}' is out of place", self.rest.chars().next().unwrap_or(' ')),
                _ => format!("'{name}' is not a known unit"),
            })?;
            Unit { number: 1.0, terms: vec![(symbol, 1)] }
        };
        Ok(base.powi(self.power()?))
    }

    fn number(&mut self) -> Parsed<Unit> {
        let (number, rest) =
            super::quantity::leading_number(self.rest).ok_or("a number is malformed")?;
        self.rest = rest;
        Ok(Unit { number, terms: Vec::new() })
    }

    /// `2`, `-2`, `^2`, `**-2`, `^(-2)` or `(-2)`; 1 if none follows.
    fn power(&mut self) -> Parsed<i32> {
        let before = self.rest;
        let marked = self.eat("**") || self.eat("^");
        let bracketed = self.eat("(");
        let digits = self.take_while(|c| c.is_ascii_digit() || matches!(c, '+' | '-'));
        let fractional = self
            .rest
            .strip_prefix('.')
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
        match digits.parse::<i32>() {
            Ok(power)
                if !fractional
                    && (!bracketed || self.eat(")"))
                    && power.unsigned_abs() <= MAX_POWER as u32 =>
            {
                Ok(power)
            }
            _ if marked || !bracketed && !digits.is_empty() => {
                Err("a power is not a small whole number".into())
            }
            _ => {
                self.rest = before;
                Ok(1)
            }
        }
    }
}
