//! The run-time variables that one step of a loop leaves for the next.

use std::collections::BTreeMap;
use std::ops::Range;

use super::outline::{self, Loop, Reached};
use super::script::Script;

/// What a step runs through without naming it.
const DECLARATIONS: [&str; 4] = ["Function", "Constraint", "Formulation", "PostProcessing"];

/// If the variable `at` is set there, the expression that gives its value.
fn written(script: &Script, at: usize) -> Option<Range<usize>> {
    let is_result = script.before(at, 1) == "StoreInVariable"
        || (script.before(at, 4).starts_with("Get") && script.before(at, 3) == "[");
    match script.word(at + 1) {
        "=" => Some(script.expression(at + 2)),
        _ => is_result.then_some(at..at),
    }
}

/// Where the loop first sets each variable whose earlier value a step may use, in the order of
/// their names. Left out are those that only count for the screen, and those that the model works
/// out from `$Time` before the loop.
pub(crate) fn remembered(script: &Script, time_loop: &Loop) -> Vec<usize> {
    let body = outline::reach(script, time_loop.body.clone());
    let mut set = BTreeMap::new();
    for &Reached { at, .. } in &body {
        if script.word(at).starts_with('$') && written(script, at).is_some() {
            set.entry(script.word(at)).or_insert(at);
        }
    }
    let declared: Vec<usize> = (DECLARATIONS.iter())
        .flat_map(|kind| outline::sections(script, kind))
        .flatten()
        .filter(|&at| set.contains_key(script.word(at)))
        .collect();
    let on_screen: Vec<Range<usize>> = (body.iter())
        .filter(|token| script.word(token.at) == "Print")
        .filter_map(|token| script.inside(token.at + 1))
        .filter(|inside| !inside.clone().any(|at| script.word(at) == "File"))
        .collect();
    let assembles = |token: &Reached| {
        let word = script.word(token.at);
        word.starts_with("Generate") || word.starts_with("Update")
    };
    let has = |code: &Range<usize>, word| code.clone().any(|at| script.word(at) == word);

    let is_remembered = |name: &str, first: usize| {
        let mentions = || body.iter().filter(|token| script.word(token.at) == name);
        let values: Vec<_> = (mentions().filter_map(|token| written(script, token.at))).collect();
        let is_used = |token: &Reached| {
            let mut idle = values.iter().chain(&on_screen);
            written(script, token.at).is_none() && !idle.any(|code| code.contains(&token.at))
        };
        let is_declared = declared.iter().any(|&at| script.word(at) == name);
        let mut earlier = body.iter().take_while(|token| token.at != first);
        let is_fresh = (mentions().next())
            .is_some_and(|token| token.at == first && !token.conditional)
            && !values[0].clone().any(|at| script.word(at) == name)
            && !(is_declared && earlier.any(assembles));
        let follows_time = (script.find(&[name, "="]))
            .filter(|&at| body.iter().all(|token| token.at != at))
            .any(|at| has(&script.expression(at + 2), "$Time"));
        (is_declared || mentions().any(is_used)) && !is_fresh && !follows_time
    };
    (set.iter())
        .filter(|&(name, &first)| is_remembered(name, first))
        .map(|(_, &first)| first)
        .collect()
}
