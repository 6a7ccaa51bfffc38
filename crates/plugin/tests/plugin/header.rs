//! The committed header against the Rust declarations.

use std::path::Path;

/// The abilities' names as macros, since cbindgen leaves out C string constants.
fn ability_names() -> String {
    let define = |line: &str| {
        let (name, text) = line.strip_prefix("pub const ")?.split_once(": &CStr = c")?;
        Some(format!("\n#define {name} {}", text.trim_end_matches(';')))
    };
    let lines = include_str!("../../src/abi/abilities.rs").lines();
    let about = "\n// The names of the abilities. ATMGRIT_KEYS names atmgrit_keys, and so on.";
    about.to_owned() + &lines.filter_map(define).collect::<String>()
}

#[test]
fn the_header_is_up_to_date() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut generated = Vec::new();
    cbindgen::Builder::new()
        .with_config(cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap())
        .with_after_include(ability_names())
        .with_src(folder.join("src/abi.rs"))
        .with_src(folder.join("src/abi/abilities.rs"))
        .generate()
        .unwrap()
        .write(&mut generated);
    let header = folder.join("include/atmgrit.h");
    if std::env::var_os("ATMGRIT_WRITE_HEADER").is_some() {
        std::fs::write(&header, &generated).unwrap();
    }
    assert!(
        std::fs::read(header).unwrap() == generated,
        "include/atmgrit.h is stale: ATMGRIT_WRITE_HEADER=1 cargo test -p atmgrit-plugin header"
    );
}
