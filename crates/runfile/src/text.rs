//! From a file's bytes to text with `\n` line ends: the one place that knows of encodings.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::limits::FILE_BYTES;

/// Reads and decodes a file. The error is a cause for the user.
pub(crate) fn read(path: &Path) -> Result<String, String> {
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() > FILE_BYTES {
        return Err(too_large());
    }
    // A pipe or a device states no length.
    let mut bytes = Vec::new();
    let mut bounded = file.take(FILE_BYTES + 1);
    if bounded.read_to_end(&mut bytes).map_err(unreadable)? as u64 > FILE_BYTES {
        return Err(too_large());
    }
    decode(&bytes)
}

pub(crate) fn too_large() -> String {
    format!("is larger than the limit of {} MiB", FILE_BYTES >> 20)
}

/// Decodes UTF-8, UTF-16 or Latin-1. Line numbers are kept.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err("is UTF-32: save it as UTF-8".into());
        }
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, 1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, 0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => eight_bit(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes)),
    };
    if text.contains('\0') {
        return Err("is not a text file: save it as plain text".into());
    }
    Ok(tidy(&text))
}

/// Evens out line ends, and blanks the code fence around text that was copied from a page.
pub(crate) fn tidy(text: &str) -> String {
    let text = text.trim_start_matches('\u{FEFF}');
    let mut text = text.replace("\r\n", "\n").replace('\r', "\n");
    let body = text.trim();
    if body.starts_with("```") && body.ends_with("\n```") {
        let (start, end) = (text.len() - text.trim_start().len(), text.trim_end().len());
        text.truncate(end - 3);
        let fence = text[start..].find('\n').unwrap_or(0);
        text.replace_range(start..start + fence, "");
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, rest) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().map(|&pair| unit(pair)))
        .collect::<Result<String, _>>()
        .ok()
        .filter(|_| rest.is_empty())
        .ok_or_else(|| "is damaged UTF-16, or not a text file: save it as UTF-8".into())
}

/// Decides line by line, since a file edited on two systems may hold both encodings.
fn eight_bit(bytes: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for line in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
        match str::from_utf8(line) {
            Ok(line) => text.push_str(line),
            Err(_) => text.extend(line.iter().map(|&byte| windows_1252(byte))),
        }
    }
    text
}

/// Latin-1, with the letters that Windows puts in place of its unused control codes.
fn windows_1252(byte: u8) -> char {
    const UPPER: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8D}Ž\u{8F}\u{90}‘’“”•–—˜™š›œ\u{9D}žŸ";
    byte.checked_sub(0x80)
        .and_then(|index| UPPER.chars().nth(index.into()))
        .unwrap_or(byte.into())
}
