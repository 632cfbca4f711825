//! Many labels in one file, as named, coloured parts.

use super::named::{Named, label_name};
use super::{Faces, MeshFormat, Sink, Stretch, Surface, WriteOptions, glb, obj, vtp};
use crate::error::{FileError, Result, bail};
use crate::{Outputs, colours};
use bricksurf_mesh::{LabelledMesh, Part};
use std::{collections::BTreeMap, path::Path};

/// Every label's surface.
pub struct Labelled<'m> {
    /// The faces between labels, whose sides are places in `labels`.
    pub shared: &'m dyn Surface,
    /// The background, and then the labels.
    pub labels: &'m [i128],
    /// Each label with its own surface.
    pub parts: Vec<(i128, &'m dyn Surface)>,
    /// The names of labels.
    pub names: &'m BTreeMap<i128, String>,
}

impl<'m> Labelled<'m> {
    /// Of meshes in memory.
    pub fn of(
        shared: &'m LabelledMesh,
        parts: &'m [Part],
        names: &'m BTreeMap<i128, String>,
    ) -> Labelled<'m> {
        Labelled {
            shared,
            labels: shared.labels(),
            parts: parts
                .iter()
                .map(|part| (part.label, &part.mesh as _))
                .collect(),
            names,
        }
    }

    fn write_vtp(&self, sink: &mut Sink, faces: Faces) -> Result<()> {
        let labels = self.labels;
        let halves = u8::from(faces.outline.quads && !faces.quads);
        let colours: Vec<_> = labels
            .iter()
            .map(|&label| colours::of_label(label))
            .collect();
        let put_labels = |Stretch { run, faces, .. }: Stretch, out: &mut Vec<u8>| {
            out.extend(
                faces
                    .flat_map(|face| run.sides[face >> halves])
                    .flat_map(|place| (labels[place as usize] as i64).to_ne_bytes()),
            )
        };
        let put_colours = |Stretch { run, faces, .. }: Stretch, out: &mut Vec<u8>| {
            out.extend(faces.flat_map(|face| colours[run.sides[face >> halves][0] as usize]))
        };
        let kind = if labels.iter().any(|&label| label > i64::MAX.into()) {
            "UInt64"
        } else {
            "Int64"
        };
        let columns = [
            vtp::Column {
                name: "BoundaryLabels",
                kind,
                components: 2,
                bytes: 16,
                put: &put_labels,
            },
            vtp::Column {
                name: "Colors",
                kind: "UInt8",
                components: 3,
                bytes: 3,
                put: &put_colours,
            },
        ];
        let texts = [
            ("Labels", labels[1..].iter().map(i128::to_string).collect()),
            (
                "Names",
                labels[1..]
                    .iter()
                    .map(|&label| label_name(self.names, label))
                    .collect(),
            ),
        ];
        vtp::write(sink, faces, &[], &columns, &texts)
    }
}

/// Writes all labels to one OBJ, GLB or VTP file. A label that `names` lacks is called `label_N`.
///
/// OBJ and GLB get each of `parts` as an object, and an OBJ's colours go to a `.mtl` file beside
/// it. VTP gets the shared faces, each with the labels on both its sides and the colour of the one
/// behind it.
pub fn write_labelled(
    path: impl AsRef<Path>,
    labelled: &LabelledMesh,
    parts: &[Part],
    names: &BTreeMap<i128, String>,
    options: &WriteOptions,
) -> Result<(), FileError> {
    Outputs::at_once(|outputs| {
        outputs.labelled(
            path.as_ref(),
            &Labelled::of(labelled, parts, names),
            options,
        )
    })
}

impl Outputs<'_> {
    /// As [`write_labelled`].
    pub fn labelled(
        &self,
        path: &Path,
        all: &Labelled,
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        let named = |&(label, mesh)| Named {
            name: label_name(all.names, label),
            colour: colours::of_label(label),
            mesh,
        };
        let named: Vec<_> = all.parts.iter().map(named).collect();
        let shared = Faces::of(all.shared, options.quads);
        // OBJ ends a name at a space.
        let word = |name: &str| {
            name.replace(
                |c: char| c.is_whitespace() || c.is_control() || c == '#',
                "_",
            )
        };
        let library = path
            .with_file_name(word(
                &path.file_name().unwrap_or_default().to_string_lossy(),
            ))
            .with_extension("mtl");
        let format = MeshFormat::of(path)?;
        self.create(path, |file| {
            let sink = &mut Sink::new(file, self.team);
            let mut first = 0;
            match format {
                MeshFormat::Glb => return glb::write(sink, shared.outline.space, &named),
                MeshFormat::Vtp => return all.write_vtp(sink, shared),
                MeshFormat::Obj => {}
                _ => bail!("only OBJ, GLB and VTP hold several surfaces"),
            }
            sink.text(format!(
                "# {}\nmtllib {}\n",
                shared.comment(),
                library.file_name().unwrap_or_default().to_string_lossy()
            ))?;
            for ((label, _), Named { name, mesh, .. }) in all.parts.iter().zip(&named) {
                sink.text(format!("o {}\nusemtl label_{label}\n", word(name)))?;
                obj::write_body(sink, Faces::of(*mesh, options.quads), first)?;
                first += mesh.outline().vertices;
            }
            Ok(())
        })?;
        if format != MeshFormat::Obj {
            return Ok(());
        }
        let material = |&(label, _): &(i128, _)| {
            let [red, green, blue] =
                colours::of_label(label).map(|channel| f32::from(channel) / 255.0);
            format!("newmtl label_{label}\nKd {red:.4} {green:.4} {blue:.4}\n")
        };
        self.create(&library, |file| {
            Sink::new(file, self.team).text(all.parts.iter().map(material).collect::<String>())
        })
    }
}
