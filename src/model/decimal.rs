//! Numbers kept as they were written, so that 0.1 + 0.2 ties with 0.3 and 2⁵³ + 1 is not 2⁵³.

use bnum::cast::CastFrom;
use std::fmt::Display;
use std::ops::{Add, Div, Mul, Neg, Rem, Sub};

/// digits · 10^exponent, with no trailing zero in `digits`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Decimal {
    pub digits: i128,
    pub exponent: i32,
}

/// The digits that are kept. Two such numbers' sum fits an i128 with room to spare.
const PRECISION: usize = 36;

impl Decimal {
    /// Beyond every f64, so that it rounds to infinity.
    pub const INFINITE: Self = Self { digits: 1, exponent: 9999 };

    fn new(mut digits: i128, mut exponent: i32) -> Self {
        // Dividing an i128 is slow.
        while digits != 0
            && i64::try_from(digits).map_or_else(|_| digits % 10 == 0, |own| own % 10 == 0)
        {
            (digits, exponent) = (digits / 10, exponent + 1);
        }
        Self { digits, exponent: if digits == 0 { 0 } else { exponent } }
    }

    /// Reads a number that is finite as an f64.
    pub fn parse(text: &str) -> Option<Self> {
        let rounded = text.parse::<f64>().ok().filter(|value| value.is_finite())?;
        if rounded == 0.0 {
            return Some(Self::new(0, 0));
        }
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let written = whole.bytes().chain(fraction.bytes()).filter(u8::is_ascii_digit);
        let significant = written.skip_while(|&digit| digit == b'0');
        let dropped = significant.clone().count().saturating_sub(PRECISION);
        let digits = significant
            .take(PRECISION)
            .fold(0i128, |sum, digit| 10 * sum + i128::from(digit - b'0'));
        let exponent = exponent.parse::<i64>().ok()? - fraction.len() as i64 + dropped as i64;
        Some(Self::new(if rounded < 0.0 { -digits } else { digits }, exponent.try_into().ok()?))
    }

    /// The shortest decimal that reads back as `value`.
    pub fn from_f64(value: f64) -> Option<Self> {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            return Some(Self::new(value as i128, 0));
        }
        Self::parse(&format!("{value:e}"))
    }

    pub fn to_f64(self) -> f64 {
        if self.exponent == 0 {
            return self.digits as f64;
        }
        // Both numbers are exact in f64, so the one operation rounds correctly.
        if self.digits.unsigned_abs() < 1 << 53 && self.exponent.unsigned_abs() <= 18 {
            let (digits, power) =
                (self.digits as i64 as f64, 10u64.pow(self.exponent.unsigned_abs()) as f64);
            return if self.exponent < 0 { digits / power } else { digits * power };
        }
        format!("{}e{}", self.digits, self.exponent).parse().unwrap_or(f64::NAN)
    }

    /// The least power of ten that is above its size.
    pub fn magnitude(self) -> i32 {
        self.exponent + self.digits.unsigned_abs().max(1).ilog10() as i32 + 1
    }

    /// The exact product of two numbers that came from f64s, which have at most 17 digits each.
    pub fn times(self, other: Self) -> Self {
        Self::new(self.digits * other.digits, self.exponent + other.exponent)
    }

    /// The product with a factor that came from an f64. It is exact unless the two have over 38 digits.
    pub fn scaled(mut self, factor: Self) -> Self {
        while self.digits.checked_mul(factor.digits).is_none() {
            (self.digits, self.exponent) = (self.digits / 10, self.exponent + 1);
        }
        self.times(factor)
    }

    /// The exact sum of some numbers, rounded once.
    pub fn total(numbers: impl Iterator<Item = Self>) -> f64 {
        type Exact = bnum::Int<768>;
        let mut by_exponent = std::collections::BTreeMap::<i32, bnum::Int<32>>::new();
        for Self { digits, exponent } in numbers {
            if exponent > 1000 {
                return f64::INFINITY;
            }
            // Beyond this, no sum of them reaches the least f64.
            if exponent > -700 {
                *by_exponent.entry(exponent).or_default() += bnum::Int::cast_from(digits);
            }
        }
        let (mut sum, mut unit) =
            (Exact::default(), by_exponent.keys().next_back().copied().unwrap_or(0));
        for (exponent, digits) in by_exponent.into_iter().rev() {
            sum =
                sum * Exact::cast_from(10).pow(unit.abs_diff(exponent)) + Exact::cast_from(digits);
            unit = exponent;
        }
        format!("{sum}e{unit}").parse().unwrap_or(f64::NAN)
    }

    /// The number as a count of 10^unit, cut towards zero and held within ±`cap`, and whether
    /// digits were cut off.
    pub fn count(self, unit: i32, cap: i128) -> (i128, bool) {
        let power = 10i128.checked_pow(self.exponent.abs_diff(unit));
        if self.exponent < unit {
            return (
                power.map_or(0, |power| self.digits / power).clamp(-cap, cap),
                self.digits != 0,
            );
        }
        let count = power.and_then(|power| self.digits.checked_mul(power));
        (count.unwrap_or(self.digits.signum() * cap).clamp(-cap, cap), false)
    }
}

/// A whole number of some width.
pub(crate) trait Whole:
    Copy
    + Default
    + Ord
    + Display
    + Send
    + Sync
    + CastFrom<i128>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
    + Div<Output = Self>
    + Rem<Output = Self>
{
    fn low_word(self) -> u64;
}

impl<T> Whole for T
where
    T: Copy
        + Default
        + Ord
        + Display
        + Send
        + Sync
        + CastFrom<i128>
        + Add<Output = T>
        + Sub<Output = T>
        + Mul<Output = T>
        + Neg<Output = T>
        + Div<Output = T>
        + Rem<Output = T>,
    u64: CastFrom<T>,
{
    fn low_word(self) -> u64 {
        u64::cast_from(self)
    }
}

/// Turns a positive number, which has no digit under 10^`unit`, into a count of that. It is held to 10^`top`.
pub(crate) fn counter<T: Whole>(unit: i32, top: i32) -> impl Fn(Decimal) -> T + Clone {
    let next = |powers: &[T]| powers[powers.len() - 1] * T::cast_from(10);
    let mut powers = vec![T::cast_from(1)];
    (unit..top).for_each(|_| powers.push(next(&powers)));
    move |own: Decimal| match own.magnitude() > top {
        true => powers[powers.len() - 1],
        false => T::cast_from(own.digits) * powers[(own.exponent - unit) as usize],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_f64_loses() {
        assert_eq!(Decimal::parse("9007199254740993").unwrap().digits, 9_007_199_254_740_993);
        assert_eq!(Decimal::parse("-0.0250e2"), Some(Decimal { digits: -25, exponent: -1 }));
        assert_eq!(Decimal::parse("inf"), None);
    }

    #[test]
    fn agrees_with_f64() {
        for value in [0.1, 1e300, 5e-324, 123_456.789, -7.0, 0.0] {
            assert_eq!(Decimal::from_f64(value).unwrap().to_f64(), value);
        }
    }
}
