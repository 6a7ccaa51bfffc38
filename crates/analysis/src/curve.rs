//! A function that is known at a few places.

/// Linear between its nodes, and constant beyond them. There is at least one node.
#[derive(Clone, Debug, Default)]
pub(crate) struct Curve(pub Vec<(f64, f64)>);

impl Curve {
    pub(crate) fn at(&self, x: f64) -> f64 {
        let (left, right, share) = bracket(&self.0, |node| node.0, x);
        self.0[left].1 + share * (self.0[right].1 - self.0[left].1)
    }

    pub(crate) fn mean(&self, from: f64, to: f64) -> f64 {
        const PARTS: u32 = 16;
        let at = |part| self.at(from + (to - from) * (f64::from(part) + 0.5) / f64::from(PARTS));
        (0..PARTS).map(at).sum::<f64>() / f64::from(PARTS)
    }
}

/// The indices of the nodes on either side of `x`, and how far it lies from the first to the second.
pub(crate) fn bracket<T>(nodes: &[T], place: impl Fn(&T) -> f64, x: f64) -> (usize, usize, f64) {
    match nodes.partition_point(|node| place(node) <= x) {
        0 => (0, 0, 0.0),
        right if right == nodes.len() => (right - 1, right - 1, 0.0),
        right => {
            let (from, to) = (place(&nodes[right - 1]), place(&nodes[right]));
            (right - 1, right, (x - from) / (to - from))
        }
    }
}
