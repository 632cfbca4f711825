//! Finds volumes: synthetic ones by name, real ones in the data folder.

use crate::settings::{Settings, Usage};
use bricksurf_volume::{Selection, Shape, Size, Synth};
use serde::Deserialize;
use std::path::{Path, PathBuf};

#[derive(Deserialize)]
pub(crate) struct Manifest {
    pub name: String,
    pub credit: String,
    pub licence: String,
    pub page: String,
    pub url: String,
    pub archive: String,
    pub slices: Vec<usize>,
    official: Official,
    first_patient: FirstPatient,
    relabelled: Relabelled,
}

#[derive(Deserialize)]
struct Official {
    roots: Vec<String>,
    patients: Vec<String>,
    liver: Vec<String>,
    vessel: Vec<String>,
    scan: Vec<String>,
}

/// IRCAD's own labels of patient 1 in one file, with the values that make up each organ.
#[derive(Deserialize)]
struct FirstPatient {
    file: String,
    liver: Vec<u32>,
    vessel: Vec<u32>,
}

#[derive(Deserialize)]
struct Relabelled {
    credit: String,
    liver: String,
    vessel: String,
    segments: String,
}

impl Manifest {
    pub fn ircadb() -> Manifest {
        toml::from_str(include_str!("../3d-ircadb-01.toml")).expect("the manifest is tested")
    }
}

#[derive(Clone)]
pub(crate) enum Voxels {
    Synthetic(Synth),
    /// A synthetic shape as 16-bit grey values with noise, like a CT scan.
    Phantom(Synth),
    File(PathBuf),
    /// The mask of a file's voxels that have one of these values.
    Labels(PathBuf, Vec<u32>),
}

/// A volume that is not loaded yet.
#[derive(Clone)]
pub(crate) struct Entry {
    pub name: String,
    pub origin: String,
    pub voxels: Voxels,
    pub selection: Selection,
    pub patient: Option<usize>,
    pub official: bool,
}

/// Bone, in Hounsfield units. Halfway between two whole numbers, every contender selects the same
/// voxels.
pub(crate) const BONE: f64 = 299.5;

impl Entry {
    fn new(name: String, origin: String, voxels: Voxels) -> Entry {
        Entry {
            name,
            origin,
            voxels,
            selection: Selection::NonZero,
            patient: None,
            official: false,
        }
    }

    pub fn synthetic(name: String, synth: Synth) -> Entry {
        let density = if synth.shape == Shape::Noise {
            format!(", density {}", synth.density)
        } else {
            String::new()
        };
        Entry::new(
            name,
            format!("synthetic {}, seed {}{density}", synth.shape, synth.seed),
            Voxels::Synthetic(synth),
        )
    }
}

pub(crate) struct Catalog {
    folder: PathBuf,
    manifest: Manifest,
    side: usize,
    seed: u64,
}

impl Catalog {
    pub fn new(settings: &Settings) -> Catalog {
        Catalog::of(
            &settings.data.folder(),
            settings.side(),
            settings.seed.into(),
        )
    }

    pub fn of(folder: &Path, side: usize, seed: u64) -> Catalog {
        Catalog {
            folder: folder.to_owned(),
            manifest: Manifest::ircadb(),
            side,
            seed,
        }
    }

    pub fn recipe(&self, shape: Shape, side: usize) -> anyhow::Result<Synth> {
        let mut synth = Synth::new(shape, Size::new(side, side, side)?);
        synth.seed = self.seed;
        Ok(synth)
    }

    pub fn synthetic(&self, shape: Shape, side: usize) -> anyhow::Result<Entry> {
        Ok(Entry::synthetic(
            format!("{shape}-{side}"),
            self.recipe(shape, side)?,
        ))
    }

    fn official(&self, patient: usize, tails: &[String]) -> Option<PathBuf> {
        let Official {
            roots, patients, ..
        } = &self.manifest.official;
        let folders = roots.iter().flat_map(|root| {
            patients.iter().map(move |folder| {
                Path::new(root).join(folder.replace("{n}", &patient.to_string()))
            })
        });
        let mut paths = folders.flat_map(|folder| tails.iter().map(move |tail| folder.join(tail)));
        paths.find(|path| bricksurf_formats::exists(&self.folder.join(path)))
    }

