//! Texts, values and statuses in their Rust and their C form, for both sides of the boundary.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr::null;

use crate::abi::*;
use crate::{Error, ErrorKind, Value};

/// The status of each kind of failure.
pub(crate) const STATUSES: [(ErrorKind, atmgrit_status); 5] = [
    (ErrorKind::Invalid, ATMGRIT_INVALID),
    (ErrorKind::StepFailed, ATMGRIT_STEP_FAILED),
    (ErrorKind::Fatal, ATMGRIT_FATAL),
    (ErrorKind::Cancelled, ATMGRIT_CANCELLED),
    (ErrorKind::Unsupported, ATMGRIT_UNSUPPORTED),
];

/// A message as a C string, with any NUL spelt out.
pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// # Safety
/// `text` is NULL, which reads as empty, or a C string that lasts for `'a`.
unsafe fn bytes<'a>(text: *const c_char) -> &'a [u8] {
    if text.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(text) }.to_bytes()
}

/// # Safety
/// `text` is NULL, which reads as empty, or a C string.
pub(crate) unsafe fn text(text: *const c_char) -> String {
    // SAFETY: the caller's promise.
    String::from_utf8_lossy(unsafe { bytes(text) }).into_owned()
}

/// # Safety
/// `list` is NULL, which reads as empty, or C strings followed by NULL.
#[cfg(feature = "host")]
pub(crate) unsafe fn texts(list: *const *const c_char) -> Vec<String> {
    if list.is_null() {
        return Vec::new();
    }
    // SAFETY: the caller's promise; nothing is read past the NULL.
    unsafe {
        let texts = (0..).map(|i| *list.add(i)).take_while(|at| !at.is_null());
        texts.map(|at| text(at)).collect()
    }
}

/// # Safety
/// As for [`text`].
pub(crate) unsafe fn path(path: *const c_char) -> PathBuf {
    // SAFETY: the caller's promise.
    OsStr::from_bytes(unsafe { bytes(path) }).into()
}

/// # Safety
/// `first` is NULL, which reads as empty, or points to `count` items that last for `'a`.
#[inline]
pub(crate) unsafe fn array<'a, T>(first: *const T, count: usize) -> &'a [T] {
    if first.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(first, count) }
}

/// Reads a value, or returns `None` if it or an item of it is of no kind that may stand there.
///
/// # Safety
/// The pointers that the value's kind uses are NULL or valid.
pub(crate) unsafe fn value(raw: &atmgrit_value) -> Option<Value> {
    // SAFETY: the caller's promise, which covers the items.
    unsafe {
        let items = || array(raw.items, raw.item_count).iter();
        Some(match raw.kind {
            ATMGRIT_BOOL => Value::Bool(raw.integer != 0),
            ATMGRIT_INTEGER => Value::Integer(raw.integer),
            ATMGRIT_FLOAT => Value::Float(raw.number),
            ATMGRIT_TEXT => Value::Text(text(raw.text)),
            ATMGRIT_PATH => Value::Path(path(raw.text)),
            ATMGRIT_LIST => Value::List(items().map(|item| text(item.text)).collect()),
            ATMGRIT_TABLE => Value::Table(
                items()
                    .map(|item| Some((text(item.name), value(item)?)))
                    .collect::<Option<_>>()?,
            ),
            ATMGRIT_ARRAY => Value::Array(items().map(|item| value(item)).collect::<Option<_>>()?),
            _ => return None,
        })
    }
}

/// Owns what the C forms point to. They stay valid while it lives, wherever it moves.
#[derive(Default)]
pub(crate) struct Arena {
    texts: Vec<Vec<u8>>,
    lists: Vec<Vec<*const c_char>>,
    items: Vec<Vec<atmgrit_value>>,
}

impl Arena {
    /// Refuses a text that C would cut short, in the name of `key`.
    pub(crate) fn text(
        &mut self,
        key: &str,
        text: impl AsRef<OsStr>,
    ) -> Result<*const c_char, Error> {
        let text = CString::new(text.as_ref().as_bytes())
            .map_err(|_| Error::invalid(key, "holds a NUL character: remove it"))?
            .into_bytes_with_nul();
        let pointer = text.as_ptr().cast();
        self.texts.push(text);
        Ok(pointer)
    }

    /// The texts, followed by NULL.
    pub(crate) fn texts(
        &mut self,
        key: &str,
        texts: &[String],
    ) -> Result<*const *const c_char, Error> {
        let list = texts.iter().map(|text| self.text(key, text));
        let list: Vec<_> = list.chain([Ok(null())]).collect::<Result<_, _>>()?;
        let pointer = list.as_ptr();
        self.lists.push(list);
        Ok(pointer)
    }

    /// A value of `kind` that is still empty.
    pub(crate) fn blank(&mut self, name: &str, kind: atmgrit_kind) -> Result<atmgrit_value, Error> {
        Ok(atmgrit_value {
            name: self.text(name, name)?,
            kind,
            integer: 0,
            number: 0.0,
            text: null(),
            items: null(),
            item_count: 0,
        })
    }

    pub(crate) fn value(&mut self, name: &str, value: &Value) -> Result<atmgrit_value, Error> {
        let mut raw = self.blank(name, 0)?;
        let mut items = Vec::new();
        match value {
            &Value::Bool(value) => (raw.kind, raw.integer) = (ATMGRIT_BOOL, value.into()),
            // With `number` too, since a C plugin reads that where a caller gave 2 for 2.0.
            &Value::Integer(value) => {
                (raw.kind, raw.integer, raw.number) = (ATMGRIT_INTEGER, value, value as f64);
            }
            &Value::Float(value) => (raw.kind, raw.number) = (ATMGRIT_FLOAT, value),
            Value::Text(text) => (raw.kind, raw.text) = (ATMGRIT_TEXT, self.text(name, text)?),
            Value::Path(path) => (raw.kind, raw.text) = (ATMGRIT_PATH, self.text(name, path)?),
            Value::List(texts) => {
                raw.kind = ATMGRIT_LIST;
                for text in texts {
                    items.push(self.value(name, &Value::Text(text.clone()))?);
                }
            }
            Value::Table(entries) => {
                raw.kind = ATMGRIT_TABLE;
                for (name, value) in entries {
                    items.push(self.value(name, value)?);
                }
            }
            Value::Array(values) => {
                raw.kind = ATMGRIT_ARRAY;
                for value in values {
                    items.push(self.value(name, value)?);
                }
            }
            _ => return Err(Error::invalid(name, "is of a type that no plugin takes")),
        }
        if !items.is_empty() {
            (raw.items, raw.item_count) = (items.as_ptr(), items.len());
            self.items.push(items);
        }
        Ok(raw)
    }
}
