//! Downloads the Ircadb archive with curl, which resumes and shows progress.

use crate::catalog::{Catalog, Manifest};
use crate::terminal;
use anyhow::{Context, bail, ensure};
use std::{fs, path::Path, process::Command};

/// curl's exit code when a server cannot resume.
const NO_RANGES: i32 = 33;

pub(crate) fn ircadb(folder: &Path, url: Option<String>) -> anyhow::Result<()> {
    let manifest = Manifest::ircadb();
    let archive = folder.join(&manifest.archive);
    let url = url.unwrap_or(manifest.url);
    terminal::tell(format_args!(
        "{} is by {}, under {}: no commercial use. See {}",
        manifest.name, manifest.credit, manifest.licence, manifest.page
    ));
    if !archive.exists() {
        fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
        let part = archive.with_added_extension("part");
        let download = || {
            let mut curl = Command::new("curl");
            curl.args([
                "--fail",
                "--location",
                "--progress-bar",
                "--continue-at",
                "-",
                "--output",
            ])
            .arg(&part)
            .args(["--url", &url]);
            curl.status()
                .context("curl is needed to download; install it")
        };
        // An earlier run may have been stopped between its last byte and the rename.
        let is_whole =
            || bricksurf_formats::exists(&part.join(archive.file_stem().unwrap_or_default()));
        if !is_whole() {
            let mut status = download()?;
            if status.code() == Some(NO_RANGES) {
                terminal::tell(format_args!(
                    "The server cannot resume, so the download starts again."
                ));
                fs::remove_file(&part)?;
                status = download()?;
            }
            ensure!(
                status.success(),
                "{url}: the download failed ({status}); run this again to resume it"
            );
        }
        if !is_whole() {
            fs::remove_file(&part)?;
            bail!("{url}: what arrived is not the {} archive", manifest.name);
        }
        if let Err(damage) = bricksurf_formats::verify_archive(&part) {
            fs::remove_file(&part)?;
            bail!(
                "{url}: what arrived is damaged, and has been deleted; run this again ({damage})"
            );
        }
        fs::rename(&part, &archive).with_context(|| archive.display().to_string())?;
    } else if let Err(damage) = bricksurf_formats::verify_archive(&archive) {
        bail!("{damage}; delete it and run this again");
    }
    let livers = Catalog::of(folder, 1, 0)
        .organs("liver", usize::MAX)
        .into_iter()
        .filter(|liver| liver.official)
        .count();
    ensure!(
        livers > 0,
        "{}: it holds no liver masks; delete it and run this again",
        archive.display()
    );
    terminal::say(format_args!(
        "{}: the livers of {livers} of {} patients; it need not be unpacked",
        archive.display(),
        manifest.slices.len()
    ))
}
