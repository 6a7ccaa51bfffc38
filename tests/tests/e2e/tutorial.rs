//! Follows docs/tutorial.md, block by block.
//!
//! `sh` is run: with `fails` it must exit 1, and with `mpi` it needs that feature. `text` must be
//! in the last output. A block whose language is followed by a name is saved as that file.

use std::fs;

use crate::harness::{ATMGRIT, Sandbox, data, finish};

#[test]
fn the_tutorial_works_as_written() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("bin")).unwrap();
    std::os::unix::fs::symlink(ATMGRIT, sandbox.path("bin/atmgrit")).unwrap();
    let path = format!(
        "{}:{}",
        sandbox.path("bin").display(),
        std::env::var("PATH").unwrap()
    );
    let (mut folder, mut output) = (sandbox.path(""), String::new());
    let shell = || {
        #[allow(unused_mut)]
        let mut shell = sandbox.command("bash");
        #[cfg(feature = "mpi")]
        for (name, value) in sandbox.mpirun(2, ATMGRIT).get_envs() {
            shell.envs(value.map(|value| (name, value)));
        }
        shell
    };

    let tutorial = fs::read_to_string(data("../docs/tutorial.md")).unwrap();
    for block in tutorial.split("```").skip(1).step_by(2) {
        let (heading, body) = block.split_once('\n').unwrap();
        match heading.split_once(' ').unwrap_or((heading, "")) {
            ("sh", "mpi") if !cfg!(feature = "mpi") => {}
            ("sh", how) => {
                let script = format!("trap 'pwd > \"$LAST\"' EXIT\n{body}");
                let mut shell = shell();
                shell.args(["-ec", &script]).current_dir(&folder);
                shell.env("PATH", &path).env("LAST", sandbox.path("last"));
                output = finish(&mut shell).expect(i32::from(how == "fails")).stdout;
                folder = fs::read_to_string(sandbox.path("last"))
                    .unwrap()
                    .trim()
                    .into();
            }
            ("text", _) => assert!(output.contains(body.trim()), "no {body:?} in:\n{output}"),
            (_, "") => panic!("this block is not tested:\n{block}"),
            (_, file) => fs::write(folder.join(file), body).unwrap(),
        }
    }
    assert!(folder.join("results/run/solution.npy").is_file());
}
