//! [`Lanes`] in four NEON registers.

use std::arch::aarch64::float64x2_t;
use std::array::from_fn;

use pulp::aarch64::Neon;
use pulp::cast;

use super::lanes::{LANES, Lanes, Portable};

type Quarters = [float64x2_t; 4];

/// The upper lane of `a`, then the lower one of `b`.
#[inline(always)]
fn middle(lanes: Neon, a: float64x2_t, b: float64x2_t) -> float64x2_t {
    lanes.neon.vextq_f64::<1>(a, b)
}

macro_rules! on_each_quarter {
    ($name:ident($($a:ident),*) = $intrinsic:ident($($operand:ident),*)) => {
        #[inline(always)]
        fn $name(self, $($a: Quarters),*) -> Quarters {
            from_fn(|i| self.neon.$intrinsic($($operand[i]),*))
        }
    };
}

impl Lanes for Neon {
    type Vector = Quarters;

    on_each_quarter!(add(a, b) = vaddq_f64(a, b));
    on_each_quarter!(sub(a, b) = vsubq_f64(a, b));
    on_each_quarter!(mul(a, b) = vmulq_f64(a, b));
    on_each_quarter!(mul_add(a, b, c) = vfmaq_f64(c, a, b));

    #[inline(always)]
    fn singles(self) -> impl pulp::Simd {
        self
    }
    #[inline(always)]
    fn splat(self, value: f64) -> Quarters {
        [self.neon.vdupq_n_f64(value); 4]
    }
    #[inline(always)]
    fn pack(self, values: [f64; LANES]) -> Quarters {
        cast(values)
    }
    #[inline(always)]
    fn unpack(self, a: Quarters) -> [f64; LANES] {
        cast(a)
    }
    // NEON has no masked loads or stores, so the tail of a row goes through an array.
    #[inline(always)]
    fn load_first(self, values: &[f64], fill: f64) -> Quarters {
        self.pack(Portable.load_first(values, fill))
    }
    #[inline(always)]
    fn store_first(self, values: &mut [f64], a: Quarters) {
        Portable.store_first(values, self.unpack(a));
    }
    #[inline(always)]
    fn keep_first(self, count: usize, a: Quarters) -> Quarters {
        self.pack(Portable.keep_first(count, self.unpack(a)))
    }
    #[inline(always)]
    fn west(self, before: Quarters, a: Quarters) -> Quarters {
        let lower = [before[3], a[0], a[1], a[2]];
        from_fn(|i| middle(self, lower[i], a[i]))
    }
    #[inline(always)]
    fn east(self, a: Quarters, after: Quarters) -> Quarters {
        let upper = [a[1], a[2], a[3], after[0]];
        from_fn(|i| middle(self, a[i], upper[i]))
    }
}
