//! `atmgrit report`.

use std::path::PathBuf;

use atmgrit::Error;
use atmgrit::report::Run;
use clap::Args;

use crate::print;

#[derive(Args)]
pub struct ReportOptions {
    /// Output folders of runs. Several are compared side by side.
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// A file ending in .html, or a folder for report.html. [default: the first DIR]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
}

impl ReportOptions {
    /// Only a page is ever replaced: any other name is taken for a folder.
    fn page(&self) -> PathBuf {
        let out = self.out.as_ref().unwrap_or(&self.folders[0]);
        let ending = out.extension().unwrap_or_default().to_ascii_lowercase();
        if (ending == "html" || ending == "htm") && !out.is_dir() {
            out.clone()
        } else {
            out.join("report.html")
        }
    }
}

pub fn report(options: &ReportOptions) -> Result<(), Error> {
    let html = atmgrit::report::html(&Run::open_all(&options.folders)?)?;
    let page = options.page();
    if let Some(folder) = page.parent() {
        std::fs::create_dir_all(folder).map_err(|cause| {
            Error::bad_input(format!(
                "cannot make the folder {}: {cause}. Give --out a folder, or a file ending in .html.",
                folder.display()
            ))
        })?;
    }
    atmgrit::results::write_whole(&page, |out| out.write_all(html.as_bytes()))?;
    print::out(format_args!("{}\n", page.display()))
}
