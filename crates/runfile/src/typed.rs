//! Turns what people type for TOML into TOML, and holds it to the limits before it is parsed.
//!
//! Only spellings with one possible meaning are mended, and only outside strings and comments:
//! `True`, `.5`, `5.`, `1d-7`, typeset quotes and minus signs, and no-break spaces.

use crate::limits::{ENTRIES, KEYS, NESTING};
use crate::spelling::number;

/// The mended text, with its lines where they were; or a line number and a cause.
pub(crate) fn mend(text: &str) -> Result<String, (usize, String)> {
    let mut mended = String::with_capacity(text.len());
    // The open brackets, each with whether it holds values rather than keys.
    let mut open: Vec<bool> = Vec::new();
    let (mut in_value, mut keys, mut entries) = (false, 0, 0);
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let length = token_length(rest, first);
        let token = &rest[..length];
        match first {
            '=' => (in_value, keys) = (true, keys + 1),
            '[' | '{' => {
                in_value &= first == '[';
                open.push(in_value);
                keys += 1;
            }
            ']' | '}' => drop(open.pop()),
            ',' => in_value = open.last() == Some(&true),
            '\n' if open.is_empty() => in_value = false,
            _ => {}
        }
        entries += usize::from(!first.is_whitespace() || first == '\n');
        let dots = if is_bare(first) {
            token.matches('.').count()
        } else {
            0
        };
        keys += if in_value { 0 } else { dots };
        let excess = if open.len() > NESTING || (!in_value && dots >= NESTING) {
            Some(format!("nesting is deeper than the limit of {NESTING}"))
        } else if keys > KEYS {
            Some(format!(
                "more keys, tables and lists than the limit of {KEYS}"
            ))
        } else if entries + dots > 2 * ENTRIES {
            Some(format!(
                "more entries and lines than the limit of {ENTRIES}"
            ))
        } else {
            None
        };
        if let Some(cause) = excess {
            let line = text[..text.len() - rest.len()].matches('\n').count() + 1;
            return Err((line, cause));
        }
        match first {
            '\n' => mended.push('\n'),
            _ if is_blank(first) => mended.push(' '),
            _ if is_typeset_quote(first) => push_typeset(&mut mended, token),
            _ if in_value && is_bare(first) => push_value(&mut mended, token),
            _ => mended.push_str(token),
        }
        rest = &rest[length..];
    }
    Ok(mended)
}

fn is_blank(letter: char) -> bool {
    letter != '\n' && (letter.is_whitespace() || matches!(letter, '\u{200B}' | '\u{FEFF}'))
}

fn is_typeset_quote(letter: char) -> bool {
    matches!(letter, '“' | '”' | '„' | '‘' | '’')
}

fn is_bare(letter: char) -> bool {
    let mark = matches!(
        letter,
        '\n' | '#' | '"' | '\'' | '=' | ',' | '[' | ']' | '{' | '}'
    );
    !(mark || is_blank(letter) || is_typeset_quote(letter))
}

/// The length in bytes of the string, comment, word, blank or mark that opens `text`.
fn token_length(text: &str, first: char) -> usize {
    let until = |end: fn(char) -> bool| text.find(end).unwrap_or(text.len());
    match first {
        '#' => until(|letter| letter == '\n'),
        '"' | '\'' => string_length(text.as_bytes()),
        _ if is_typeset_quote(first) => (text.char_indices().skip(1))
            .find(|&(_, letter)| letter == '\n' || is_typeset_quote(letter))
            .map_or(text.len(), |(at, letter)| at + letter.len_utf8()),
        _ if is_blank(first) => until(|letter| !is_blank(letter)),
        _ if is_bare(first) => until(|letter| !is_bare(letter)),
        _ => 1,
    }
}

fn string_length(bytes: &[u8]) -> usize {
    let quote = bytes[0];
    let width = if bytes.starts_with(&[quote; 3]) { 3 } else { 1 };
    let mut at = width;
    while at < bytes.len() {
        if bytes[at..].starts_with(&bytes[..width]) {
            // A string in triple quotes may end with quotes of its own.
            let run = bytes[at..].iter().take(2 * width - 1);
            return at + run.take_while(|&&byte| byte == quote).count();
        }
        if width == 1 && bytes[at] == b'\n' {
            return at;
        }
        at += if quote == b'"' && bytes[at] == b'\\' {
            2
        } else {
            1
        };
    }
    bytes.len()
}

fn push_typeset(mended: &mut String, token: &str) {
    let mut letters = token.chars();
    letters.next();
    match letters.next_back() {
        Some(last) if is_typeset_quote(last) && !token.contains('\'') => {
            mended.extend(["'", letters.as_str(), "'"]);
        }
        _ => mended.push_str(token),
    }
}

fn push_value(mended: &mut String, token: &str) {
    if token.eq_ignore_ascii_case("true") || token.eq_ignore_ascii_case("false") {
        return mended.push_str(&token.to_ascii_lowercase());
    }
    let bare_point = token.split_once('.').is_some_and(|(whole, fraction)| {
        let digit = |letter: char| letter.is_ascii_digit();
        !whole.ends_with(digit) || !fraction.starts_with(digit)
    });
    let odd = bare_point || token.contains(['d', 'D', '−']);
    match odd.then(|| number(token)).flatten() {
        Some(value) => mended.push_str(&format!("{value:?}")),
        None => mended.push_str(token),
    }
}
