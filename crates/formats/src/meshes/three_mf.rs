//! Writes the 3D Manufacturing Format, by its core specification: a zip archive with one XML model.

use crate::error::Result;
use crate::legend::Look;
use bricksurf_mesh::Mesh;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use zip::{CompressionMethod, DateTime, ZipWriter, write::SimpleFileOptions};

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const CONTENT_TYPES: &str = r#"<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
</Types>"#;
const RELATIONSHIPS: &str = r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Id="model" Target="/3D/3dmodel.model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>
</Relationships>"#;
const MODEL: &str = r#"<model unit="millimeter" xml:lang="en-US" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">
<metadata name="Application">bricksurf</metadata>"#;

/// Text for an attribute. XML cannot hold control characters.
fn attribute(text: &str) -> String {
    let printable = text.replace(
        |own: char| own.is_control() || matches!(own, '\u{fffe}' | '\u{ffff}'),
        " ",
    );
    printable
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('"', "&quot;")
}

fn write_mesh(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    writeln!(out, "<mesh><vertices>")?;
    for [x, y, z] in mesh.vertices() {
        writeln!(out, r#"<vertex x="{x}" y="{y}" z="{z}"/>"#)?;
    }
    writeln!(out, "</vertices><triangles>")?;
    for [a, b, c] in mesh.triangles() {
        writeln!(out, r#"<triangle v1="{a}" v2="{b}" v3="{c}"/>"#)?;
    }
    writeln!(out, "</triangles></mesh>")
}

/// The materials are resource 1, and the meshes follow. Several meshes are built as one assembly,
/// since a slicer would lay separate items flat on its bed one by one.
fn write_model(out: &mut impl Write, parts: &[(Look, &Mesh)]) -> io::Result<()> {
    writeln!(out, "{DECLARATION}\n{MODEL}\n<resources>")?;
    if parts.is_empty() {
        return writeln!(out, "</resources><build/></model>");
    }
    writeln!(out, r#"<basematerials id="1">"#)?;
    for (
        Look {
            name,
            colour: [red, green, blue],
            opacity,
            ..
        },
        _,
    ) in parts
    {
        let name = attribute(name);
        writeln!(
            out,
            r##"<base name="{name}" displaycolor="#{red:02X}{green:02X}{blue:02X}{opacity:02X}"/>"##
        )?;
    }
    writeln!(out, "</basematerials>")?;
    for (place, (look, mesh)) in parts.iter().enumerate() {
        let given = look.segment.as_ref().and_then(|(_, name)| name.as_ref());
        let (id, name) = (place + 2, attribute(given.unwrap_or(&look.name)));
        writeln!(
            out,
            r#"<object id="{id}" name="{name}" type="model" pid="1" pindex="{place}">"#
        )?;
        write_mesh(out, mesh)?;
        writeln!(out, "</object>")?;
    }
    let mut built = 2;
    if parts.len() > 1 {
        built += parts.len();
        writeln!(
            out,
            r#"<object id="{built}" name="labels" type="model"><components>"#
        )?;
        (2..built).try_for_each(|id| writeln!(out, r#"<component objectid="{id}"/>"#))?;
        writeln!(out, "</components></object>")?;
    }
    writeln!(
        out,
        r#"</resources><build><item objectid="{built}"/></build></model>"#
    )
}

pub(super) fn write(file: &mut File, parts: &[(Look, &Mesh)]) -> Result<()> {
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(2))
        .last_modified_time(DateTime::default());
    let mut archive = ZipWriter::new(file);
    for (name, text) in [
        ("[Content_Types].xml", CONTENT_TYPES),
        ("_rels/.rels", RELATIONSHIPS),
    ] {
        archive.start_file(name, options)?;
        writeln!(archive, "{DECLARATION}\n{text}")?;
    }
    // Not every printer reads the 64-bit form, so only a model that may pass 4 GiB gets it.
    let lines: usize = parts
        .iter()
        .map(|(_, mesh)| mesh.vertices().len() + mesh.triangles().len())
        .sum();
    archive.start_file("3D/3dmodel.model", options.large_file(lines > 1 << 25))?;
    let mut out = BufWriter::with_capacity(1 << 16, &mut archive);
    write_model(&mut out, parts)?;
    out.into_inner().map_err(io::IntoInnerError::into_error)?;
    archive.finish()?;
    Ok(())
}
