//! Reads the triangles of binary glTF 2.0, through the gltf crate.

use super::glb::upright;
use super::parsed::{Object, Parsed, VERTEX_COLOURS, label_in};
use crate::colours;
use crate::error::{Result, bail, cause, ensure, excerpt};
use crate::legend::Look;
use glam::{DMat4, DVec3};
use gltf::accessor::{DataType, Dimensions, Item, Iter};
use gltf::mesh::Mode;
use gltf::{Accessor, Document, Node, Primitive, Semantic};
use serde_json::Value;

/// The most nodes in a scene. Each use of a node counts, so a cycle of nodes ends too.
const MOST_NODES: usize = 1 << 20;

/// Extensions that change how the vertices are stored.
const UNREAD: [&str; 3] = ["draco", "meshopt", "instancing"];

struct Reader<'a> {
    buffer: &'a [u8],
    parsed: Parsed,
    objects: Vec<(usize, Object)>,
}

fn object(node: &Node, primitive: &Primitive) -> Object {
    let name = node.name().or(node.mesh().and_then(|mesh| mesh.name()));
    let material = primitive.material();
    let [red, green, blue, alpha] = material.pbr_metallic_roughness().base_color_factor();
    let colour = [red, green, blue].map(|linear| colours::of_linear(linear.into()));
    let plain = Look::default();
    // The first releases wrote colours with a gamma of 2.2, which is a few steps off.
    if name == Some(&plain.name) && (0..3).all(|i| colour[i].abs_diff(plain.colour[i]) < 4) {
        return Object::default();
    }
    let is_blended = material.alpha_mode() == gltf::material::AlphaMode::Blend;
    Object {
        name: name.map(String::from),
        colour: material.index().map(|_| colour),
        opacity: is_blended.then(|| colours::of_share(alpha.into())),
        label: name.and_then(label_in),
    }
}

/// The positions in an array. Where they are quantised and normalised, `one` stands for 1.
fn points<'a, T: Item + Copy + Into<f64> + 'a>(
    positions: Accessor<'a>,
    buffer: &'a [u8],
    one: T,
) -> Option<Box<dyn Iterator<Item = [f64; 3]> + 'a>> {
    let is_normalised = positions.normalized();
    let value = move |stored: T| match is_normalised {
        true => (stored.into() / one.into()).max(-1.0),
        false => stored.into(),
    };
    let stored = Iter::<[T; 3]>::new(positions, |own| {
        matches!(own.source(), gltf::buffer::Source::Bin).then_some(buffer)
    })?;
    Some(Box::new(stored.map(move |point| point.map(value))))
}

impl Reader<'_> {
    fn admit(&self, accessor: &Accessor) -> Result<()> {
        let len = accessor.count().saturating_mul(accessor.size());
        ensure!(
            (1..=self.buffer.len()).contains(&len),
            "the file is truncated: an array is empty or longer than its buffer"
        );
        let stride = accessor.view().and_then(|view| view.stride());
        ensure!(
            stride.is_none_or(|stride| stride >= accessor.size()),
            "the items of an array overlap"
        );
        let held = self.parsed.vertices.len() + self.parsed.triangles.len();
        ensure!(
            held + accessor.count() <= u32::MAX as usize,
            "it has more than 2³² vertices and triangles"
        );
        // Asking for each of many small parts would take longer than reading them.
        if (held + accessor.count()) >> 20 > held >> 20 {
            bricksurf_machine::ensure_memory(24 * (held + accessor.count()) as u64)?;
        }
        Ok(())
    }

    fn primitive(&mut self, node: &Node, primitive: &Primitive, place: DMat4) -> Result<()> {
        let has_faces = matches!(
            primitive.mode(),
            Mode::Triangles | Mode::TriangleStrip | Mode::TriangleFan
        );
        let Some(positions) = primitive.get(&Semantic::Positions).filter(|_| has_faces) else {
            return Ok(());
        };
        ensure!(
            positions.dimensions() == Dimensions::Vec3,
            "its positions are not three numbers each"
        );
        self.admit(&positions)?;
        if let Some(indices) = primitive.indices() {
            let are_whole = matches!(
                indices.data_type(),
                DataType::U8 | DataType::U16 | DataType::U32
            );
            ensure!(
                are_whole && indices.dimensions() == Dimensions::Scalar,
                "its indices are no whole numbers"
            );
            self.admit(&indices)?;
        }
        let buffer = self.buffer;
        let arrays = primitive
            .reader(|own| matches!(own.source(), gltf::buffer::Source::Bin).then_some(buffer));
        let missing = || cause!("an array lies outside its buffer, or in another file");
        let first = self.parsed.vertices.len() as u32;
        let in_millimetres = |point: [f64; 3]| {
            let placed = place.transform_point3(DVec3::from(point));
            (placed * 1000.0)
                .to_array()
                .map(|coordinate| coordinate as f32)
        };
        let points = match positions.data_type() {
            DataType::F32 => points::<f32>(positions, buffer, 1.0),
            DataType::I8 => points::<i8>(positions, buffer, i8::MAX),
            DataType::U8 => points::<u8>(positions, buffer, u8::MAX),
            DataType::I16 => points::<i16>(positions, buffer, i16::MAX),
            DataType::U16 => points::<u16>(positions, buffer, u16::MAX),
            DataType::U32 => bail!("its positions are integers of 32 bits"),
        };
        self.parsed
            .vertices
            .extend(points.ok_or_else(missing)?.map(in_millimetres));
        let count = self.parsed.vertices.len() as u32 - first;
        let mut corners: Vec<u32> = match primitive.indices() {
            Some(_) => arrays
                .read_indices()
                .ok_or_else(missing)?
                .into_u32()
                .collect(),
            None => (0..count).collect(),
        };
        for corner in &mut corners {
            ensure!(*corner < count, "there is no vertex {corner}");
            *corner += first;
        }
        let start = self.parsed.triangles.len();
        match primitive.mode() {
            Mode::TriangleStrip => self.parsed.add_strip(&corners)?,
            Mode::TriangleFan => self.parsed.add_fan(&corners)?,
            _ => self.parsed.triangles.extend(corners.as_chunks::<3>().0),
        }
        if place.determinant() < 0.0 {
            self.parsed.triangles[start..]
                .iter_mut()
                .for_each(|triangle| triangle.swap(1, 2));
        }
        self.objects.push((start, object(node, primitive)));
        if primitive.get(&Semantic::Colors(0)).is_some() {
            self.parsed.lost.insert(VERTEX_COLOURS);
        }
        if primitive.get(&Semantic::TexCoords(0)).is_some() {
            self.parsed.lost.insert("textures");
        }
        Ok(())
    }
}

