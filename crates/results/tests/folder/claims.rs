//! What a run may and may not do to a folder.

use std::fs;
use std::path::Path;

use atmgrit_comm::{Alone, threads};
use atmgrit_results::Existing::{Refuse, Replace, Resume};
use atmgrit_results::{Error, Folder, Results, clear_remains, write_whole};

use crate::{claim, listing, summary};

fn stage_everything(folder: &Folder, value: f64) {
    let mut solution = folder.solution(1, &[], std::slice::from_ref(&(0..1)));
    solution.write(0, 1.0, &[value]).unwrap();
    solution.finish(&Alone::new()).unwrap();
    assert_eq!(folder.staged_results().times().unwrap(), [1.0]);
    for name in ["run.toml", "trace.json"] {
        folder.write(name, |out| write!(out, "{value}")).unwrap();
    }
    let field = folder.subfolder("vtk").unwrap();
    fs::write(field.join(format!("{value}.vti")), "").unwrap();
}

fn finished_run(path: &Path) {
    let folder = claim(path, Refuse).unwrap();
    stage_everything(&folder, 1.0);
    folder.commit(&summary(1)).unwrap();
}

fn saved_value(path: &Path) -> (usize, f64) {
    let results = Results::open(path).unwrap();
    let state = results.solution().unwrap().unwrap().state(0).unwrap();
    (results.summary().iterations, state[0])
}

#[test]
fn results_are_refused_and_survive_a_forced_run_that_fails() {
    let out = tempfile::tempdir().unwrap();
    finished_run(out.path());
    let before = listing(out.path());
    let refusal = claim(out.path(), Refuse).unwrap_err();
    assert!(refusal.to_string().contains("--force") && refusal.exit_code() == 2);
    for existing in [Replace, Resume] {
        stage_everything(&claim(out.path(), existing).unwrap(), 2.0);
        assert_eq!(listing(out.path()), before);
        assert_eq!(saved_value(out.path()), (1, 1.0));
    }
}

#[test]
fn replacing_removes_stale_results_and_nothing_else() {
    let out = tempfile::tempdir().unwrap();
    finished_run(out.path());
    for name in ["notes.txt", "vtk/view.pvsm", "report.html"] {
        write_whole(&out.path().join(name), |out| out.write_all(b"x")).unwrap();
    }
    let folder = claim(out.path(), Replace).unwrap();
    fs::write(folder.subfolder("vtk").unwrap().join("2.vti"), "").unwrap();
    folder.commit(&summary(2)).unwrap();
    assert_eq!(listing(out.path()), ["notes.txt", "summary.json", "vtk"]);
    let fields = listing(&out.path().join("vtk"));
    assert_eq!(fields, [".files.json", "2.vti", "view.pvsm"]);
}

#[test]
fn a_users_own_files_are_not_overwritten() {
    let out = tempfile::tempdir().unwrap();
    let is_in_the_way =
        |existing| matches!(claim(out.path(), existing), Err(Error::InTheWay { .. }));
    fs::create_dir(out.path().join("vtk")).unwrap();
    fs::write(out.path().join("vtk/solution.pvd"), "mine").unwrap();
    assert!(is_in_the_way(Refuse) && !is_in_the_way(Replace));
    fs::remove_dir_all(out.path().join("vtk")).unwrap();
    fs::write(out.path().join("run.toml"), "# mine").unwrap();
    assert!([Refuse, Replace, Resume].into_iter().all(is_in_the_way));
    fs::rename(out.path().join("run.toml"), out.path().join("times.npy")).unwrap();
    assert!(is_in_the_way(Refuse) && is_in_the_way(Resume) && !is_in_the_way(Replace));
    fs::create_dir(out.path().join("solution.npy")).unwrap();
    assert!(is_in_the_way(Replace));
}

