//! A sum without rounding, so that the residual has the same bits however the ranks share its terms.

/// The digits, in base 2³², of a multiple of 2⁻¹⁰⁷⁴ that holds any sum of finite `f64`.
pub(super) const DIGITS: usize = 68;

/// A sum of up to 2³² finite, non-negative numbers.
#[derive(Clone, Debug)]
pub(super) struct ExactSum([u64; DIGITS]);

impl Default for ExactSum {
    fn default() -> Self {
        Self([0; DIGITS])
    }
}

impl ExactSum {
    #[inline]
    pub fn add(&mut self, term: f64) {
        let bits = term.abs().to_bits();
        let (exponent, fraction) = ((bits >> 52) as usize, bits & ((1 << 52) - 1));
        let (mantissa, shift) = if exponent == 0 {
            (fraction, 0)
        } else {
            (fraction | 1 << 52, exponent - 1)
        };
        let wide = u128::from(mantissa) << (shift % 32);
        for (i, digit) in self.0[shift / 32..][..3].iter_mut().enumerate() {
            *digit += u64::from((wide >> (32 * i)) as u32);
        }
    }

    /// The digits with their carries made, each exact as an `f64`.
    pub fn digits(&self) -> impl Iterator<Item = f64> + '_ {
        self.0.iter().scan(0u128, |carry, &digit| {
            let total = *carry + u128::from(digit);
            *carry = total >> 32;
            Some(f64::from(total as u32))
        })
    }

    /// Adds the sum that has these [`digits`](Self::digits).
    pub fn add_digits(&mut self, digits: &[f64]) {
        self.0
            .iter_mut()
            .zip(digits)
            .for_each(|(mine, &theirs)| *mine += theirs as u64);
    }

    pub fn value(&self) -> f64 {
        // In two factors, since neither 2⁻¹⁰⁷⁴ nor 2¹⁰⁷⁰ is a normal number.
        let scaled =
            |(digit, i): (f64, i32)| digit * 2f64.powi(16 * i - 537) * 2f64.powi(16 * i - 537);
        self.digits().zip(0..).map(scaled).sum()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn sum(terms: &[f64]) -> ExactSum {
        let mut sum = ExactSum::default();
        terms.iter().for_each(|&term| sum.add(term));
        sum
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn one_term_comes_back_whole(bits in 0..f64::INFINITY.to_bits(), subnormal in 0..1u64 << 52) {
            for term in [bits, subnormal].map(f64::from_bits) {
                prop_assert_eq!(sum(&[term]).value(), term);
            }
        }

        #[test]
        fn no_split_changes_a_bit(terms in prop::collection::vec((0.0..1.0, -40..40), 1..50), cut in 0..50usize) {
            let terms: Vec<f64> = terms.into_iter().map(|(x, power): (f64, i32)| x * 2f64.powi(power)).collect();
            let (left, right) = terms.split_at(cut % terms.len());
            let mut joined = sum(right);
            joined.add_digits(&sum(left).digits().collect::<Vec<_>>());
            prop_assert_eq!(joined.value(), sum(&terms).value());
            prop_assert!((joined.value() / terms.iter().sum::<f64>() - 1.0).abs() < 1e-14);
        }
    }
}
