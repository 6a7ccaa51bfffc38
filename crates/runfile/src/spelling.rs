//! Names and numbers as people spell them.

use crate::error::shown;

/// The form in which declared keys and choices are compared: lower case, with underscores.
pub(crate) fn fold(name: &str) -> String {
    name.trim().to_lowercase().replace(['-', ' '], "_")
}

/// Which of `known` the user means by `name`, whatever its case and hyphens.
///
/// The error is a sentence for the user, which suggests the nearest name and lists them all.
///
/// ```
/// let known = ["heat-1d", "gray-scott"];
/// assert_eq!(atmgrit_runfile::choose("Gray_Scott", &known), Ok(1));
/// assert!(atmgrit_runfile::choose("grey-scot", &known).unwrap_err().contains("mean `gray-scott`"));
/// ```
pub fn choose(name: &str, known: &[impl AsRef<str>]) -> Result<usize, String> {
    let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    if let Some(exact) = known.iter().position(|&known| known == name) {
        return Ok(exact);
    }
    let folded = fold(name);
    let mut alike = (0..known.len()).filter(|&index| fold(known[index]) == folded);
    let name = shown(name);
    match (alike.next(), alike.next()) {
        (Some(index), None) => Ok(index),
        (Some(one), Some(other)) => Err(format!(
            "`{name}` could be `{}` or `{}`. Spell it exactly.",
            known[one], known[other]
        )),
        _ => Err(format!("`{name}` is unknown. {}", advice(&name, &known))),
    }
}

/// Suggests the nearest of `known`, and lists them.
pub(crate) fn advice(name: &str, known: &[&str]) -> String {
    let list = known.join(", ");
    match nearest(name, known) {
        Some(nearest) => format!("Did you mean `{nearest}`? Known here: {list}."),
        None => format!("Known here: {list}."),
    }
}

fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let name = fold(&shown(name));
    let close = |candidate: &'a str| {
        let folded = fold(candidate);
        let distance = strsim::osa_distance(&name, &folded);
        let part =
            name.len().min(folded.len()) >= 3 && (folded.contains(&name) || name.contains(&folded));
        let slips = name.len().max(folded.len()).div_ceil(3);
        // One slip beats an abbreviation, which beats several slips.
        let rank = (distance > 1, !part, distance);
        (part || (distance <= slips && distance < folded.len())).then_some((rank, candidate))
    };
    let best = known.iter().filter_map(|&name| close(name)).min()?;
    Some(best.1)
}

/// A finite number, also as `.5`, `5.`, Fortran's `1d-7`, or with a typeset minus.
pub(crate) fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let value: f64 = text.parse().ok().or_else(|| {
        let plain = text.replace('−', "-").replace(['d', 'D'], "e");
        plain.parse().ok()
    })?;
    value.is_finite().then_some(value)
}