    /// A patient's `liver` or `vessel`: IRCAD's own mask if it is there, else the relabelled one.
    pub fn organ(&self, organ: &str, patient: usize) -> Option<Entry> {
        let Manifest {
            name,
            credit,
            licence,
            official,
            relabelled,
            ..
        } = &self.manifest;
        let (tails, other) = if organ == "liver" {
            (&official.liver, &relabelled.liver)
        } else {
            (&official.vessel, &relabelled.vessel)
        };
        let (path, whose, official) = match self.official(patient, tails) {
            Some(path) => (path, format!("{credit}, {licence}"), true),
            None => (
                other.replace("{n}", &patient.to_string()).into(),
                format!("not IRCAD's mask, but that {}", relabelled.credit),
                false,
            ),
        };
        let entry = Entry::new(
            format!("{organ}-{patient}"),
            format!("{name} patient {patient}; {whose}"),
            Voxels::File(self.folder.join(&path)),
        );
        (official || self.folder.join(path).is_file()).then_some(Entry {
            patient: Some(patient),
            official,
            ..entry
        })
    }

    /// IRCAD's own mask of patient 1's `liver` or `vessel`, which the paper's Figure 7 shows.
    pub fn official_of_patient_1(&self, organ: &str) -> Option<Entry> {
        if let Some(entry) = self.organ(organ, 1).filter(|entry| entry.official) {
            return Some(entry);
        }
        let Manifest {
            name,
            credit,
            licence,
            first_patient: labels,
            ..
        } = &self.manifest;
        let path = self.folder.join(&labels.file);
        let values = if organ == "liver" {
            &labels.liver
        } else {
            &labels.vessel
        };
        path.is_file().then(|| Entry {
            patient: Some(1),
            official: true,
            ..Entry::new(
                format!("official-{organ}-1"),
                format!("{name} patient 1; {credit}, {licence}"),
                Voxels::Labels(path, values.clone()),
            )
        })
    }

    /// The first `most` patients that are there.
    pub fn organs(&self, organ: &str, most: usize) -> Vec<Entry> {
        (1..=self.manifest.slices.len())
            .filter_map(|patient| self.organ(organ, patient))
            .take(most)
            .collect()
    }

    /// Stand-ins for patients: vessel trees from different seeds.
    pub fn trees(&self, count: usize) -> anyhow::Result<Vec<Entry>> {
        let tree = |i: usize| {
            let mut synth = Synth::new(
                Shape::Vessels,
                Size::new(self.side, self.side, self.side / 4)?,
            );
            synth.seed = self.seed + i as u64;
            Ok(Entry::synthetic(format!("tree-{}", synth.seed), synth))
        };
        (0..count).map(tree).collect()
    }

    /// CT to threshold at bone: a phantom, patient 1's scan, and each series under `dicom/` that is
    /// 16-bit.
    pub fn scans(&self) -> anyhow::Result<Vec<Entry>> {
        let phantom = Voxels::Phantom(self.recipe(Shape::Sphere, self.side)?);
        let mut scans = vec![Entry::new(
            format!("phantom-{}", self.side),
            format!("synthetic 16-bit sphere with noise, seed {}", self.seed),
            phantom,
        )];
        let mut series: Vec<_> = std::fs::read_dir(self.folder.join("dicom"))
            .into_iter()
            .flatten()
            .flatten()
            .map(|item| Path::new("dicom").join(item.file_name()))
            .collect();
        series.sort();
        for path in self
            .official(1, &self.manifest.official.scan)
            .into_iter()
            .chain(series)
        {
            let read = bricksurf_formats::read_volume(self.folder.join(&path), &Default::default());
            if read.is_ok_and(|file| file.volume.voxel_type().bytes() == 2 && file.names.is_empty())
            {
                let name = path
                    .file_stem()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into_owned();
                scans.push(Entry::new(
                    name,
                    format!("{} in the data folder", path.display()),
                    Voxels::File(self.folder.join(path)),
                ));
            }
        }
        Ok(scans
            .into_iter()
            .map(|scan| Entry {
                selection: Selection::Threshold(BONE),
                ..scan
            })
            .collect())
    }

    /// The CT of a skull phantom, at its bone, if it is there.
    pub fn skull(&self) -> Option<Entry> {
        let file = "ct/head-oblique.nii.gz";
        let selection = Selection::Threshold(160.0);
        let origin = format!("{file} in the data folder, by Paul Morgan");
        let path = self.folder.join(file);
        path.is_file().then(|| Entry {
            selection,
            ..Entry::new("skull".into(), origin, Voxels::File(path))
        })
    }