fn document(json: &[u8]) -> Result<Document> {
    let mut root = gltf::json::Root::from_slice(json)
        .map_err(|error| cause!("its JSON is damaged: {error}"))?;
    // The other extensions are of materials and lights.
    for name in std::mem::take(&mut root.extensions_required) {
        if UNREAD.iter().any(|word| name.contains(word)) {
            bail!(
                "its extension {} is not read; export it without compression",
                excerpt(&name)
            );
        }
    }
    // The crate's own check panics at this.
    let primitives = root.meshes.iter().flat_map(|mesh| &mesh.primitives);
    let mut arrays = primitives.flat_map(|primitive| primitive.attributes.values());
    ensure!(
        arrays.all(|array| array.value() < root.accessors.len()),
        "a mesh names an array that is not there"
    );
    Ok(Document::from_json(root)?)
}

pub(super) fn read(bytes: &[u8]) -> Result<Parsed> {
    let [b'g', b'l', b'T', b'F', 2, 0, 0, 0, a, b, c, d, ..] = *bytes else {
        bail!("it is no binary glTF of version 2");
    };
    let len = u32::from_le_bytes([a, b, c, d]) as usize;
    ensure!(
        (20..=bytes.len()).contains(&len),
        "the file is truncated: it ends before its data does"
    );
    let container = gltf::Glb::from_slice(&bytes[..len])?;
    let document = document(&container.json)?;
    let mut reader = Reader {
        buffer: container.bin.as_deref().unwrap_or_default(),
        parsed: Parsed {
            not_all_quads: true,
            ..Parsed::default()
        },
        objects: Vec::new(),
    };
    let scene = document
        .default_scene()
        .or_else(|| document.scenes().next());
    let scene = scene.ok_or_else(|| cause!("it has no scene"))?;
    let extras = document.as_json().asset.extras.as_ref();
    let extras: Value = extras
        .and_then(|extras| serde_json::from_str(extras.get()).ok())
        .unwrap_or_default();
    let space = extras["space"]
        .as_str()
        .and_then(|space| space.parse().ok());
    reader.parsed.space = space;
    let mut root = DMat4::IDENTITY;
    if extras["up"] == "y" {
        let axes = glam::Mat3::IDENTITY
            .to_cols_array_2d()
            .map(|axis| upright(axis, space).map(f64::from));
        root = DMat4::from_mat3(glam::DMat3::from_cols_array_2d(&axes).transpose());
    }
    let mut waiting: Vec<_> = scene.nodes().map(|node| (node, root)).collect();
    waiting.reverse();
    let mut count = 0;
    while let Some((node, outer)) = waiting.pop() {
        let place = outer
            * DMat4::from_cols_array_2d(
                &node
                    .transform()
                    .matrix()
                    .map(|column| column.map(f64::from)),
            );
        for primitive in node.mesh().iter().flat_map(gltf::Mesh::primitives) {
            reader.primitive(&node, &primitive, place)?;
            count += 1;
        }
        let children: Vec<_> = node.children().map(|child| (child, place)).collect();
        count += children.len();
        ensure!(
            count <= MOST_NODES,
            "it has more than 2²⁰ nodes, or they lead in a circle"
        );
        waiting.extend(children.into_iter().rev());
    }
    reader.parsed.label(reader.objects);
    Ok(reader.parsed)
}
