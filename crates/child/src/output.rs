//! What a program prints, in bounded memory.

use std::collections::VecDeque;

use crate::Watch;

const KEPT_BYTES: usize = 16 * 1024;

#[derive(Debug, Default)]
pub(crate) struct Output {
    tail: VecDeque<u8>,
    unfinished_line: Vec<u8>,
}

impl Output {
    pub(crate) fn push(&mut self, bytes: &[u8], watch: &mut Watch) {
        self.tail.extend(bytes);
        let surplus = self.tail.len().saturating_sub(KEPT_BYTES);
        self.tail.drain(..surplus);
        for &byte in bytes {
            if byte == b'\n' || self.unfinished_line.len() == KEPT_BYTES {
                watch.read_line(&self.unfinished_line);
                self.unfinished_line.clear();
            }
            if byte != b'\n' {
                self.unfinished_line.push(byte);
            }
        }
    }

    /// Passes on a last line that has no line break.
    pub(crate) fn end(&mut self, watch: &mut Watch) {
        if !self.unfinished_line.is_empty() {
            watch.read_line(&std::mem::take(&mut self.unfinished_line));
        }
    }

    pub(crate) fn tail(&self) -> String {
        String::from_utf8_lossy(&Vec::from(self.tail.clone())).into_owned()
    }
}
