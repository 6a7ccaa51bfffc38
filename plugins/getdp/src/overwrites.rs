//! Code that fails if a model or geometry has assigned to one of the user's parameters, which in
//! GetDP and Gmsh silently beats the command line. It is read after the user's file.

use std::fmt::Write;

use crate::parameters::{Constant, Parameters};
use crate::pro::outline;
use crate::pro::script::{Script, Texts};

/// The code, and the arguments that give it the intended values.
pub(crate) struct Checks {
    pub code: String,
    pub arguments: Vec<String>,
}

impl Checks {
    /// In GetDP's language.
    pub fn of_model(parameters: &Parameters) -> Self {
        Self::new("model", parameters)
    }

    /// In Gmsh's, where a number and a text can share a name, so that a value of the wrong type is
    /// ignored too. `DefineConstant` sets only what the geometry has not.
    pub fn of_geometry(parameters: &Parameters) -> Self {
        let mut checks = Self::new("geometry", parameters);
        for (name, value) in parameters.iter() {
            let (unset, differs, wanted) = match value {
                Constant::Text(_) => (
                    "1e-300",
                    format!("{name} != 1e-300"),
                    "a number: write it without quotes",
                ),
                Constant::Number(_) => (
                    "\"atmgrit\"",
                    format!("StrCmp[{name}, \"atmgrit\"]"),
                    "a text: write it in quotes",
                ),
            };
            let _ = writeln!(checks.code, "DefineConstant[ {name} = {unset} ];");
            checks.fail_if(
                &differs,
                &format!("The geometry takes `{name}` as {wanted}"),
            );
        }
        checks
    }

    /// `message`, with the lines of `texts` to change if it quotes a failure of these checks.
    pub fn advise(mut message: String, parameters: &Parameters, texts: Texts) -> String {
        let script = Script::new(texts);
        for (name, _) in parameters.iter() {
            if message.contains(&format!("overwrites `{name}`")) {
                for at in outline::assignments(&script, name) {
                    let (line, code) = (script.quote(at), script.code(script.expression(at)));
                    let _ = write!(message, "\n  - {line}: write `DefineConstant[ {code} ];`");
                }
            }
        }
        message
    }

    fn new(file: &str, parameters: &Parameters) -> Self {
        let mut checks = Self {
            code: String::new(),
            arguments: Vec::new(),
        };
        for (index, (name, value)) in parameters.iter().enumerate() {
            let copy = format!("atmgrit_given_{index}");
            let differs = match value {
                Constant::Number(_) => format!("{name} != {copy}"),
                Constant::Text(_) => format!("StrCmp[{name}, {copy}]"),
            };
            let message = format!("The {file} overwrites `{name}`: declare it with DefineConstant");
            checks.fail_if(&differs, &message);
            checks.arguments.extend(value.arguments(&copy));
        }
        checks
    }

    fn fail_if(&mut self, condition: &str, message: &str) {
        let _ = writeln!(
            self.code,
            "If ({condition})\n  Error(\"{message}\");\nEndIf"
        );
    }
}
