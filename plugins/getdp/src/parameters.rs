//! The constants that a model gets on the command line.

use atmgrit_plugin::{Error, Value};

/// A constant's value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Constant {
    Number(f64),
    Text(String),
}

/// Named constants; of two with one name, the later counts.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Parameters(Vec<(String, Constant)>);

impl Parameters {
    /// From the table of the run file's `key`.
    pub fn from_table(key: &str, table: &[(String, Value)]) -> Result<Self, Error> {
        let constants = table.iter().map(|(name, value)| {
            let refuse = |cause| Err(Error::invalid(key, format!("`{name}` {cause}")));
            check_name(key, name)?;
            let constant = match *value {
                Value::Bool(value) => Constant::Number(value.into()),
                Value::Integer(value) => Constant::Number(value as f64),
                Value::Float(value) if value.is_finite() => Constant::Number(value),
                Value::Text(ref text) if text.starts_with('-') => {
                    return refuse("begins with `-`, which GetDP takes for an option. Write a number without quotes");
                }
                Value::Text(ref text) if !text.contains('\0') => Constant::Text(text.clone()),
                _ => return refuse("must be a finite number, true, false or a text"),
            };
            Ok((name.clone(), constant))
        });
        constants.collect::<Result<_, _>>().map(Self)
    }

    /// With one more number.
    pub fn with(mut self, name: &str, value: impl Into<f64>) -> Self {
        self.0.push((name.into(), Constant::Number(value.into())));
        self
    }

    /// With all of `other`.
    pub fn and(mut self, other: &Self) -> Self {
        self.0.extend_from_slice(&other.0);
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &(String, Constant)> {
        self.0.iter()
    }

    /// As GetDP and Gmsh take them.
    pub fn arguments(&self) -> impl Iterator<Item = String> {
        self.iter().flat_map(|(name, value)| value.arguments(name))
    }
}

impl Constant {
    pub fn arguments(&self, name: &str) -> [String; 3] {
        match self {
            Self::Number(number) => ["-setnumber".into(), name.into(), format!("{number:e}")],
            Self::Text(text) => ["-setstring".into(), name.into(), text.clone()],
        }
    }
}

pub(crate) fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// Refuses what is no identifier in GetDP's language, and so could be read as code or an option.
pub(crate) fn check_name(key: &str, name: &str) -> Result<(), Error> {
    let starts_well = name.starts_with(|first: char| !first.is_ascii_digit());
    if starts_well && name.chars().all(is_name_character) && name.len() <= 200 {
        return Ok(());
    }
    let rule = "use up to 200 letters, digits and underscores, and no digit first";
    Err(Error::invalid(
        key,
        format!("{name:?} is no name in GetDP: {rule}"),
    ))
}

/// Refuses a name that none of the model's `texts` holds, since GetDP would ignore it.
pub(crate) fn check_known(key: &str, name: &str, texts: &[String]) -> Result<(), Error> {
    let words = || {
        let words = texts
            .iter()
            .flat_map(|text| text.split(|c| !is_name_character(c)));
        words.filter(|word| !word.is_empty())
    };
    // A model writes `x~{k}` for `x_1`.
    let indexed = |(end, _)| {
        let start = format!("{}~", &name[..end]);
        texts.iter().any(|text| text.contains(&start))
    };
    if words().any(|word| word == name) || name.match_indices('_').any(indexed) {
        return Ok(());
    }
    let distance = |word: &str| strsim::osa_distance(&word.to_lowercase(), &name.to_lowercase());
    let advice = match words().min_by_key(|word| distance(word)) {
        Some(word) if distance(word) <= name.len() / 3 => format!("Did you mean `{word}`?"),
        _ => "Give the name that its DefineConstant has.".into(),
    };
    let message = format!("the model has no `{name}`, so GetDP would ignore it. {advice}");
    Err(Error::invalid(key, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_known_as_a_whole_word_or_with_an_index() {
        let texts = ["DefineConstant[ Flag_NL = 1, width~{k} = 2 ];".to_string()];
        let advice = |name| check_known("parameters", name, &texts).map_err(|e| e.to_string());
        assert_eq!(advice("Flag_NL"), Ok(()));
        assert_eq!(advice("width_3"), Ok(()));
        assert!(advice("flag_nl").unwrap_err().ends_with("mean `Flag_NL`?"));
        assert!(advice("Flag").is_err());
    }

    #[test]
    fn what_could_be_code_or_an_option_is_refused() {
        let table = |name: &str, value| Parameters::from_table("p", &[(name.into(), value)]);
        for name in ["", "1x", "-v", "a b", "a];", "é"] {
            assert!(table(name, Value::Integer(1)).is_err(), "{name}");
        }
        for value in [Value::Text("-help".into()), Value::Float(f64::NAN)] {
            assert!(table("x", value).is_err());
        }
        let arguments: Vec<_> = table("x", Value::Float(-0.1))
            .unwrap()
            .arguments()
            .collect();
        assert_eq!(arguments, ["-setnumber", "x", "-1e-1"]);
    }
}
