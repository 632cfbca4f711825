//! Many labels in one file, as named, coloured parts.

use super::{
    Faces, MeshFormat, Sink, Stretch, Surface, WithAttributes, WriteOptions, glb, obj, vtp,
};
use crate::Outputs;
use crate::error::{FileError, Result, bail};
use crate::legend::Legend;
use bricksurf_mesh::{Curvature, LabelledMesh, Part};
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
    /// Describes labelled meshes that are in memory.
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

    fn write_vtp(
        &self,
        sink: &mut Sink,
        legend: &Legend,
        curvature: Option<&[Curvature]>,
        options: &WriteOptions,
    ) -> Result<()> {
        let shared = WithAttributes::new(self.shared, options.normals)?.with(curvature)?;
        let faces = Faces::of(&shared, options.quads);
        let labels = self.labels;
        let halves = u8::from(faces.outline.quads && !faces.quads);
        let colours: Vec<_> = labels
            .iter()
            .map(|&label| legend.look(label).colour)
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
        let mut texts = vec![
            ("Labels", labels[1..].iter().map(i128::to_string).collect()),
            (
                "Names",
                labels[1..]
                    .iter()
                    .map(|&label| legend.look(label).name)
                    .collect(),
            ),
        ];
        // A label that lies wholly within later ones is behind no face.
        if !legend.colours.is_empty() {
            let hex = |[red, green, blue]: &[u8; 3]| format!("{red:02x}{green:02x}{blue:02x}");
            texts.push(("LabelColors", colours[1..].iter().map(hex).collect()));
        }
        vtp::write(sink, faces, &columns, &texts)
    }

    fn write_glb(&self, sink: &mut Sink, legend: &Legend, options: &WriteOptions) -> Result<()> {
        let mut looks = Vec::new();
        let mut surfaces = Vec::new();
        for &(label, surface) in &self.parts {
            looks.push(legend.look(label));
            surfaces.push(WithAttributes::new(surface, options.normals)?);
        }
        let node = |i: usize| glb::Node {
            look: &looks[i],
            faces: Faces::of(&surfaces[i], false),
        };
        let nodes: Vec<_> = (0..self.parts.len()).map(node).collect();
        glb::write(sink, self.shared.outline().space, options.y_up, &nodes)
    }

    fn write_obj(
        &self,
        sink: &mut Sink,
        legend: &Legend,
        options: &WriteOptions,
        library: &Path,
    ) -> Result<()> {
        sink.text(format!(
            "# {}\nmtllib {}\n",
            Faces::of(self.shared, false).comment(),
            library.file_name().unwrap_or_default().to_string_lossy()
        ))?;
        let mut first = 0;
        for &(label, surface) in &self.parts {
            sink.text(format!(
                "o {}\nusemtl label_{label}\n",
                word(&legend.look(label).name)
            ))?;
            let surface = WithAttributes::new(surface, options.normals)?;
            let faces = Faces::of(&surface, options.quads);
            obj::write_body(sink, faces, first)?;
            first += faces.outline.vertices;
        }
        Ok(())
    }

    fn materials(&self, legend: &Legend) -> String {
        let material = |&(label, _): &(i128, _)| {
            let [red, green, blue] = legend
                .look(label)
                .colour
                .map(|channel| f32::from(channel) / 255.0);
            let dissolve = legend
                .opacities
                .get(&label)
                .map(|&own| format!("d {:.4}\n", f32::from(own) / 255.0));
            format!(
                "newmtl label_{label}\nKd {red:.4} {green:.4} {blue:.4}\n{}",
                dissolve.unwrap_or_default()
            )
        };
        self.parts.iter().map(material).collect()
    }
}

/// OBJ ends a name at a space, and continues a line after a backslash.
fn word(name: &str) -> String {
    name.replace(
        |c: char| c.is_whitespace() || c.is_control() || ['#', '\\'].contains(&c),
        "_",
    )
}

/// A file's name as one word of OBJ. Each sign that cannot stand in one is spelt by its number, so no
/// two names become the same.
fn library_word(name: &str) -> String {
    let spelt = |sign: char| match sign == '+' || word(&sign.to_string()) != sign.to_string() {
        true => format!("+{:x}+", sign as u32),
        false => sign.into(),
    };
    name.chars().map(spelt).collect()
}

/// Writes all labels to one OBJ, GLB, VTP or 3MF file, or to a `.precomputed` folder. A label that `names` lacks is called `label_N`.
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

impl Legend {
    /// Writes the labels' surfaces as [`write_labelled`] does, with this legend's names and
    /// colours.
    pub fn write(
        &self,
        path: impl AsRef<Path>,
        labelled: &LabelledMesh,
        parts: &[Part],
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        let all = Labelled::of(labelled, parts, &self.names);
        Outputs::at_once(|outputs| outputs.coloured(path.as_ref(), &all, self, options))
    }
}

impl Outputs<'_> {
    /// Adds the file that [`write_labelled`] would write.
    pub fn labelled(
        &self,
        path: &Path,
        all: &Labelled,
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        self.coloured(
            path,
            all,
            &Legend::new(all.names.clone(), BTreeMap::new()),
            options,
        )
    }

    /// The shared faces as VTP, with the curvature at their vertices.
    pub fn labelled_curvature(
        &self,
        path: &Path,
        shared: &LabelledMesh,
        legend: &Legend,
        curvature: &[Curvature],
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        let all = Labelled::of(shared, &[], &legend.names);
        self.sections(path, |sink| {
            all.write_vtp(sink, legend, Some(curvature), options)
        })
    }

    /// Adds the file of all labels' surfaces, with the names and colours of a legend.
    pub fn coloured(
        &self,
        path: &Path,
        all: &Labelled,
        legend: &Legend,
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        let name = library_word(&path.file_name().unwrap_or_default().to_string_lossy());
        let library = path.with_file_name(name).with_extension("mtl");
        let format = MeshFormat::of(path)?;
        if matches!(format, MeshFormat::ThreeMf | MeshFormat::Precomputed) {
            let parts = all
                .parts
                .iter()
                .map(|&(label, surface)| (legend.look(label), surface));
            return self.whole_meshes(path, format, parts.collect());
        }
        self.sections(path, |sink| match format {
            MeshFormat::Glb => all.write_glb(sink, legend, options),
            MeshFormat::Vtp => all.write_vtp(sink, legend, None, options),
            MeshFormat::Obj => all.write_obj(sink, legend, options, &library),
            _ => bail!("only OBJ, GLB and VTP, 3MF and .precomputed hold several surfaces"),
        })?;
        if format != MeshFormat::Obj {
            return Ok(());
        }
        self.sections(&library, |sink| sink.text(all.materials(legend)))
    }
}
