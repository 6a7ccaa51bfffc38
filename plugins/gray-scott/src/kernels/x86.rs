//! [`Lanes`] in one AVX-512 register or two AVX2 registers.
#![allow(unsafe_code)]

use std::arch::x86_64::{__m256d, __m256i, __m512d};

use pulp::cast;
use pulp::x86::{V3, V4};

use super::lanes::{LANES, Lanes};

#[inline(always)]
fn first_bits(count: usize) -> u8 {
    ((1u32 << count.min(LANES)) - 1) as u8
}

impl Lanes for V4 {
    type Vector = __m512d;

    #[inline(always)]
    fn singles(self) -> impl pulp::Simd {
        self
    }
    #[inline(always)]
    fn splat(self, value: f64) -> __m512d {
        self.avx512f._mm512_set1_pd(value)
    }
    #[inline(always)]
    fn pack(self, values: [f64; LANES]) -> __m512d {
        cast(values)
    }
    #[inline(always)]
    fn unpack(self, a: __m512d) -> [f64; LANES] {
        cast(a)
    }
    #[inline(always)]
    fn load_first(self, values: &[f64], fill: f64) -> __m512d {
        let (fill, mask) = (self.splat(fill), first_bits(values.len()));
        // SAFETY: the mask lets only the lanes within `values` be read.
        unsafe {
            self.avx512f
                ._mm512_mask_loadu_pd(fill, mask, values.as_ptr())
        }
    }
    #[inline(always)]
    fn store_first(self, values: &mut [f64], a: __m512d) {
        let (mask, to) = (first_bits(values.len()), values.as_mut_ptr());
        // SAFETY: the mask lets only the lanes within `values` be written.
        unsafe { self.avx512f._mm512_mask_storeu_pd(to, mask, a) }
    }
    #[inline(always)]
    fn keep_first(self, count: usize, a: __m512d) -> __m512d {
        self.avx512f._mm512_maskz_mov_pd(first_bits(count), a)
    }
    #[inline(always)]
    fn add(self, a: __m512d, b: __m512d) -> __m512d {
        self.avx512f._mm512_add_pd(a, b)
    }
    #[inline(always)]
    fn sub(self, a: __m512d, b: __m512d) -> __m512d {
        self.avx512f._mm512_sub_pd(a, b)
    }
    #[inline(always)]
    fn mul(self, a: __m512d, b: __m512d) -> __m512d {
        self.avx512f._mm512_mul_pd(a, b)
    }
    #[inline(always)]
    fn mul_add(self, a: __m512d, b: __m512d, c: __m512d) -> __m512d {
        self.avx512f._mm512_fmadd_pd(a, b, c)
    }
    #[inline(always)]
    fn west(self, before: __m512d, a: __m512d) -> __m512d {
        cast(self.avx512f._mm512_alignr_epi64::<7>(cast(a), cast(before)))
    }
    #[inline(always)]
    fn east(self, a: __m512d, after: __m512d) -> __m512d {
        cast(self.avx512f._mm512_alignr_epi64::<1>(cast(after), cast(a)))
    }
}

type Halves = [__m256d; 2];

/// All ones in the first `count` lanes.
#[inline(always)]
fn first_lanes(lanes: V3, count: usize) -> [__m256i; 2] {
    let count = lanes.avx._mm256_set1_epi64x(count as i64);
    [
        lanes.avx2._mm256_cmpgt_epi64(count, cast([0i64, 1, 2, 3])),
        lanes.avx2._mm256_cmpgt_epi64(count, cast([4i64, 5, 6, 7])),
    ]
}

/// The upper two lanes of `a`, then the lower two of `b`.
#[inline(always)]
fn middle(lanes: V3, a: __m256d, b: __m256d) -> __m256d {
    lanes.avx._mm256_permute2f128_pd::<0x21>(a, b)
}

/// Lanes 1 and 3 of `a`, each followed by the lane below it in `b`.
#[inline(always)]
fn interleave(lanes: V3, a: __m256d, b: __m256d) -> __m256d {
    lanes.avx._mm256_shuffle_pd::<0b0101>(a, b)
}

macro_rules! on_both_halves {
    ($name:ident = $set:ident . $intrinsic:ident ($($a:ident),*)) => {
        #[inline(always)]
        fn $name(self, $($a: Halves),*) -> Halves {
            [self.$set.$intrinsic($($a[0]),*), self.$set.$intrinsic($($a[1]),*)]
        }
    };
}

impl Lanes for V3 {
    type Vector = Halves;

    on_both_halves!(add = avx._mm256_add_pd(a, b));
    on_both_halves!(sub = avx._mm256_sub_pd(a, b));
    on_both_halves!(mul = avx._mm256_mul_pd(a, b));
    on_both_halves!(mul_add = fma._mm256_fmadd_pd(a, b, c));

    #[inline(always)]
    fn singles(self) -> impl pulp::Simd {
        self
    }
    #[inline(always)]
    fn splat(self, value: f64) -> Halves {
        [self.avx._mm256_set1_pd(value); 2]
    }
    #[inline(always)]
    fn pack(self, values: [f64; LANES]) -> Halves {
        cast(values)
    }
    #[inline(always)]
    fn unpack(self, a: Halves) -> [f64; LANES] {
        cast(a)
    }
    #[inline(always)]
    fn load_first(self, values: &[f64], fill: f64) -> Halves {
        let (mask, from) = (first_lanes(self, values.len()), values.as_ptr());
        let mut a = self.splat(fill);
        for half in 0..2 {
            let from = from.wrapping_add(4 * half);
            // SAFETY: the mask lets only the lanes within `values` be read.
            let read = unsafe { self.avx._mm256_maskload_pd(from, mask[half]) };
            a[half] = self.avx._mm256_blendv_pd(a[half], read, cast(mask[half]));
        }
        a
    }
    #[inline(always)]
    fn store_first(self, values: &mut [f64], a: Halves) {
        let (mask, to) = (first_lanes(self, values.len()), values.as_mut_ptr());
        for half in 0..2 {
            let to = to.wrapping_add(4 * half);
            // SAFETY: the mask lets only the lanes within `values` be written.
            unsafe { self.avx._mm256_maskstore_pd(to, mask[half], a[half]) }
        }
    }
    #[inline(always)]
    fn keep_first(self, count: usize, a: Halves) -> Halves {
        let mask = first_lanes(self, count);
        [
            self.avx._mm256_and_pd(a[0], cast(mask[0])),
            self.avx._mm256_and_pd(a[1], cast(mask[1])),
        ]
    }
    #[inline(always)]
    fn west(self, before: Halves, a: Halves) -> Halves {
        [
            interleave(self, middle(self, before[1], a[0]), a[0]),
            interleave(self, middle(self, a[0], a[1]), a[1]),
        ]
    }
    #[inline(always)]
    fn east(self, a: Halves, after: Halves) -> Halves {
        [
            interleave(self, a[0], middle(self, a[0], a[1])),
            interleave(self, a[1], middle(self, a[1], after[0])),
        ]
    }
}
