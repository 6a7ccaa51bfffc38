//! Moving complete results into place.
//!
//! Renaming the staging folder to [`READY`] commits it. From then on the move can be repeated at any
//! point, so the next run finishes one that was cut off. The old summary goes first and the new one
//! comes last: a folder with a summary always holds exactly that run's files.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::Error;
use crate::names::{FILES, LISTING, READY, STAGING, SUBFOLDERS, SUMMARY};

/// The old summary, kept in [`READY`] for as long as its files are being removed.
const REPLACED: &str = ".replaced";

/// Writes a file outside a run, such as a report, so that it appears whole or not at all.
pub fn write_whole(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let scratch = path.with_file_name(format!(".atmgrit-{}.tmp", std::process::id()));
    let written = write_synced(&scratch, contents).and_then(|()| fs::rename(&scratch, path));
    written.map_err(|cause| {
        let _ = fs::remove_file(&scratch);
        Error::writing(path)(cause)
    })
}

pub fn write_synced(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    contents(&mut out)?;
    out.into_inner()?.sync_data()
}

/// Commits the staged files, the summary among them, and moves them into place.
pub fn commit(folder: &Path) -> io::Result<()> {
    let staging = folder.join(STAGING);
    for subfolder in SUBFOLDERS.map(|name| staging.join(name)) {
        if subfolder.is_dir() {
            let files = entries(&subfolder)?;
            // A plugin does not wait for the disk when it exports a field.
            let paths = files.iter().map(|name| subfolder.join(name));
            for path in paths.filter(|path| path.is_file()) {
                File::open(path)?.sync_data()?;
            }
            let mut files: Vec<_> = files.iter().filter_map(|name| name.to_str()).collect();
            files.sort_unstable();
            let listing = subfolder.join(LISTING);
            write_synced(&listing, |out| Ok(serde_json::to_writer(out, &files)?))?;
        }
    }
    fs::rename(staging, folder.join(READY))?;
    complete(folder)
}

/// Moves committed files into place, if there are any.
pub fn complete(folder: &Path) -> io::Result<()> {
    let ready = folder.join(READY);
    if !ready.exists() {
        return Ok(());
    }
    if ready.join(SUMMARY).exists() {
        allow_missing(fs::rename(folder.join(SUMMARY), ready.join(REPLACED)))?;
        if ready.join(REPLACED).exists() {
            remove_results(folder)?;
            fs::remove_file(ready.join(REPLACED))?;
        }
        for name in entries(&ready)?.iter().filter(|&name| name != SUMMARY) {
            move_into_place(&ready.join(name), &folder.join(name))?;
        }
        fs::rename(ready.join(SUMMARY), folder.join(SUMMARY))?;
    }
    fs::remove_dir_all(ready)?;
    // Some file systems cannot sync a folder; the files themselves have been.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

fn remove_results(folder: &Path) -> io::Result<()> {
    for name in FILES {
        allow_missing(fs::remove_file(folder.join(name)))?;
    }
    for subfolder in SUBFOLDERS.map(|name| folder.join(name)) {
        let Ok(listing) = fs::read(subfolder.join(LISTING)) else {
            continue;
        };
        let listed: Vec<PathBuf> = serde_json::from_slice(&listing).unwrap_or_default();
        for name in listed.iter().filter_map(|path| path.file_name()) {
            let _ = fs::remove_file(subfolder.join(name));
        }
        fs::remove_file(subfolder.join(LISTING))?;
        // It stays if the user has put something there.
        let _ = fs::remove_dir(subfolder);
    }
    Ok(())
}

fn move_into_place(from: &Path, to: &Path) -> io::Result<()> {
    if !(from.is_dir() && to.is_dir()) {
        return fs::rename(from, to);
    }
    let names = entries(from)?;
    let mut names = names.iter();
    names.try_for_each(|name| move_into_place(&from.join(name), &to.join(name)))
}

fn entries(folder: &Path) -> io::Result<Vec<OsString>> {
    let names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name()));
    names.collect()
}

pub fn allow_missing(outcome: io::Result<()>) -> io::Result<()> {
    match outcome {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        other => other,
    }
}
