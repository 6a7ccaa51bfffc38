//! [`Lanes`] in one AVX-512 register or two AVX2 registers.
#![allow(unsafe_code)]

use std::arch::x86_64::{__m128, __m256, __m256d, __m256i, __m512d};
use std::array::from_fn;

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
    #[inline(always)]
    fn narrow(self, values: &[f64; 4 * LANES]) -> [[f32; 2 * LANES]; 2] {
        let (f, [a, b, c, d]): (_, [__m512d; 4]) = (self.avx512f, cast(*values));
        let low = cast([f._mm512_cvtpd_ps(a), f._mm512_cvtpd_ps(b)]);
        let high = cast([f._mm512_cvtpd_ps(c), f._mm512_cvtpd_ps(d)]);
        let even: [u32; 16] = from_fn(|i| 2 * i as u32);
        let odd: [u32; 16] = from_fn(|i| 2 * i as u32 + 1);
        cast([
            f._mm512_permutex2var_ps(low, cast(even), high),
            f._mm512_permutex2var_ps(low, cast(odd), high),
        ])
    }
    #[inline(always)]
    fn widen(self, halves: [[f32; LANES]; 2]) -> [f64; 2 * LANES] {
        let (f, [even, odd]): (_, [__m256; 2]) = (self.avx512f, cast(halves));
        let (even, odd) = (f._mm512_cvtps_pd(even), f._mm512_cvtps_pd(odd));
        cast([
            f._mm512_permutex2var_pd(even, cast([0i64, 8, 1, 9, 2, 10, 3, 11]), odd),
            f._mm512_permutex2var_pd(even, cast([4i64, 12, 5, 13, 6, 14, 7, 15]), odd),
        ])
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

/// Left to itself, the compiler shuffles the doubles instead, which takes twice as long.
#[inline(always)]
fn even_and_odd(lanes: V3, [a, b, c, d]: [__m256d; 4]) -> [__m256; 2] {
    let avx = lanes.avx;
    let low = avx._mm256_set_m128(avx._mm256_cvtpd_ps(c), avx._mm256_cvtpd_ps(a));
    let high = avx._mm256_set_m128(avx._mm256_cvtpd_ps(d), avx._mm256_cvtpd_ps(b));
    [
        avx._mm256_shuffle_ps::<0b10_00_10_00>(low, high),
        avx._mm256_shuffle_ps::<0b11_01_11_01>(low, high),
    ]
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
    #[inline(always)]
    fn narrow(self, values: &[f64; 4 * LANES]) -> [[f32; 2 * LANES]; 2] {
        let [low, high]: [[__m256d; 4]; 2] = cast(*values);
        let (low, high) = (even_and_odd(self, low), even_and_odd(self, high));
        cast([low[0], high[0], low[1], high[1]])
    }
    #[inline(always)]
    fn widen(self, halves: [[f32; LANES]; 2]) -> [f64; 2 * LANES] {
        let (avx, [even, odd]): (_, [__m256; 2]) = (self.avx, cast(halves));
        let [a, c]: [__m128; 2] = cast(avx._mm256_unpacklo_ps(even, odd));
        let [b, d]: [__m128; 2] = cast(avx._mm256_unpackhi_ps(even, odd));
        cast([
            avx._mm256_cvtps_pd(a),
            avx._mm256_cvtps_pd(b),
            avx._mm256_cvtps_pd(c),
            avx._mm256_cvtps_pd(d),
        ])
    }
}
