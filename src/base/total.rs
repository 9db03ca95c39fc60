//! Sums of products that lose nothing, however their sizes differ (Shewchuk 1997).

/// Parts that share no binary digit, smallest first.
#[derive(Default)]
pub(crate) struct Total {
    parts: Vec<f64>,
    /// The sum of whatever was not finite.
    beyond: f64,
}

impl Total {
    /// Adds a product. A factor of 0 adds nothing, even to an infinite value.
    pub fn add(&mut self, factor: f64, value: f64) {
        let product = if factor == 0.0 { 0.0 } else { factor * value };
        self.push(product);
        if factor != 1.0 && product != 0.0 && product.is_finite() {
            self.push(factor.mul_add(value, -product));
        }
    }

    fn push(&mut self, mut value: f64) {
        let mut kept = 0;
        for k in 0..self.parts.len() {
            let (part, sum) = (self.parts[k], self.parts[k] + value);
            let moved = sum - value;
            let lost = (value - (sum - moved)) + (part - moved);
            if lost != 0.0 && sum.is_finite() {
                (self.parts[kept], kept) = (lost, kept + 1);
            }
            value = sum;
        }
        self.parts.truncate(kept);
        if value.is_finite() { self.parts.push(value) } else { self.beyond += value }
    }

    pub fn value(&self) -> f64 {
        self.parts.iter().fold(self.beyond, |sum, part| sum + part)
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
