//! The tree through which the stopping test's tallies reach the last of the `active` ranks.

const FAN_OUT: usize = 32;

pub(crate) fn parent(rank: usize, active: usize) -> Option<usize> {
    let root = active.checked_sub(1)?;
    Some(root - (root - rank).checked_sub(1)? / FAN_OUT)
}

pub(crate) fn children(rank: usize, active: usize) -> Vec<usize> {
    let nodes = ((active - 1 - rank) * FAN_OUT + 1..active).take(FAN_OUT);
    nodes.map(|node| active - 1 - node).collect()
}

/// How many messages, one after another, take a tally to the root of the stopping test among
/// `active` ranks, or its verdict back.
pub fn stopping_test_depth(active: usize) -> usize {
    std::iter::successors(parent(0, active), |&rank| parent(rank, active)).count()
}

#[test]
fn each_depth_holds_the_fan_out_times_the_ranks_of_the_one_before() {
    let depths = [1, 2, 33, 34, 1057, 1058].map(stopping_test_depth);
    assert_eq!(depths, [0, 1, 1, 2, 2, 3]);
}