    /// A file of labels in the data folder, if it is there.
    pub fn labels(&self, name: &str, extension: &str) -> Option<Entry> {
        let file = format!("labels/{name}.{extension}");
        let path = self.folder.join(&file);
        let origin = format!("{file} in the data folder");
        path.is_file()
            .then(|| Entry::new(name.into(), origin, Voxels::File(path)))
    }

    /// Volumes of many labels: about 10,000 cells, each NIfTI file under `labels/`, and three
    /// livers' segments.
    pub fn labelled(&self) -> anyhow::Result<Vec<Entry>> {
        let mut files: Vec<_> = std::fs::read_dir(self.folder.join("labels"))
            .into_iter()
            .flatten()
            .flatten()
            .map(|item| format!("labels/{}", item.file_name().display()))
            .collect();
        files.sort();
        files.extend((1..=3).map(|patient| {
            self.manifest
                .relabelled
                .segments
                .replace("{n}", &patient.to_string())
        }));
        let entry = |file: &String| {
            let name = file
                .strip_suffix(".nii.gz")?
                .replace("ircadb/", "")
                .replace("labels/", "");
            let path = self.folder.join(file);
            path.is_file().then(|| {
                Entry::new(
                    name,
                    format!("{file} in the data folder"),
                    Voxels::File(path),
                )
            })
        };
        Ok(
            std::iter::once(self.synthetic(Shape::Cells, self.side / 2)?)
                .chain(files.iter().filter_map(entry))
                .collect(),
        )
    }

    /// What to tell a user who has no real volumes.
    pub fn advice(&self) -> Option<String> {
        let advice = "No Ircadb volumes were found, so this ran on synthetic ones. Get them with `just fetch-ircadb`, \
                      or set BRICKSURF_DATA to the folder that holds them.";
        self.organs("liver", 1).is_empty().then(|| advice.into())
    }

    /// The volumes that a user named. Relative paths start at `base`.
    pub fn named(&self, names: &[String], base: &Path) -> anyhow::Result<Vec<Entry>> {
        let mut entries: Vec<Entry> = Vec::new();
        for name in names {
            let (kind, number) = name
                .rsplit_once(':')
                .and_then(|(kind, number)| Some((kind, Some(number.parse().ok()?))))
                .unwrap_or((name, None));
            let found =
                match (
                    kind.parse::<Shape>(),
                    kind.strip_prefix("ircadb-").filter(|organ| ["liver", "vessel"].contains(organ)),
                ) {
                    (Ok(shape), _) => vec![self.synthetic(shape, number.unwrap_or(self.side))?],
                    (_, Some(organ)) => number.map_or_else(
                        || self.organs(organ, usize::MAX),
                        |patient| Vec::from_iter(self.organ(organ, patient)),
                    ),
                    _ if bricksurf_formats::exists(&base.join(name)) => {
                        vec![Entry::new(name.clone(), "a file".into(), Voxels::File(base.join(name)))]
                    }
                    _ => return Err(Usage(format!(
                        "`{name}` is no readable file, no shape, and neither ircadb-liver nor ircadb-vessel"
                    ))
                    .into()),
                };
            anyhow::ensure!(
                !found.is_empty(),
                "{}: it holds no {name}; get it with `just fetch-ircadb`",
                self.folder.display()
            );
            for entry in found {
                entries.extend(
                    entries
                        .iter()
                        .all(|known| known.name != entry.name)
                        .then_some(entry),
                );
            }
        }
        Ok(entries)
    }

    /// The volumes of `--volumes`, or else the default ones.
    pub fn or_default(
        &self,
        settings: &Settings,
        default: impl FnOnce() -> anyhow::Result<Vec<Entry>>,
    ) -> anyhow::Result<Vec<Entry>> {
        if settings.volumes.is_empty() {
            default()
        } else {
            self.named(&settings.volumes, Path::new(""))
        }
    }

    /// Up to `most` livers, or trees in their place.
    pub fn livers_or_trees(&self, most: usize) -> anyhow::Result<Vec<Entry>> {
        Some(self.organs("liver", most))
            .filter(|livers| !livers.is_empty())
            .map_or_else(|| self.trees(most.min(8)), Ok)
    }
}
