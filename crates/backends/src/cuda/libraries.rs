//! Where NVIDIA's libraries are: on the loader's path, in a toolkit, or in its wheels for pip.
#![allow(unsafe_code)]

use libloading::Library;
use std::env;
use std::path::{Path, PathBuf};

/// The releases of CUDA that the backend knows, the newest first.
const RELEASES: [u32; 2] = [13, 12];

/// One library of one release.
pub(super) struct Wanted {
    /// The folder of its wheel for CUDA 12. Later wheels share `cu13` and so on.
    wheel: &'static str,
    file: String,
    /// The starts of the names of the libraries that this one loads by name, without looking beside
    /// itself.
    companions: &'static [&'static str],
    release: u32,
}

impl Wanted {
    pub fn nvrtc(release: u32) -> Wanted {
        Wanted {
            wheel: "cuda_nvrtc",
            file: if cfg!(windows) {
                format!("nvrtc64_{release}0_0.dll")
            } else {
                format!("libnvrtc.so.{release}")
            },
            companions: &["libnvrtc-builtins.so.", "nvrtc-builtins64_"],
            release,
        }
    }

    /// The cuSPARSE of a CUDA release. Its own version is 12 in CUDA 13 too.
    pub fn cusparse(release: u32) -> Wanted {
        let file = if cfg!(windows) {
            "cusparse64_12.dll"
        } else {
            "libcusparse.so.12"
        };
        Wanted {
            wheel: "cusparse",
            file: file.into(),
            companions: &["libnvJitLink.so.", "nvJitLink_"],
            release,
        }
    }

    /// The folder of this library, and of its companions, among the wheels in
    /// `site-packages/nvidia`.
    fn wheels(&self, nvidia: &Path) -> [PathBuf; 2] {
        let libraries = if cfg!(windows) { "bin" } else { "lib" };
        [self.wheel, "nvjitlink"].map(|wheel| match self.release {
            12 => nvidia.join(wheel).join(libraries),
            release if cfg!(windows) => nvidia.join(format!("cu{release}/bin/x86_64")),
            release => nvidia.join(format!("cu{release}/lib")),
        })
    }

    /// Loads the library from the first of the folders, after its companions from any of them.
    fn load_from(&self, folders: &[PathBuf]) -> Option<Library> {
        let path = Some(folders[0].join(&self.file)).filter(|path| path.is_file())?;
        let is_companion = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            self.companions.iter().any(|start| name.starts_with(start))
        };
        for companion in folders
            .iter()
            .flat_map(|folder| entries(folder))
            .filter(is_companion)
        {
            // The library finds it by its name only while it stays loaded.
            std::mem::forget(load(&companion));
        }
        load(&path)
    }

    /// Every copy of it, the one that the system would choose first. Each is loaded only when it is
    /// asked for.
    pub fn copies<'a>(&'a self, places: &'a Places) -> impl Iterator<Item = Library> + 'a {
        let on_path = std::iter::once_with(|| load(Path::new(&self.file)));
        let in_toolkits = places
            .toolkits
            .iter()
            .map(|folder| self.load_from(std::slice::from_ref(folder)));
        let in_wheels = places
            .wheels
            .iter()
            .map(|nvidia| self.load_from(&self.wheels(nvidia)));
        on_path.chain(in_toolkits).chain(in_wheels).flatten()
    }
}

/// The releases whose code a driver of this one runs, the newest first.
pub(super) fn releases_for(driver: u32) -> impl Iterator<Item = u32> {
    RELEASES
        .into_iter()
        .filter(move |&release| release <= driver)
}

fn load(path: &Path) -> Option<Library> {
    // SAFETY: these are NVIDIA's libraries, whose initialisers ask nothing of the caller.
    unsafe { Library::new(path) }.ok()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Where to look besides the loader's path.
#[derive(Default)]
pub(super) struct Places {
    /// Folders of libraries.
    pub toolkits: Vec<PathBuf>,
    /// The `site-packages/nvidia` folders of the Pythons that were found.
    pub wheels: Vec<PathBuf>,
}

impl Places {
    /// The places on this machine. Only absolute paths count, so that no library comes from the
    /// working folder.
    pub fn here() -> Places {
        let named = |names: &[&str]| -> Vec<PathBuf> {
            let values = names.iter().filter_map(env::var_os);
            let paths = values.flat_map(|value| env::split_paths(&value).collect::<Vec<_>>());
            paths.filter(|path| path.is_absolute()).collect()
        };
        let mut toolkits = named(&["CUDA_HOME", "CUDA_PATH", "CONDA_PREFIX"]);
        toolkits.extend(cfg!(unix).then(|| "/usr/local/cuda".into()));

        // A Python's programs are one folder below its prefix. This process may be one of them.
        let own = env::args_os().next().map(PathBuf::from);
        let own = own.filter(|program| program.components().count() > 1);
        let own = own.and_then(|program| std::path::absolute(program).ok());
        let programs = own
            .iter()
            .filter_map(|program| Some(program.parent()?.to_owned()));
        let mut prefixes = named(&["VIRTUAL_ENV", "CONDA_PREFIX"]);
        for folder in programs.chain(named(&["PATH"])) {
            prefixes.extend(folder.parent().map(Path::to_owned));
        }
        prefixes.extend(named(&["HOME"]).iter().map(|home| home.join(".local")));
        Places::under(&toolkits, &prefixes)
    }

    /// The places under the roots of some toolkits, and the prefixes of some Pythons.
    pub fn under(toolkits: &[PathBuf], prefixes: &[PathBuf]) -> Places {
        let mut places = Places::default();
        for root in toolkits {
            let folders = ["lib64", "lib", "bin/x64", "bin"].map(|folder| root.join(folder));
            places.toolkits.extend(folders);
        }
        for prefix in prefixes {
            let is_python = |folder: &PathBuf| {
                let name = folder.file_name().unwrap_or_default();
                name.to_string_lossy().starts_with("python3")
            };
            let pythons = entries(&prefix.join("lib")).into_iter().filter(is_python);
            for python in pythons.chain([prefix.join("Lib")]) {
                for packages in ["site-packages", "dist-packages"] {
                    let nvidia = python.join(packages).join("nvidia");
                    if nvidia.is_dir() && !places.wheels.contains(&nvidia) {
                        places.wheels.push(nvidia);
                    }
                }
            }
        }
        places
    }
}
