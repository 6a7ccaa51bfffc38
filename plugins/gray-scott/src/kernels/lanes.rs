//! Vectors of eight numbers, in whatever registers the processor has.
//!
//! Every instruction set works on the same eight lanes in the same order, so all that have a
//! fused multiply-add give the same bits, sums included: the ranks of a mixed cluster agree.

use std::array::from_fn;

pub(crate) const LANES: usize = 8;

/// An instruction set. Having a value of the type proves that the processor supports it.
pub(crate) trait Lanes: Copy {
    type Vector: Copy;

    /// The same instruction set for single precision, at its own width.
    fn singles(self) -> impl pulp::Simd;
    fn splat(self, value: f64) -> Self::Vector;
    fn pack(self, values: [f64; LANES]) -> Self::Vector;
    fn unpack(self, a: Self::Vector) -> [f64; LANES];
    /// Up to eight values, and `fill` in the other lanes.
    fn load_first(self, values: &[f64], fill: f64) -> Self::Vector;
    /// Stores as many lanes as fit.
    fn store_first(self, values: &mut [f64], a: Self::Vector);
    /// Zeroes all but the first `count` lanes.
    fn keep_first(self, count: usize, a: Self::Vector) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a b + c`.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// The last lane of `before`, then the first seven of `a`.
    fn west(self, before: Self::Vector, a: Self::Vector) -> Self::Vector;
    /// The last seven lanes of `a`, then the first of `after`.
    fn east(self, a: Self::Vector, after: Self::Vector) -> Self::Vector;

    /// `factor a + b`.
    #[inline(always)]
    fn scale_add(self, factor: f64, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        self.mul_add(self.splat(factor), a, b)
    }

    /// The even and the odd ones of 32 values, in single precision.
    #[inline(always)]
    fn narrow(self, values: &[f64; 4 * LANES]) -> [[f32; 2 * LANES]; 2] {
        from_fn(|parity| from_fn(|i| values[2 * i + parity] as f32))
    }

    /// Sixteen values in double precision, from the even and the odd ones.
    #[inline(always)]
    fn widen(self, halves: [[f32; LANES]; 2]) -> [f64; 2 * LANES] {
        from_fn(|i| halves[i % 2][i / 2].into())
    }

    /// The sum of the lanes.
    #[inline(always)]
    fn sum(self, a: Self::Vector) -> f64 {
        self.unpack(a).iter().sum()
    }
}

/// Work that can be done with any instruction set. Everything that `run` calls must be inlined,
/// or it is compiled for the baseline processor.
pub(crate) trait Kernel {
    fn run<L: Lanes>(self, lanes: L) -> f64;
}

/// An instruction set chosen at run time.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Simd {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Portable,
}

impl Simd {
    /// Those that this processor has, widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            Some(Self::Portable),
        ]
        .into_iter()
        .flatten()
    }

    pub fn widest() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    pub fn run(self, kernel: impl Kernel) -> f64 {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(lanes) => lanes.vectorize(
                #[inline(always)]
                move || kernel.run(lanes),
            ),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(lanes) => lanes.vectorize(
                #[inline(always)]
                move || kernel.run(lanes),
            ),
            // NEON is part of the baseline.
            #[cfg(target_arch = "aarch64")]
            Self::Neon(lanes) => kernel.run(lanes),
            Self::Portable => kernel.run(Portable),
        }
    }
}

/// Plain arrays, which the compiler maps to the baseline's vectors, such as SSE2.
#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Lanes for Portable {
    type Vector = [f64; LANES];

    #[inline(always)]
    fn singles(self) -> impl pulp::Simd {
        pulp::Scalar
    }
    #[inline(always)]
    fn splat(self, value: f64) -> Self::Vector {
        [value; LANES]
    }
    #[inline(always)]
    fn pack(self, values: [f64; LANES]) -> Self::Vector {
        values
    }
    #[inline(always)]
    fn unpack(self, a: Self::Vector) -> [f64; LANES] {
        a
    }
    fn load_first(self, values: &[f64], fill: f64) -> Self::Vector {
        from_fn(|i| values.get(i).copied().unwrap_or(fill))
    }
    fn store_first(self, values: &mut [f64], a: Self::Vector) {
        values.iter_mut().zip(a).for_each(|(to, a)| *to = a);
    }
    fn keep_first(self, count: usize, a: Self::Vector) -> Self::Vector {
        from_fn(|i| if i < count { a[i] } else { 0.0 })
    }
    #[inline(always)]
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        from_fn(|i| a[i] + b[i])
    }
    #[inline(always)]
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        from_fn(|i| a[i] - b[i])
    }
    #[inline(always)]
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        from_fn(|i| a[i] * b[i])
    }
    #[inline(always)]
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector {
        // An x86 processor that gets here has no fused multiply-add, and emulating one is slow.
        if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
            self.add(self.mul(a, b), c)
        } else {
            from_fn(|i| a[i].mul_add(b[i], c[i]))
        }
    }
    #[inline(always)]
    fn west(self, before: Self::Vector, a: Self::Vector) -> Self::Vector {
        [before[7], a[0], a[1], a[2], a[3], a[4], a[5], a[6]]
    }
    #[inline(always)]
    fn east(self, a: Self::Vector, after: Self::Vector) -> Self::Vector {
        [a[1], a[2], a[3], a[4], a[5], a[6], a[7], after[0]]
    }
}
