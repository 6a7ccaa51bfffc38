//! Finding libraries, and the cause that each failure names.

use std::path::Path;

use atmgrit_plugin::{Plugin, Registry, Setup};
use proptest::prelude::*;
use tempfile::tempdir;

use crate::compile;
use crate::linked::{PLUGIN, config};

#[track_caller]
fn says<T: std::fmt::Debug>(result: Result<T, impl ToString>, parts: &[&str]) {
    let message = result.expect_err("a refusal").to_string();
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}

#[test]
fn a_broken_library_is_refused_with_the_cause() {
    let cases: [(&str, &[&str]); 8] = [
        ("-DVERSION=2", &["ABI version 2", "has ABI version 1"]),
        ("-Datmgrit_plugin=other", &["not a plugin", "export"]),
        ("-DNEEDS=dgesv_", &["missing dependency", "dgesv_"]),
        ("-DSTEP=NULL", &["\"decay\" lacks the function `step`"]),
        ("-DPROBLEM_SIZE=0", &["struct_size"]),
        ("-DTABLE=NULL", &["returned NULL"]),
        ("-DCOUNT=0", &["no problem"]),
        ("-DCOUNT=2", &["two problems are called \"decay\""]),
    ];
    for (fault, parts) in cases {
        let folder = tempdir().unwrap();
        let library = compile("smallest", folder.path(), "lib.so", &[fault]);
        says(Plugin::load(library), parts);
    }
}

#[test]
fn an_impossible_size_is_refused() {
    for size in ["-DSIZE=0", "-DSIZE=-1"] {
        let folder = tempdir().unwrap();
        let plugin = Plugin::load(compile("smallest", folder.path(), "lib.so", &[size])).unwrap();
        says(plugin.problems()[0].create(&Setup::default()), &["size is"]);
    }
}

#[test]
fn a_library_that_is_gone_is_named_as_the_missing_dependency() {
    let folder = tempdir().unwrap();
    let needed = compile("able", folder.path(), "libgone.so", &[]);
    let link = ["-L.", "-Wl,--no-as-needed", "-lgone"];
    let library = compile("smallest", folder.path(), "lib.so", &link);
    std::fs::remove_file(needed).unwrap();
    says(Plugin::load(library), &["missing dependency", "libgone.so"]);
}

#[test]
fn other_files_are_not_plugins() {
    let folder = tempdir().unwrap();
    let whole = std::fs::read(compile("smallest", folder.path(), "lib.so", &[])).unwrap();
    let mut foreign = whole.clone();
    foreign[18] ^= 0x40;
    let cases: [(&[u8], &str); 5] = [
        (b"", "not a shared library"),
        (b"import numpy", "not a shared library"),
        (&whole[..20], "not a shared library"),
        (&whole[..whole.len() / 3], "cut short"),
        (&foreign, "for this machine"),
    ];
    for (bytes, cause) in cases {
        let path = folder.path().join("other.so");
        std::fs::write(&path, bytes).unwrap();
        says(Plugin::load(path), &["other.so is not a plugin", cause]);
    }
    says(Plugin::load(folder.path()), &["not a regular file"]);
}

#[test]
fn a_name_is_bundled_or_on_the_search_path_and_a_path_starts_at_the_run_file() {
    let (here, there) = (tempdir().unwrap(), tempdir().unwrap());
    let (here, there) = (here.path(), there.path());
    compile("smallest", here, "libmine.so", &[]);
    compile("able", there, "libmy_models.so", &[]);
    compile("smallest", there, "libecho.so", &[]);
    let registry = Registry::new(&[&PLUGIN]).unwrap();
    let mut registry = registry.searching(vec![there.into()]);
    let mut resolve = |plugin, name| registry.resolve(plugin, name, here);

    assert_eq!(resolve("Echo", None).unwrap().library(), None);
    for path in ["libmine.so", "./libmine.so"] {
        let found = resolve(path, None).unwrap();
        assert_eq!(found.library(), Some(&*here.join("libmine.so")));
    }
    let twin = resolve("my-models", Some("Slow_Twin")).unwrap();
    assert_eq!(twin.name(), "slow-twin");

    says(resolve("my-models", None), &["name =", "drift, slow-twin"]);
    says(resolve("my-models", Some("drfit")), &["mean \"drift\""]);
    says(resolve("echo", Some("full")), &["no problem called"]);
    says(resolve("ecco", None), &["mean \"echo\"", "libecco.so"]);
    says(resolve("my-modles", None), &["mean \"my_models\""]);
    says(resolve("mine", None), &["mean \"./libmine.so\""]);
    let looked = [here, there].map(|folder| folder.join("no.so").display().to_string());
    says(
        resolve("no.so", None),
        &["no such file", &looked[0], &looked[1]],
    );
}

proptest! {
    #![proptest_config(config())]
    #[test]
    fn any_text_for_a_plugin_ends_in_an_error_with_a_message(plugin in "[a-d./\\\\ \0é-]{0,12}") {
        let mut registry = Registry::new(&[&PLUGIN]).unwrap().searching(vec!["src".into()]);
        let error = registry.resolve(&plugin, None, Path::new("tests")).unwrap_err();
        prop_assert!(error.to_string().len() > 20);
    }
}