#[test]
fn a_killed_runs_checkpoint_is_refused_and_its_staging_cleared() {
    let out = tempfile::tempdir().unwrap();
    let generation = out.path().join("checkpoints/1");
    fs::create_dir_all(&generation).unwrap();
    fs::create_dir(out.path().join(".atmgrit-staging")).unwrap();
    fs::write(out.path().join(".atmgrit-staging/solution.npy"), "half").unwrap();
    let folder = claim(out.path(), Refuse).unwrap();
    assert_eq!(listing(out.path()), ["checkpoints"]);
    drop(folder);
    fs::write(generation.join("manifest.json"), "").unwrap();
    let refusal = claim(out.path(), Refuse).unwrap_err();
    assert!(refusal.to_string().contains("--resume"));
}

#[test]
fn a_commit_cut_off_at_any_file_is_completed_by_the_next_run() {
    let moves = ["solution.npy", "run.toml", "times.npy", "trace.json", "vtk"];
    for cut in 0..=moves.len() + 1 {
        let [out, new] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let folder = claim(new.path(), Refuse).unwrap();
        stage_everything(&folder, 2.0);
        folder.commit(&summary(2)).unwrap();
        let expected = listing(new.path());
        // The old results go before the first file moves.
        if cut == 0 {
            finished_run(out.path());
        }
        let ready = out.path().join(".atmgrit-ready");
        fs::rename(&new, &ready).unwrap();
        for name in &moves[..cut.saturating_sub(1)] {
            fs::rename(ready.join(name), out.path().join(name)).unwrap();
        }
        claim(out.path(), Resume).unwrap();
        assert_eq!(listing(out.path()), expected);
        assert_eq!(listing(&out.path().join("vtk")), [".files.json", "2.vti"]);
        assert_eq!(saved_value(out.path()), (2, 2.0));
    }
}

#[test]
fn two_runs_cannot_share_a_folder_and_all_ranks_hear_of_it() {
    let out = tempfile::tempdir().unwrap();
    let first = claim(out.path(), Refuse).unwrap();
    stage_everything(&first, 1.0);
    for second in threads(3, |comm| Folder::claim(comm, out.path(), Replace)).unwrap() {
        let refusal = second.unwrap_err();
        assert!(refusal.to_string().starts_with("another run is using"));
        assert_eq!(refusal.exit_code(), 2);
    }
    first.commit(&summary(1)).unwrap();
    assert_eq!(saved_value(out.path()), (1, 1.0));
    drop(first);
    claim(out.path(), Replace).unwrap();
}

#[test]
fn a_folder_that_cannot_take_the_results_is_refused_at_once() {
    let scratch = tempfile::tempdir().unwrap();
    let file = scratch.path().join("file");
    fs::write(&file, "").unwrap();
    for path in [&file, &file.join("out"), Path::new("")] {
        assert!(matches!(
            claim(path, Replace),
            Err(Error::Unwritable { .. })
        ));
    }
    let folder = claim(&scratch.path().join("new/out"), Refuse).unwrap();
    folder.require_space(1).unwrap();
    let refusal = folder.require_space(5e18 as u64).unwrap_err();
    assert!(refusal.to_string().contains("needs 5000000.0 TB"));
    drop(folder);
    assert_eq!(listing(scratch.path()), ["file"]);
}

#[test]
fn ranks_that_see_different_folders_are_refused() {
    let nodes = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let claims = threads(2, |comm| {
        Folder::claim(comm, nodes[comm.rank()].path(), Refuse)
    });
    for claim in claims.unwrap() {
        assert!(claim.unwrap_err().to_string().contains("all ranks share"));
    }
}

#[test]
fn remains_are_cleared_unless_a_live_run_holds_the_folder() {
    let out = tempfile::tempdir().unwrap();
    finished_run(out.path());
    let before = listing(out.path());
    let live = claim(out.path(), Replace).unwrap();
    stage_everything(&live, 2.0);
    clear_remains(out.path(), |_| panic!("the checkpoints are in use"));
    live.commit(&summary(2)).unwrap();
    drop(live);

    fs::create_dir(out.path().join(".atmgrit-staging")).unwrap();
    fs::write(out.path().join(".atmgrit-staging/solution.npy"), "half").unwrap();
    let mut tidied = None;
    clear_remains(out.path(), |folder| tidied = Some(folder.to_owned()));
    assert_eq!(tidied, Some(out.path().join("checkpoints")));
    assert_eq!(listing(out.path()), before);
    assert_eq!(saved_value(out.path()), (2, 2.0));
}
