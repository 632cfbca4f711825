//! What a reader has found so far.

use crate::error::{Result, ensure};
use crate::legend::Legend;
use bricksurf_mesh::{Mesh, Space};
use std::collections::{BTreeSet, HashMap};
use std::mem::take;

#[derive(Default)]
pub(super) struct Parsed {
    pub vertices: Vec<[f32; 3]>,
    pub triangles: Vec<[u32; 3]>,
    pub not_all_quads: bool,
    /// The triangles of each polygon with four or more corners. They are a fan until the mesh is
    /// taken, since a file may list its vertices after its faces.
    pub polygons: Vec<std::ops::Range<usize>>,
    pub space: Option<Space>,
    /// Each triangle at which the labels change, with the labels behind and in front of the faces
    /// from there on.
    pub runs: Vec<(usize, [i128; 2])>,
    pub legend: Legend,
    pub vertex_colours: Vec<[u8; 3]>,
    /// What the file has and a mesh cannot keep.
    pub lost: BTreeSet<&'static str>,
}

pub(super) const VERTEX_COLOURS: &str = "colours of single vertices or faces";

/// The name that a file gives to some of its faces.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Object {
    pub name: Option<String>,
    pub colour: Option<[u8; 3]>,
    pub opacity: Option<u8>,
    pub label: Option<i128>,
}

/// The label in a name that we gave.
pub(super) fn label_in(name: &str) -> Option<i128> {
    name.strip_prefix("label_")?
        .parse()
        .ok()
        .filter(|&label| label != 0)
}

/// The frame that a comment names.
pub(super) fn space_in(bytes: &[u8]) -> Option<Space> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(512)]);
    let (_, rest) = head.split_once("SPACE=")?;
    rest.split(|c: char| !c.is_ascii_alphabetic())
        .next()?
        .parse()
        .ok()
}

impl Parsed {
    pub fn take_mesh(&mut self) -> Result<Mesh> {
        for polygon in take(&mut self.polygons) {
            super::polygons::recut(&mut self.triangles[polygon], &self.vertices)?;
        }
        let mesh =
            Mesh::new(take(&mut self.vertices), take(&mut self.triangles))?.in_space(self.space);
        Ok(if self.not_all_quads {
            mesh
        } else {
            mesh.paired()
        })
    }

    pub fn add_polygon(&mut self, corners: &[u32]) -> Result<()> {
        let first = self.triangles.len();
        self.add_fan(corners)?;
        if corners.len() > 3 {
            self.polygons.push(first..self.triangles.len());
        }
        Ok(())
    }

    pub fn add_fan(&mut self, corners: &[u32]) -> Result<()> {
        ensure!(
            corners.len() >= 3,
            "a face has only {} corners",
            corners.len()
        );
        self.not_all_quads |= corners.len() != 4;
        let fan = corners[1..]
            .windows(2)
            .map(|edge| [corners[0], edge[0], edge[1]]);
        self.triangles.extend(fan);
        Ok(())
    }

    pub fn add_strip(&mut self, corners: &[u32]) -> Result<()> {
        for (i, three) in corners.windows(3).enumerate() {
            self.add_polygon(&[three[i % 2], three[1 - i % 2], three[2]])?;
        }
        Ok(())
    }

    /// Gives each object a label: its own, or else a free one. Each starts at a triangle.
    pub fn label(&mut self, objects: Vec<(usize, Object)>) {
        if objects
            .iter()
            .all(|(_, object)| *object == Object::default())
        {
            return;
        }
        let owned: BTreeSet<_> = objects
            .iter()
            .filter_map(|(_, object)| object.label)
            .collect();
        let mut free = (1..).filter(|label| !owned.contains(label));
        let mut taken = BTreeSet::new();
        let mut labels = HashMap::new();
        for (first, object) in objects {
            let label = *labels.entry(object.clone()).or_insert_with(|| {
                let own = object.label.filter(|&label| taken.insert(label));
                own.or_else(|| free.next()).unwrap_or_default()
            });
            self.legend
                .names
                .extend(object.name.map(|name| (label, name)));
            self.legend
                .colours
                .extend(object.colour.map(|colour| (label, colour)));
            self.legend
                .opacities
                .extend(object.opacity.map(|own| (label, own)));
            self.runs.push((first, [label, 0]));
        }
    }
}
