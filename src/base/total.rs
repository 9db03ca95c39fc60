//! Sums of products that lose nothing, however their sizes differ (Shewchuk 1997).

#[derive(Clone, Default)]
pub(crate) struct Total {
    /// A running sum and the sum of what that lost, which hold most totals whole.
    quick: [f64; 2],
    /// The rest, in parts that share no binary digit, smallest first.
    parts: Vec<f64>,
    /// The sum of whatever was not finite.
    beyond: f64,
}

/// A sum, and what rounding took from it.
#[inline(always)]
pub(crate) fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let moved = sum - b;
    (sum, (b - (sum - moved)) + (a - moved))
}

impl Total {
    /// Adds a product. A factor of 0 adds nothing, even to an infinite value.
    #[inline]
    pub fn add(&mut self, factor: f64, value: f64) {
        let product = if factor == 0.0 { 0.0 } else { factor * value };
        self.push(product);
        if factor != 1.0 && product != 0.0 && product.is_finite() {
            self.push(factor.mul_add(value, -product));
        }
    }

    #[inline]
    fn push(&mut self, value: f64) {
        let (high, lost) = two_sum(self.quick[0], value);
        let (low, rest) = two_sum(self.quick[1], lost);
        if !rest.is_finite() {
            return self.expand(value);
        }
        self.quick = [high, low];
        if rest != 0.0 {
            self.expand(rest);
        }
    }

    fn expand(&mut self, mut value: f64) {
        let mut kept = 0;
        for k in 0..self.parts.len() {
            let (sum, lost) = two_sum(self.parts[k], value);
            if lost != 0.0 && sum.is_finite() {
                (self.parts[kept], kept) = (lost, kept + 1);
            }
            value = sum;
        }
        self.parts.truncate(kept);
        if value.is_finite() { self.parts.push(value) } else { self.beyond += value }
    }

    /// Its value less another's, rounded once.
    pub fn less(&self, other: &Self) -> f64 {
        let mut difference = self.clone();
        other
            .quick
            .iter()
            .chain(&other.parts)
            .chain([&other.beyond])
            .for_each(|part| difference.push(-part));
        difference.value()
    }

    pub fn value(&self) -> f64 {
        let mut whole = self.clone();
        self.quick.into_iter().for_each(|part| whole.expand(part));
        whole.parts.iter().fold(whole.beyond, |sum, part| sum + part)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn small_numbers_outlast_large_ones() {
        let mut total = super::Total::default();
        [1e30, 1e10, 1e-10, -1e30, -1e10].into_iter().for_each(|value| total.add(0.5, value));
        assert_eq!(total.value(), 0.5e-10);
        total.add(1.0, f64::INFINITY);
        assert_eq!(total.value(), f64::INFINITY);
    }
}
