//! The parts of a model that the plugin deals with: a resolution, and the time loops.

use std::ops::Range;

use super::script::Script;

/// A `TimeLoopTheta`, in either of its two notations.
#[derive(Clone, Debug)]
pub(crate) struct Loop {
    pub whole: Range<usize>,
    pub start: Range<usize>,
    pub end: Range<usize>,
    pub body: Range<usize>,
}

/// A token that the body of a loop reaches.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reached {
    pub at: usize,
    /// Within a block that a step may leave out.
    pub conditional: bool,
}

/// What is inside each section of this kind, such as `Function`.
pub(crate) fn sections(script: &Script, kind: &str) -> Vec<Range<usize>> {
    let found = script.all().filter(|&at| script.is(at, &[kind, "{"]));
    found.filter_map(|at| script.inside(at + 1)).collect()
}

/// What is inside each entry called `name` in the sections of this kind.
pub(crate) fn entries(script: &Script, kind: &str, name: &str) -> Vec<Range<usize>> {
    (sections(script, kind).into_iter())
        .flat_map(|section| script.outermost(section))
        .filter(|&at| script.is(at, &["{", "Name", name, ";"]))
        .filter_map(|at| script.inside(at))
        .collect()
}

/// What is inside each block that follows `keyword` in `entry`.
pub(crate) fn blocks(script: &Script, entry: Range<usize>, keyword: &str) -> Vec<Range<usize>> {
    let found = script.outermost(entry);
    let found = found.filter(|&at| script.is(at, &[keyword, "{"]));
    found.filter_map(|at| script.inside(at + 1)).collect()
}

/// What is inside the entry of each system of `resolution`.
pub(crate) fn systems(script: &Script, resolution: &str) -> Vec<Range<usize>> {
    (entries(script, "Resolution", resolution).into_iter())
        .flat_map(|entry| blocks(script, entry, "System"))
        .flat_map(|systems| script.outermost(systems))
        .filter(|&at| script.is(at, &["{", "Name"]))
        .filter_map(|at| script.inside(at))
        .collect()
}

pub(crate) fn loops(script: &Script) -> Vec<Loop> {
    let read = |head: usize| {
        let inside = script.inside(head + 1)?;
        if script.word(head + 1) == "[" {
            let start = script.expression(inside.start);
            let body = script.inside(inside.end + 1)?;
            return (start.end < inside.end).then(|| Loop {
                whole: head..body.end + 1,
                end: script.expression(start.end + 1),
                start,
                body,
            });
        }
        let value = |key| {
            let mut terms = script.outermost(inside.clone());
            Some(script.expression(terms.find(|&at| script.word(at) == key)? + 1))
        };
        Some(Loop {
            whole: head..inside.end + 1,
            start: value("Time0")?,
            end: value("TimeMax")?,
            body: blocks(script, inside.clone(), "Operation").pop()?,
        })
    };
    let heads = script.find(&["TimeLoopTheta"]);
    (heads.filter_map(read))
        .filter(|found| !found.start.is_empty() && !found.end.is_empty())
        .collect()
}

/// The tokens of `code` in the order in which they run, with those of the macros and
/// post-operations that it calls, each once.
pub(crate) fn reach(script: &Script, code: Range<usize>) -> Vec<Reached> {
    let mut reached = Vec::new();
    follow(script, code, Some(0), &mut Vec::new(), &mut reached);
    reached
}

/// `depth` counts the blocks around `code`. Those of a post-operation are no conditions.
fn follow(
    script: &Script,
    code: Range<usize>,
    mut depth: Option<i32>,
    called: &mut Vec<usize>,
    reached: &mut Vec<Reached>,
) {
    for at in code {
        let conditional = depth.is_some_and(|depth| depth > 0);
        reached.push(Reached { at, conditional });
        let change = i32::from(script.word(at) == "{") - i32::from(script.word(at) == "}");
        depth = depth.map(|depth| depth + change);
        let (callees, depth) = match script.word(at) {
            "Call" => (macros(script, script.word(at + 1)), depth),
            "PostOperation" => (
                entries(script, "PostOperation", script.word(at + 2)),
                depth.filter(|_| conditional),
            ),
            _ => continue,
        };
        for callee in callees {
            if !called.contains(&callee.start) {
                called.push(callee.start);
                follow(script, callee, depth, called, reached);
            }
        }
    }
}

fn macros(script: &Script, name: &str) -> Vec<Range<usize>> {
    let body = |at: usize| {
        let end = (at..script.all().end).find(|&at| script.word(at) == "Return")?;
        Some(at + 2..end)
    };
    script.find(&["Macro", name]).filter_map(body).collect()
}

/// The assignments to a constant that override the command line.
pub(crate) fn assignments(script: &Script, name: &str) -> Vec<usize> {
    let declarations: Vec<_> = (script.find(&["DefineConstant"]))
        .filter_map(|at| script.inside(at + 1))
        .collect();
    (script.find(&[name, "="]))
        .filter(|at| !declarations.iter().any(|inside| inside.contains(at)))
        .collect()
}
