//! The stage that lists the surface's connected components, and drops some of them.

use super::{Findings, MeshStage, Need, Scope, Step};
use crate::{Component, Components, ExtractError};
use bricksurf_mesh::{GridSurface, LabelledArrays, SurfaceMesh, places_of_triangles};

/// Which components to keep. What lies within a dropped component is dropped with it.
pub struct KeepComponents {
    /// Whether to keep only the largest component, without its cavities.
    pub only_largest: bool,
    /// The least area of a component that is kept.
    pub least_area: f64,
    /// The least volume of a closed component that is kept.
    pub least_volume: f64,
    /// Whether to drop the cavities.
    pub fills_cavities: bool,
}

impl KeepComponents {
    fn is_small(&self, component: &Component) -> bool {
        component.area < self.least_area
            || (component.volume).is_some_and(|volume| volume.abs() < self.least_volume)
    }

    /// Whether each component is kept. The list has a component before those that lie within it.
    fn choose(&self, components: &Components) -> Vec<bool> {
        let largest = components.largest();
        let mut kept = Vec::<bool>::new();
        for (place, component) in components.list().iter().enumerate() {
            let is_candidate = match self.only_largest {
                true => Some(place) == largest,
                false => component.within.is_none_or(|outer| kept[outer]),
            };
            let is_filled = self.fills_cavities && component.cavity;
            kept.push(is_candidate && !is_filled && !self.is_small(component));
        }
        kept
    }
}

impl MeshStage for KeepComponents {
    fn step(&self) -> Step {
        Step::Prepare
    }

    fn need(&self) -> Need {
        Need::WholeMesh("choosing components".into())
    }

    fn apply(&self, surface: &mut GridSurface, _: &Scope) -> Result<Findings, ExtractError> {
        let components = surface.mesh().components()?;
        let kept = self.choose(&components);
        let mesh = components.select(|place| kept[place]);
        let faces = match surface.labels() {
            None => SurfaceMesh::Segment(mesh),
            Some(shared) => {
                let triangles_per_face = 1 + usize::from(mesh.is_quads());
                let places = places_of_triangles(&components).step_by(triangles_per_face);
                let sides = shared.sides().iter().zip(places);
                let sides: Vec<_> = (sides.filter(|&(_, place)| kept[place]))
                    .map(|(&sides, _)| sides)
                    .collect();
                let arrays = LabelledArrays {
                    mesh,
                    labels: shared.labels().to_vec(),
                    sides: sides.into(),
                };
                SurfaceMesh::Labels(arrays.into())
            }
        };
        let components = components.list().iter().copied().zip(kept).collect();
        *surface.rebuild() = faces;
        Ok(Findings {
            components,
            ..Findings::default()
        })
    }
}
