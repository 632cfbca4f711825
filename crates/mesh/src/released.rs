//! Methods that a release had without documenting them. They stay callable, and nothing here calls
//! them.
#![allow(missing_docs)]

use crate::{Arrays, Constraint, LabelledArrays, LabelledMesh, Mesh, MeshError};
use bricksurf_machine::{Buffer, Cancel};
use std::ops::Range;

impl Mesh {
    #[deprecated = "use `Mesh::new` and `Mesh::paired`"]
    pub fn assembled(vertices: Buffer<[f32; 3]>, triangles: Buffer<[u32; 3]>, quads: bool) -> Mesh {
        Arrays {
            vertices,
            triangles,
            quads,
        }
        .into()
    }

    #[deprecated = "use `Mesh::make_manifold`"]
    pub fn split_within(
        &mut self,
        exact: Option<&[[f32; 3]]>,
        complete: Range<u32>,
    ) -> Result<Vec<u32>, MeshError> {
        crate::split(self, exact, complete)
    }

    #[deprecated = "use `Mesh::simplify`, or a `Job` that smooths and simplifies"]
    pub fn simplify_as(
        &mut self,
        exact: Option<&[[f32; 3]]>,
        tolerance: f64,
    ) -> Result<(), MeshError> {
        crate::simplify(
            self,
            exact,
            crate::Goal::Within(tolerance),
            &Cancel::default(),
        )
        .map(drop)
    }

    #[deprecated = "use `smooth_in_grid`"]
    pub fn smooth_constrained(
        &mut self,
        constraint: Constraint,
        iterations: Option<u32>,
        index_of: impl Fn([f64; 3]) -> [f64; 3] + Sync,
        position_of: impl Fn([f64; 3]) -> [f64; 3] + Sync,
    ) -> Result<u32, MeshError> {
        let maps = (&index_of, &position_of);
        let cancel = &Cancel::default();
        match constraint {
            Constraint::Faithful => {
                let settings = crate::faithful::Settings {
                    iterations: iterations.unwrap_or(crate::faithful::ITERATIONS),
                    leeway: None,
                };
                crate::faithful::smooth_mesh(self, None, None, settings, maps, cancel)?;
                Ok(settings.iterations)
            }
            _ => crate::constrained::relax_mesh(self, constraint, iterations, maps, cancel),
        }
    }
}

impl LabelledMesh {
    #[deprecated = "use `extract_labels`"]
    pub fn assembled(mesh: Mesh, labels: Vec<i128>, sides: Buffer<[u32; 2]>) -> LabelledMesh {
        LabelledArrays {
            mesh,
            labels,
            sides,
        }
        .into()
    }
}
