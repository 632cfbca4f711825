//! Records the compiler, the commit and the state of the working tree, for the samples.

use std::path::Path;
use std::process::Command;

/// What is measured is written here, so it does not count as a change of the sources.
const RESULTS: &str = ":(top,exclude)reports";
/// Cargo leaves this in its own checkouts.
const CARGOS_MARK: &str = ":(top,exclude).cargo-ok";

fn output(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program)
        .args(arguments)
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn git(arguments: &[&str]) -> Option<String> {
    output("git", &[&["--no-optional-locks"], arguments].concat())
}

fn watch(path: &str) {
    if Path::new(path).exists() {
        println!("cargo::rerun-if-changed={path}");
    }
}

struct Source {
    commit: String,
    is_dirty: bool,
}

/// Of a checkout, which has this script run again when any of its files or its commit changes.
fn from_git() -> Option<Source> {
    git(&["ls-files", "--error-unmatch", "build.rs"])?;
    for file in git(&["ls-files", "-z", "--", ":(top)", RESULTS])?.split('\0') {
        watch(file);
    }
    let branch = git(&["symbolic-ref", "HEAD"]).unwrap_or("HEAD".into());
    for name in ["HEAD", "logs/HEAD", "packed-refs", &branch] {
        watch(&git(&["rev-parse", "--git-path", name])?);
    }
    let changes = git(&[
        "status",
        "--porcelain",
        "--",
        ":(top)",
        RESULTS,
        CARGOS_MARK,
    ])?;
    Some(Source {
        commit: git(&["rev-parse", "HEAD"])?,
        is_dirty: !changes.is_empty(),
    })
}

/// Of a crate that `cargo package` made.
fn from_package() -> Option<Source> {
    let text = std::fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let commit = text.split("\"sha1\"").nth(1)?.split('"').nth(1)?;
    Some(Source {
        commit: commit.into(),
        is_dirty: text.contains("\"dirty\": true"),
    })
}

fn main() {
    let compiler = output(
        &std::env::var("RUSTC").unwrap_or("rustc".into()),
        &["--version"],
    );
    println!(
        "cargo::rustc-env=BRICKSURF_COMPILER={}",
        compiler.as_deref().unwrap_or("unknown")
    );
    watch("build.rs");
    // The letter keeps a spreadsheet from reading a hash such as 1234e56 as a number.
    let (commit, tree) = match from_package().or_else(from_git) {
        Some(Source {
            commit,
            is_dirty: false,
        }) => (format!("g{commit:.10}"), "clean"),
        Some(Source {
            commit,
            is_dirty: true,
        }) => (format!("g{commit:.10}-dirty"), "dirty"),
        None => (format!("v{}", env!("CARGO_PKG_VERSION")), "unknown"),
    };
    println!("cargo::rustc-env=BRICKSURF_COMMIT={commit}");
    println!("cargo::rustc-env=BRICKSURF_TREE={tree}");
}
