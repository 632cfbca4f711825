//! The connected surfaces of a mesh.

use crate::lists::map_links;
use crate::sets::Sets;
use crate::topology::{Star, Tally};
use crate::triangle::{normal, point};
use crate::{Mesh, MeshError, nesting};

/// A part of a mesh that shares no vertex with the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Component {
    /// The number of its triangles.
    pub triangles: usize,
    /// The area of the component's triangles.
    pub area: f64,
    /// The volume that it encloses, negative if it faces inwards; `None` unless it is closed and
    /// oriented.
    pub volume: Option<f64>,
    /// The number of its handles; `None` unless it is a closed, oriented manifold.
    pub genus: Option<u64>,
    /// The place in the list of the closed surface that lies directly round it.
    pub within: Option<usize>,
    /// Whether the component is a cavity: it is closed, and lies within an odd number of other
    /// components, whichever way any of them faces.
    pub cavity: bool,
}

/// A mesh, sorted into its connected surfaces.
#[derive(Debug)]
pub struct Components<'m> {
    mesh: &'m Mesh,
    list: Vec<Component>,
    of_vertex: Vec<u32>,
}

impl Mesh {
    /// Finds and measures the connected surfaces.
    pub fn components(&self) -> Result<Components<'_>, MeshError> {
        let count = self.vertices().len();
        let triangles = self.triangles();
        bricksurf_machine::ensure_memory(40 * count as u64)?;
        let mut sets = Sets::default();
        sets.reset(count);
        triangles
            .iter()
            .for_each(|&[a, b, c]| _ = (sets.join(a, b), sets.join(a, c)));
        let mut of_vertex = vec![u32::MAX; count];
        let mut found = Vec::<(Component, f64, Tally)>::new();
        for &triangle in triangles {
            let root = sets.root(triangle[0]) as usize;
            if of_vertex[root] == u32::MAX {
                of_vertex[root] = found.len() as u32;
                found.push(Default::default());
            }
            let corners = self.corners(triangle);
            let (component, volume, _) = &mut found[of_vertex[root] as usize];
            let normal = normal(corners);
            component.triangles += 1;
            component.area += normal.length() / 2.0;
            *volume += (corners[0] - point(self.vertices()[root])).dot(normal) / 6.0;
        }
        (0..count)
            .for_each(|vertex| of_vertex[vertex] = of_vertex[sets.root(vertex as u32) as usize]);

        let tallies = map_links(
            count,
            triangles.len(),
            |i| triangles[i],
            |links| {
                let mut star = Star::default();
                let mut tallies = vec![Tally::default(); links.len()];
                for (i, tally) in tallies.iter_mut().enumerate() {
                    star.add_to(tally, (links.first + i) as u32, links.list(i));
                }
                tallies
            },
        )?;
        for (tally, &place) in tallies
            .into_iter()
            .flatten()
            .zip(&of_vertex)
            .filter(|(tally, _)| tally.vertices > 0)
        {
            found[place as usize].2.add(tally);
        }
        let finish = |(place, (component, volume, tally)): (usize, (Component, f64, Tally))| {
            let volume = (!tally.open && !tally.twisted).then_some(volume);
            let handles =
                (2 + tally.edge_ends / 2).saturating_sub(tally.vertices + component.triangles) / 2;
            (
                place,
                Component {
                    volume,
                    genus: volume.filter(|_| !tally.pinched).map(|_| handles as u64),
                    ..component
                },
            )
        };
        let mut found: Vec<_> = found.into_iter().enumerate().map(finish).collect();
        let size = |component: &Component| component.volume.map_or(-1.0, f64::abs);
        found.sort_by(|(_, a), (_, b)| size(b).total_cmp(&size(a)).then(b.area.total_cmp(&a.area)));

        let mut ranks = vec![0; found.len()];
        (0..)
            .zip(&found)
            .for_each(|(rank, (place, _))| ranks[*place] = rank);
        of_vertex
            .iter_mut()
            .for_each(|place| *place = ranks.get(*place as usize).copied().unwrap_or(0));
        let mut list: Vec<_> = found.into_iter().map(|(_, component)| component).collect();
        nesting::find(self, &of_vertex, &mut list);
        Ok(Components {
            mesh: self,
            list,
            of_vertex,
        })
    }
}

impl Components<'_> {
    /// The closed surfaces by falling volume, then the open ones by falling area.
    pub fn list(&self) -> &[Component] {
        &self.list
    }

    /// The place in the [`list`](Self::list) of the largest surface: the first, unless an open one
    /// has more area.
    pub fn largest(&self) -> Option<usize> {
        let open = self
            .list
            .iter()
            .position(|component| component.volume.is_none());
        open.filter(|&open| self.list[open].area > self.list[0].area)
            .or((!self.list.is_empty()).then_some(0))
    }

    /// The mesh of the surfaces that are wanted, by their place in the list.
    pub fn select(&self, wanted: impl Fn(usize) -> bool) -> Mesh {
        let kept = self
            .mesh
            .triangles()
            .iter()
            .filter(|triangle| wanted(self.of_vertex[triangle[0] as usize] as usize));
        self.mesh
            .with_triangles(kept.copied().collect(), self.mesh.is_quads())
    }
}

/// The place in the list of each triangle's surface.
pub fn places_of_triangles(components: &Components) -> impl Iterator<Item = usize> {
    let triangles = components.mesh.triangles().iter();
    triangles.map(|triangle| components.of_vertex[triangle[0] as usize] as usize)
}
