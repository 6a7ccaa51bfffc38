//! States as Python's objects.
#![allow(unsafe_code)]

use numpy::npyffi::{NPY_ARRAY_OWNDATA, NPY_ARRAY_WRITEABLE};
use numpy::prelude::*;
use numpy::{Complex64, Element, PyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::{PyComplex, PyFloat};

type Object<'py> = Bound<'py, PyAny>;

/// What a step takes and gives. A complex number is two values of a state.
pub(crate) enum Form {
    Real,
    Complex,
    Reals(Vec<usize>),
    Complexes(Vec<usize>),
}

impl Form {
    /// An array of `shape`, or without one a number.
    pub fn new(shape: Option<Vec<usize>>, is_complex: bool) -> Self {
        match (shape, is_complex) {
            (None, false) => Self::Real,
            (None, true) => Self::Complex,
            (Some(shape), false) => Self::Reals(shape),
            (Some(shape), true) => Self::Complexes(shape),
        }
    }

    /// A new object with these values.
    #[inline]
    pub fn make<'py>(&self, py: Python<'py>, values: &[f64]) -> Object<'py> {
        match self {
            Self::Real => PyFloat::new(py, values[0]).into_any(),
            Self::Complex => PyComplex::from_doubles(py, values[0], values[1]).into_any(),
            Self::Reals(shape) => array::<f64>(py, shape, values),
            Self::Complexes(shape) => array::<Complex64>(py, shape, values),
        }
    }

    /// Writes the values of `object`, if it has this form.
    #[inline]
    pub fn read(&self, object: &Object, values: &mut [f64]) -> Option<()> {
        match self {
            Self::Real => values[0] = object.cast::<PyFloat>().ok()?.value(),
            Self::Complex => {
                let number = object.cast::<PyComplex>().ok()?;
                values.copy_from_slice(&[number.real(), number.imag()]);
            }
            Self::Reals(shape) => read(fitting::<f64>(object, shape)?, values),
            Self::Complexes(shape) => read(fitting::<Complex64>(object, shape)?, values),
        }
        Some(())
    }

    /// Whether the next step cannot tell `object` from a copy, which can then be spared. Otherwise
    /// a step that reuses its result's memory would depend on how the steps are grouped.
    #[inline]
    pub fn is_like_new(&self, object: &Object) -> bool {
        match self {
            Self::Real => object.is_exact_instance_of::<PyFloat>(),
            Self::Complex => object.is_exact_instance_of::<PyComplex>(),
            Self::Reals(shape) => fitting::<f64>(object, shape).is_some_and(is_unshared),
            Self::Complexes(shape) => fitting::<Complex64>(object, shape).is_some_and(is_unshared),
        }
    }
}

fn array<'py, T: Element>(py: Python<'py>, shape: &[usize], values: &[f64]) -> Object<'py> {
    // SAFETY: the array is new, in C's order, and filled before anything reads it.
    unsafe {
        let array = PyArrayDyn::<T>::new(py, shape, false);
        assert_eq!(array.len() * size_of::<T>(), size_of_val(values));
        std::ptr::copy_nonoverlapping(values.as_ptr(), array.data().cast(), values.len());
        array.into_any()
    }
}

/// A plain array of this type and shape, in C's order.
fn fitting<'a, 'py, T: Element>(
    object: &'a Object<'py>,
    shape: &[usize],
) -> Option<&'a Bound<'py, PyArrayDyn<T>>> {
    // SAFETY: the object is alive.
    let is_plain = unsafe { numpy::npyffi::PyArray_CheckExact(object.py(), object.as_ptr()) } != 0;
    let array = object.cast::<PyArrayDyn<T>>().ok()?;
    (is_plain && array.is_c_contiguous() && array.shape() == shape).then_some(array)
}

fn read<T: Element>(array: &Bound<PyArrayDyn<T>>, values: &mut [f64]) {
    let bytes = size_of_val(values);
    assert_eq!(array.len() * size_of::<T>(), bytes);
    // SAFETY: the array is contiguous and has that many bytes, which need not be aligned.
    unsafe {
        std::ptr::copy_nonoverlapping(array.data().cast::<u8>(), values.as_mut_ptr().cast(), bytes)
    }
}

fn is_unshared<T>(array: &Bound<PyArrayDyn<T>>) -> bool {
    const OWN: i32 = NPY_ARRAY_OWNDATA | NPY_ARRAY_WRITEABLE;
    // SAFETY: the object is a living array.
    unsafe {
        pyo3::ffi::Py_REFCNT(array.as_ptr()) == 1
            && (*array.as_array_ptr()).fields.flags & OWN == OWN
    }
}
