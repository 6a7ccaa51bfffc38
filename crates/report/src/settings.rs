//! What a report needs of a folder's `run.toml`.
//!
//! The file was written by a run, with every default filled in. Reading it as plain TOML spares a
//! report the plugin and the time file, which may exist only on the cluster.

use atmgrit_grid::{Coarsening, Hierarchy, TimeGrid, Windows};
use toml::{Table, Value};

pub(crate) struct Settings {
    pub text: String,
    table: Table,
}

fn whole(value: &Value) -> Option<usize> {
    value.as_integer()?.try_into().ok()
}

impl Settings {
    pub fn parse(text: String) -> Result<Self, toml::de::Error> {
        Ok(Self {
            table: text.parse()?,
            text,
        })
    }

    fn get(&self, section: &str, key: &str) -> Option<&Value> {
        self.table.get(section)?.get(key)
    }

    /// A value as it would be said: without quotes, and with a long list of indices counted.
    pub fn show(&self, section: &str, key: &str) -> Option<String> {
        fn show(value: &Value) -> String {
            match value {
                Value::String(text) => text.clone(),
                Value::Float(value) => crate::text::number(*value, 6),
                Value::Array(list) if list.len() > 8 => format!("{} entries", list.len()),
                Value::Array(list) => {
                    format!("[{}]", list.iter().map(show).collect::<Vec<_>>().join(", "))
                }
                other => other.to_string(),
            }
        }
        self.get(section, key).map(show)
    }

    pub fn tolerance(&self) -> Option<f64> {
        let used = self.get("solver", "stop").and_then(Value::as_str) != Some("iterations");
        self.get("solver", "tolerance")?
            .as_float()
            .filter(|&tolerance| used && tolerance > 0.0)
    }

    /// What the stopping test measures.
    pub fn measure(&self) -> String {
        match self.show("solver", "stop").as_deref() {
            Some("relative-residual") => "relative residual".to_owned(),
            Some("error") => "estimated error".to_owned(),
            Some("jump") => "jump".to_owned(),
            Some("observable") => {
                format!(
                    "change of {}",
                    self.show("solver", "observable").unwrap_or_default()
                )
            }
            _ => "residual".to_owned(),
        }
    }

    pub fn windows(&self) -> Option<Windows> {
        let window = whole(self.get("solver", "window")?)?;
        let block = self
            .get("solver", "window_block")
            .and_then(whole)
            .unwrap_or(1);
        (window > 0 && block > 0).then(|| Windows::new(window, block))
    }

    /// The hierarchy over `points` points. Its times are only their indices.
    pub fn hierarchy(&self, points: usize) -> Result<Hierarchy, String> {
        let entry = |entry: &Value| match entry {
            Value::Array(keep) => keep
                .iter()
                .map(whole)
                .collect::<Option<_>>()
                .map(Coarsening::Keep),
            factor => whole(factor).map(Coarsening::Factor),
        };
        let entries = self.get("solver", "coarsening").and_then(Value::as_array);
        let coarsening = entries.and_then(|entries| entries.iter().map(entry).collect());
        let coarsening = coarsening.ok_or("solver.coarsening must list factors or indices")?;
        let steps = points.saturating_sub(1);
        let times = TimeGrid::uniform(0.0, steps as f64, steps);
        times
            .and_then(|times| Hierarchy::new(times, coarsening))
            .map_err(|error| error.to_string())
    }

    /// The method's name in the literature.
    pub fn method(&self, levels: usize) -> &'static str {
        let sweeps = self.get("solver", "cf_sweeps");
        let sweeps = sweeps.and_then(|sweeps| whole(sweeps.get(0).unwrap_or(sweeps)));
        match (levels, self.windows(), sweeps) {
            (1, ..) => "time stepping",
            (_, Some(_), _) => "AT-MGRIT",
            (2, None, Some(0)) => "Parareal",
            _ => "MGRIT",
        }
    }
}
