//! `--set key=value`, applied to the parsed run file.

use crate::error::{Error, Origin};
use crate::spelling::fold;
use crate::tree::{Data, Node};
use crate::vocabulary::TIME_GRIDS;

/// Applies one `--set`. A later one wins over an earlier one.
pub(crate) fn apply(root: &mut Node, argument: &str) -> Result<(), Error> {
    let origin = Origin::Set(argument.into());
    let form = || origin.refuse("", "write it as table.key=value, such as solver.window=8");
    let (key, value) = argument.split_once('=').ok_or_else(form)?;
    let path = parse_key(key, &origin).ok_or_else(form)?;
    if value.trim().is_empty() {
        let cause = "the value is empty. Write none for no window, and '\"\"' for an empty text.";
        return Err(origin.refuse(key.trim(), cause));
    }
    let folded: Vec<String> = path.iter().map(|part| fold(part)).collect();
    let folded: Vec<&str> = folded.iter().map(String::as_str).collect();
    let value = match (&folded[..], value.trim()) {
        (["solver", "coarsening"], word)
            if word
                .trim_start_matches(['"', '\''])
                .starts_with(char::is_alphabetic) =>
        {
            parse_value(word, &origin)
        }
        (["solver", "coarsening"] | ["time", "values"], bare) if !bare.starts_with('[') => {
            parse_value(&format!("[{bare}]"), &origin)
        }
        (_, value) => parse_value(value, &origin),
    };
    make_way(root, &folded);
    // Below a plugin's own key lie names that are passed on, and so compared, as written.
    let declared = if folded[0] == "level" { 4 } else { 2 };
    let mut node = root;
    for (depth, part) in path.iter().enumerate() {
        let Data::Table(entries) = &mut node.data else {
            return Err(origin.refuse(&path[..depth].join("."), "is not a table"));
        };
        let same = |name: &str| name == part || (depth < declared && fold(name) == folded[depth]);
        let index = entries.iter().position(|(name, _)| same(name));
        let index = index.unwrap_or_else(|| {
            let table = Node::new(Data::Table(Vec::new()), origin.clone());
            entries.push((part.clone(), table));
            entries.len() - 1
        });
        node = &mut entries[index].1;
    }
    *node = value;
    Ok(())
}

fn parse_key(key: &str, origin: &Origin) -> Option<Vec<String>> {
    let parsed = Node::parse(&format!("{key} = 0"), &|_| origin.clone()).ok()?;
    let (mut node, mut path) = (&parsed, Vec::new());
    while let [(name, inner)] = node.entries() {
        path.push(name.clone());
        node = inner;
    }
    matches!(node.data, Data::Integer(0)).then_some(path)
}

/// A TOML value, or else the text itself: the shell has usually taken the quotes away.
fn parse_value(text: &str, origin: &Origin) -> Node {
    let parsed = Node::parse(&format!("value = {text}"), &|_| origin.clone());
    let mut node = match parsed.as_ref().map(Node::entries) {
        // A `#` after a number is part of a name here, not a comment.
        Ok([(_, node)]) if node.written.is_none() || !text.contains('#') => node.clone(),
        _ => Node::new(Data::Text(text.into()), origin.clone()),
    };
    if node.written.is_some() {
        node.written = Some(text.into());
    }
    node
}

/// The list that `--set key=a,b` means where the key takes one. A text in quotes stays whole.
pub(crate) fn bare_list(node: &Node) -> Option<Node> {
    let (Origin::Set(argument), Data::Text(text)) = (&node.origin, &node.data) else {
        return None;
    };
    if !text.contains(',') || argument.split_once('=')?.1.trim() != text {
        return None;
    }
    let bracketed = text.starts_with('[') && text.ends_with(']');
    let list = parse_value(&format!("[{text}]"), &node.origin);
    if matches!(list.data, Data::List(_)) {
        return Some(list);
    }
    let items = text.split_terminator(',');
    let items = items.map(|item| parse_value(item.trim(), &node.origin));
    (!bracketed).then(|| Node::new(Data::List(items.collect()), node.origin.clone()))
}

/// Removes the keys that say the same thing as `key` in another way.
fn make_way(root: &mut Node, key: &[&str]) {
    match key {
        ["time", grid] if TIME_GRIDS.contains(grid) => {
            remove(root, "time", |name, node| {
                let listed = matches!(*grid, "values" | "file");
                match name {
                    "start" | "stop" => listed && !node.origin.is_set(),
                    "column" => *grid != "file",
                    _ => TIME_GRIDS.contains(&name),
                }
            });
        }
        ["problem", "plugin"] => {
            remove(root, "problem", |name, node| {
                name == "name" && !node.origin.is_set()
            });
        }
        _ => {}
    }
}

/// After `--set solver.coarsening=[]`, drops what the file says about the levels that are gone.
pub(crate) fn drop_coarse_levels(root: &mut Node) {
    let coarsening = root.locate("solver.coarsening").0.is_set();
    let empty = (root
        .get("solver")
        .and_then(|solver| solver.get("coarsening")))
    .is_some_and(|node| matches!(&node.data, Data::List(items) if items.is_empty()));
    if coarsening && empty {
        remove(root, "level", |name, node| name != "0" && !was_set(node));
        remove(root, "solver", |name, node| {
            matches!(name, "window" | "window_block" | "cf_sweeps" | "weight") && !was_set(node)
        });
    }
}

fn was_set(node: &Node) -> bool {
    node.origin.is_set() || node.entries().iter().any(|(_, inner)| was_set(inner))
}

fn remove(root: &mut Node, table: &str, unwanted: impl Fn(&str, &Node) -> bool) {
    let Data::Table(tables) = &mut root.data else {
        return;
    };
    for (_, node) in tables.iter_mut().filter(|(name, _)| fold(name) == table) {
        if let Data::Table(entries) = &mut node.data {
            entries.retain(|(name, node)| !unwanted(&fold(name), node));
        }
    }
}
