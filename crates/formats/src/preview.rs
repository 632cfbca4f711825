//! Pictures of meshes: a shaded PNG, or a page on which they can be turned.

use crate::error::{FileError, Result, cause, ensure};
use crate::legend::{Legend, Look};
use crate::picture::{Painted, picture};
use crate::{Outputs, colours, volumes::has_suffix};
use base64::{Engine, engine::general_purpose::STANDARD};
use bricksurf_mesh::{Curvature, Mesh, Part, Space};
use serde_json::json;
use std::{collections::BTreeMap, fs::File, io::Write, path::Path};

/// A browser's longest text is 512 MB, and a page holds its meshes as text.
const MOST_ON_A_PAGE: usize = 8_000_000;

/// Surfaces with their names and colours, to draw.
pub struct Preview<'m> {
    names: Vec<String>,
    surfaces: Vec<Painted<'m>>,
}

impl<'m> Preview<'m> {
    /// One surface in one colour.
    pub fn of(mesh: &'m Mesh) -> Preview<'m> {
        Preview::of_look(mesh, Look::default())
    }

    /// One surface with a label's name and colour.
    pub fn of_look(mesh: &'m Mesh, look: Look) -> Preview<'m> {
        Preview {
            names: vec![look.name],
            surfaces: vec![Painted {
                mesh,
                colours: vec![look.colour],
                opacity: look.opacity,
            }],
        }
    }

    /// Each label in the colour that [`write_labelled`](crate::write_labelled) gives it.
    pub fn of_labels(parts: &'m [Part], names: &BTreeMap<i128, String>) -> Preview<'m> {
        Preview::of_legend(parts, &Legend::new(names.clone(), BTreeMap::new()))
    }

    /// Each label with its name and colour.
    pub fn of_legend(parts: &'m [Part], legend: &Legend) -> Preview<'m> {
        let part = |part: &'m Part| {
            let Look {
                name,
                colour,
                opacity,
                ..
            } = legend.look(part.label);
            (
                name,
                Painted {
                    mesh: &part.mesh,
                    colours: vec![colour],
                    opacity,
                },
            )
        };
        let (names, surfaces) = parts.iter().map(part).unzip();
        Preview { names, surfaces }
    }

    /// A surface by the mean curvature of its vertices: red where it is convex and blue where
    /// concave.
    pub fn of_curvature(mesh: &'m Mesh, curvature: &[Curvature]) -> Preview<'m> {
        let means: Vec<_> = (0..mesh.vertices().len())
            .map(|i| curvature.get(i).map_or(0.0, Curvature::mean))
            .collect();
        Preview {
            names: vec!["mean curvature".into()],
            surfaces: vec![Painted {
                mesh,
                colours: colours::of_values(&means),
                opacity: u8::MAX,
            }],
        }
    }

    /// Writes, by the name, a shaded PNG picture from the front, which needs no GPU and no display,
    /// or one offline HTML page on which the surfaces can be turned and hidden.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        Outputs::at_once(|outputs| outputs.preview(path.as_ref(), self))
    }

    fn picture(&self, file: &mut File) -> Result<()> {
        const SIZE: (u32, u32) = (800, 640);
        let mut encoder = png::Encoder::new(std::io::BufWriter::new(file), SIZE.0, SIZE.1);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&picture(&self.surfaces, SIZE.0 as usize, SIZE.1 as usize))?;
        Ok(writer.finish()?)
    }

    fn page(&self, file: &mut File) -> Result<()> {
        let triangles: usize = self
            .surfaces
            .iter()
            .map(|surface| surface.mesh.triangles().len())
            .sum();
        ensure!(
            triangles <= MOST_ON_A_PAGE,
            "a page holds {MOST_ON_A_PAGE} triangles, not {triangles}; add --simplify, or write .3dtiles"
        );
        let surfaces: Vec<_> = (self.names.iter().zip(&self.surfaces))
            .map(
                |(
                    name,
                    Painted {
                        mesh,
                        colours,
                        opacity,
                    },
                )| {
                    json!({
                        "name": name,
                        "opacity": f32::from(*opacity) / 255.0,
                        "vertices": base64_of(bytemuck::cast_slice(mesh.vertices())),
                        "triangles": base64_of(mesh.triangles().as_flattened()),
                        "colours": STANDARD.encode(colours.as_flattened()),
                    })
                },
            )
            .collect();
        let is_ras = self
            .surfaces
            .first()
            .is_some_and(|surface| surface.mesh.space() == Some(Space::Ras));
        // No name may end the script.
        let data = json!({ "surfaces": surfaces, "front": if is_ras { 1 } else { -1 } })
            .to_string()
            .replace('<', "\\u003c");
        let viewer = include_str!("preview.html");
        Ok(write!(
            file,
            "{viewer}<script>show({data})</script>\n</html>\n"
        )?)
    }
}

fn base64_of(words: &[u32]) -> String {
    let bytes: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    STANDARD.encode(bytes)
}

/// Refuses a name that [`Preview::write`] would.
pub fn check_preview_name(path: &Path) -> Result<(), FileError> {
    let is_known = has_suffix(path, ".png") || has_suffix(path, ".html");
    is_known
        .then_some(())
        .ok_or_else(|| cause!("a picture's name must end in .png or .html").at(path))
}

impl Outputs<'_> {
    /// Adds the file that [`Preview::write`] would write.
    pub fn preview(&self, path: &Path, preview: &Preview) -> Result<(), FileError> {
        check_preview_name(path)?;
        self.create(path, |file| {
            if has_suffix(path, ".png") {
                preview.picture(file)
            } else {
                preview.page(file)
            }
        })
    }
}

/// Writes the [`Preview`] of one mesh.
pub fn write_preview(path: impl AsRef<Path>, mesh: &Mesh) -> Result<(), FileError> {
    Preview::of(mesh).write(path)
}
