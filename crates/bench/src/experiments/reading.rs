//! Reading each format, against SimpleITK.

use super::Outcome;
use crate::catalog::{Catalog, Entry};
use crate::engine::{Experiment, Schedule};
use crate::experiments::peers::Args;
use crate::trials::Bench;
use serde_json::json;

/// What SimpleITK is asked to write: a name for the report, a file or a folder, and whether to
/// compress.
const FORMATS: [(&str, &str, bool); 11] = [
    ("NIfTI", "volume.nii", false),
    ("NIfTI, gzip", "volume.nii.gz", true),
    ("NRRD", "volume.nrrd", false),
    ("NRRD, gzip", "packed.nrrd", true),
    ("MetaImage", "volume.mha", false),
    ("MetaImage, zlib", "packed.mha", true),
    ("TIFF", "volume.tif", false),
    ("TIFF, compressed", "packed.tif", true),
    ("DICOM folder", "dicom/*.dcm", false),
    ("PNG folder", "png/*.png", true),
    ("TIFF folder", "tiff/*.tif", false),
];

pub(crate) fn run(args: &Args) -> Outcome {
    let settings = &args.settings;
    let catalog = Catalog::new(&args.settings);
    let volumes: Vec<Entry> = catalog.or_default(settings, || {
        Ok([
            catalog.livers_or_trees(1)?,
            Vec::from_iter(catalog.scans()?.pop()),
        ]
        .concat())
    })?;
    let peers = &args.peers()?;
    let schedule = Schedule::new(3, 5, 12).within(180.0).unless_quick(settings);
    Experiment {
        name: "reading",
        settings,
        detail: String::new(),
        volumes: &volumes,
        schedule,
    }
    .conduct(|round| {
        round.note(catalog.advice())?;
        for plugin in settings.plugin_backends() {
            round.leave_out(plugin.name(), "reading multiplies nothing");
        }
        for entry in &volumes {
            let Some(subject) = round.load(entry)? else {
                continue;
            };
            let stored = peers.store(&subject.volume)?;
            for (format, name, compress) in FORMATS {
                let bench = Bench::new(format.into(), &subject, settings.threads())?;
                let folder = tempfile::tempdir()?;
                let (path, sum) =
                    peers.write_with_itk(&stored, &folder.path().join(name), compress)?;
                let trials = vec![
                    bench.reading(&path, sum),
                    bench.reading_with_itk(peers, json!({ "input": path }), sum),
                ];
                round.race(bench.race(trials))?;
            }
        }
        peers.record_versions(round)
    })
}
