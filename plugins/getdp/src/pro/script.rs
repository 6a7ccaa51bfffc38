//! A model's files as one list of words and signs, without comments.

use std::ops::Range;
use std::path::PathBuf;

use crate::parameters::is_name_character;

/// The files of a model, each with its path.
pub(crate) type Texts = Vec<(PathBuf, Vec<u8>)>;

const QUOTED_CHARACTERS: usize = 160;

#[derive(Debug)]
struct Token {
    file: usize,
    bytes: Range<usize>,
}

/// Positions in it count tokens, through all files.
#[derive(Debug)]
pub(crate) struct Script {
    files: Texts,
    tokens: Vec<Token>,
}

/// Code to put in beside a token.
pub(crate) enum Insertion {
    Before(usize, String),
    After(usize, String),
}

/// The length of the token or comment that opens `text`, and whether it counts.
fn next(text: &[u8]) -> (usize, bool) {
    let through = |from: usize, end: &[u8]| {
        let found = text[from..].windows(end.len()).position(|at| at == end);
        found.map_or(text.len(), |at| from + at + end.len())
    };
    let is_letter = |byte: &u8| is_name_character(char::from(*byte));
    match text {
        [b'/', b'/', ..] => (through(2, b"\n"), false),
        [b'/', b'*', ..] => (through(2, b"*/"), false),
        [quote @ (b'"' | b'\''), ..] => (through(1, &[*quote]), true),
        [b'=', b'=', ..] => (2, true),
        [first, rest @ ..] if *first == b'$' || is_letter(first) => {
            (1 + rest.iter().copied().take_while(is_letter).count(), true)
        }
        _ => (1, !text[0].is_ascii_whitespace()),
    }
}

impl Script {
    pub fn new(files: Texts) -> Self {
        let mut tokens = Vec::new();
        for (file, (_, text)) in files.iter().enumerate() {
            let mut at = 0;
            while at < text.len() {
                let (length, counts) = next(&text[at..]);
                let bytes = at..at + length;
                tokens.extend(counts.then_some(Token { file, bytes }));
                at += length;
            }
        }
        Self { files, tokens }
    }

    pub fn all(&self) -> Range<usize> {
        0..self.tokens.len()
    }

    /// Empty beyond the end.
    pub fn word(&self, at: usize) -> &str {
        let bytes = |token: &Token| &self.files[token.file].1[token.bytes.clone()];
        (self.tokens.get(at).map(bytes)).map_or("", |bytes| str::from_utf8(bytes).unwrap_or(""))
    }

    /// The word that is `distance` before the one `at`.
    pub fn before(&self, at: usize, distance: usize) -> &str {
        at.checked_sub(distance).map_or("", |at| self.word(at))
    }

    pub fn is(&self, at: usize, words: &[&str]) -> bool {
        (words.iter().zip(at..)).all(|(word, at)| self.word(at) == *word)
    }

    /// Where `words` follow each other.
    pub fn find(&self, words: &[&str]) -> impl Iterator<Item = usize> {
        self.all().filter(move |&at| self.is(at, words))
    }

    pub fn has_any(&self, words: &[&str]) -> bool {
        self.all().any(|at| words.contains(&self.word(at)))
    }

    /// What is between the bracket at `open` and its partner, which is at the range's end.
    pub fn inside(&self, open: usize) -> Option<Range<usize>> {
        let opening = self.word(open);
        let closing = match opening {
            "{" => "}",
            "[" => "]",
            "(" => ")",
            _ => return None,
        };
        let in_file = |&at: &usize| self.tokens[at].file == self.tokens[open].file;
        let mut depth = 0;
        let close = (open..self.tokens.len()).take_while(in_file).find(|&at| {
            depth += i32::from(self.word(at) == opening) - i32::from(self.word(at) == closing);
            depth == 0
        })?;
        Some(open + 1..close)
    }

    /// The tokens of `range` that no bracket in it encloses, with the opening brackets.
    pub fn outermost(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let following = |&at: &usize| Some(self.inside(at).map_or(at, |inside| inside.end) + 1);
        std::iter::successors(Some(range.start), following).take_while(move |&at| at < range.end)
    }

    /// The expression that begins at `start`.
    pub fn expression(&self, start: usize) -> Range<usize> {
        let is_end = |&at: &usize| [",", ";", "]", ")", "}"].contains(&self.word(at));
        let end = self.outermost(start..self.tokens.len()).find(is_end);
        start..end.unwrap_or(self.tokens.len())
    }

    /// The code of `range` on one line, with each word as `spell` gives it.
    pub fn respelt<'a>(
        &'a self,
        range: Range<usize>,
        spell: impl Fn(&'a str) -> &'a str,
    ) -> String {
        let mut code = String::new();
        for at in range.start..range.end.min(self.tokens.len()) {
            if at > range.start && self.tokens[at - 1].bytes.end != self.tokens[at].bytes.start {
                code.push(' ');
            }
            // GetDP leaves a line end out of a string, too.
            code += &spell(self.word(at)).replace('\n', "");
        }
        code
    }

    pub fn code(&self, range: Range<usize>) -> String {
        self.respelt(range, |word| word)
    }

    /// The file and the line of a token.
    pub fn place(&self, at: usize) -> String {
        let token = &self.tokens[at];
        let (path, text) = &self.files[token.file];
        let lines = text[..token.bytes.start].split(|&byte| byte == b'\n');
        format!("{}, line {}", path.display(), lines.count())
    }

    /// The place and the code of the statement that begins `at`, without any block of its own.
    pub fn quote(&self, at: usize) -> String {
        let end = match self.inside(at + 1).filter(|_| self.word(at + 1) == "[") {
            Some(arguments) => arguments.end + 1,
            None if self.word(at + 1) == "=" => self.expression(at).end,
            // An earlier value of a quantity, as in `{u}[2]`.
            None if self.word(at) == "{" => at + 6,
            None => at + 1,
        };
        let code: String = self.code(at..end).chars().take(QUOTED_CHARACTERS).collect();
        format!("{}: `{code}`", self.place(at))
    }

    /// The files with `insertions`, which keep their order where they meet.
    pub fn with(&self, insertions: &[Insertion]) -> Texts {
        let mut placed: Vec<_> = (insertions.iter())
            .map(|insertion| match insertion {
                Insertion::Before(at, code) => (at, self.tokens[*at].bytes.start, code),
                Insertion::After(at, code) => (at, self.tokens[*at].bytes.end, code),
            })
            .collect();
        placed.sort_by_key(|&(at, offset, _)| (*at, offset));
        let mut files = self.files.clone();
        for (&at, offset, code) in placed.into_iter().rev() {
            let text = &mut files[self.tokens[at].file].1;
            text.splice(offset..offset, format!(" {code} ").into_bytes());
        }
        files
    }
}
