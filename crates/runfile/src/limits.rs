//! How much input is accepted. Each limit is far above real use, and is tested before the work or
//! the allocation that it bounds.

/// The size of a run file or a time file.
pub(crate) const FILE_BYTES: u64 = 128 << 20;
/// Times given one by one. Written out in `run.toml`, they stay within the other limits.
pub(crate) const LISTED_TIMES: usize = 2_500_000;
/// Values and lines in a run file, which bound the parser's memory.
pub(crate) const ENTRIES: usize = 6_000_000;
/// Keys, tables and lists in a run file.
pub(crate) const KEYS: usize = 10_000;
/// Lists and inline tables within each other, and the parts of a dotted key.
pub(crate) const NESTING: usize = 16;
/// Lines of title and header above a time file's numbers.
pub(crate) const HEADER_LINES: usize = 1000;
