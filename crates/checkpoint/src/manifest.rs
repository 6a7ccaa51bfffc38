//! `manifest.json`, which commits a checkpoint and says what it is of.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use atmgrit_cycles::Iteration;
use serde::{Deserialize, Serialize};

use crate::{Error, FORMAT, blocks};

/// Every format is to keep this envelope, so that damage can be told from a later version.
const BEFORE_CHECKSUM: &str = "{\"crc32\": \"";
const BEFORE_BODY: &str = "\", \"checkpoint\": ";
const AFTER_BODY: &str = "}\n";
/// Room for a million parts, or a million iterations.
const MOST_BYTES: u64 = 1 << 28;
const MOST_DIFFERENCES: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u64,
    pub settings: BTreeMap<String, String>,
    /// The values in a whole state.
    pub size: usize,
    pub space_ranks: usize,
    pub history: Vec<Record>,
    /// The sections that follow the first in each part.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub secant_sets: usize,
    /// Whether the parts of the first time rank end in one more section.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_extra: bool,
    /// By rank.
    pub parts: Vec<Entry>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// An iteration. Its numbers are text, since JSON has none that are not finite.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Record {
    number: usize,
    #[serde(with = "text")]
    measure: f64,
    #[serde(with = "text")]
    residual: f64,
    /// A checkpoint may lack this and the rest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    scaled_residual: Option<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    error_estimate: Option<Text>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    small_fields_count: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    fell_back: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Text(#[serde(with = "text")] f64);

mod text {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(value: &f64, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(&format_args!("{value:?}"))
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(input: D) -> Result<f64, D::Error> {
        String::deserialize(input)?.parse().map_err(Error::custom)
    }
}

impl Record {
    pub fn new(iteration: &Iteration) -> Self {
        Self {
            number: iteration.number,
            measure: iteration.measure,
            residual: iteration.residual,
            scaled_residual: iteration.scaled_residual.map(Text),
            error_estimate: iteration.error_estimate.map(Text),
            small_fields_count: iteration.small_fields_count,
            fell_back: iteration.fell_back,
        }
    }

    pub fn iteration(&self) -> Iteration {
        let mut iteration = Iteration::new(self.number, self.measure, self.residual);
        iteration.scaled_residual = self.scaled_residual.map(|text| text.0);
        iteration.error_estimate = self.error_estimate.map(|text| text.0);
        iteration.small_fields_count = self.small_fields_count;
        iteration.fell_back = self.fell_back;
        iteration
    }
}

/// A part. Both points are 0 if it has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// Without the checksums.
    pub bytes: u64,
    pub first_point: usize,
    pub last_point: usize,
}

impl Manifest {
    pub fn to_text(&self) -> String {
        let body = serde_json::to_string_pretty(self).expect("every key is a string");
        let checksum = crc32fast::hash(body.as_bytes());
        format!("{BEFORE_CHECKSUM}{checksum:08x}{BEFORE_BODY}{body}{AFTER_BODY}")
    }

    pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        blocks::open(path)
            .and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes))
            .map_err(Error::reading(path))?;
        Ok(bytes)
    }

    pub fn parse(path: &Path, bytes: &[u8]) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }
        let body = checked_body(bytes);
        let body = body.ok_or_else(|| Error::damaged(path, "its checksum is wrong or missing"))?;
        let malformed = |cause| Error::damaged(path, cause);
        let Version { format } = serde_json::from_str(body).map_err(malformed)?;
        if format != FORMAT {
            let path = path.into();
            return Err(Error::Format { path, format });
        }
        let manifest: Self = serde_json::from_str(body).map_err(malformed)?;
        let parts = manifest.parts.len();
        if parts == 0 || !parts.is_multiple_of(manifest.space_ranks) {
            return Err(Error::damaged(path, "its parts do not make whole states"));
        }
        Ok(manifest)
    }

    /// How a run with these settings and states of this size differs from the checkpoint's.
    pub fn differences(&self, settings: &BTreeMap<String, String>, size: usize) -> Vec<String> {
        let added = settings.keys().filter(|&n| !self.settings.contains_key(n));
        let mut differences = Vec::new();
        for name in self.settings.keys().chain(added) {
            let (old, new) = (self.settings.get(name), settings.get(name));
            if old != new {
                differences.push(format!(
                    "{name} was {} and is now {}",
                    brief(old),
                    brief(new)
                ));
            }
        }
        if differences.len() > MOST_DIFFERENCES {
            let more = differences.split_off(MOST_DIFFERENCES - 1).len();
            differences.push(format!("{more} more settings differ"));
        }
        if differences.is_empty() && size != self.size {
            let old = self.size;
            differences.push(format!("a state had {old} values and now has {size}"));
        }
        differences
    }
}

fn checked_body(bytes: &[u8]) -> Option<&str> {
    let text = str::from_utf8(bytes).ok()?.strip_prefix(BEFORE_CHECKSUM)?;
    let (checksum, body) = text.strip_suffix(AFTER_BODY)?.split_once(BEFORE_BODY)?;
    (checksum == format!("{:08x}", crc32fast::hash(body.as_bytes()))).then_some(body)
}

fn brief(value: Option<&String>) -> String {
    let value = value.map_or("not set", String::as_str);
    match value.char_indices().nth(200) {
        Some((end, _)) => format!("{}…", &value[..end]),
        None => value.into(),
    }
}
