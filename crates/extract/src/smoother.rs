//! Every smoothing, by its name.

use crate::Method;
use crate::grid::in_grid;
use bricksurf_machine::Cancel;
use bricksurf_mesh::{Constraint, LabelledMesh, Mesh, MeshError, Smoothing};
use bricksurf_volume::Geometry;

/// A smoothing with its parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Smoother {
    /// One that needs no grid.
    Free(Smoothing),
    /// One within the voxel grid, with its iterations unless it is to converge.
    InGrid(Constraint, Option<u32>),
}

impl Smoother {
    /// The names that there are.
    pub const NAMES: &[&str] = &[
        "none",
        "faithful",
        "laplacian",
        "taubin",
        "cell-size",
        "cell-centre",
        "cell-edge",
        "diamond",
        "cesn",
    ];

    /// What is not given has its default; `mu` then keeps its ratio to `lambda`.
    pub fn named(
        name: &str,
        iterations: Option<u32>,
        lambda: Option<f32>,
        mu: Option<f32>,
    ) -> Result<Option<Smoother>, MeshError> {
        let in_grid = |constraint| Smoother::InGrid(constraint, iterations);
        let mut smoother = match name {
            "none" => return Ok(None),
            "faithful" => in_grid(Constraint::Faithful),
            "laplacian" => Smoother::Free(Smoothing::LAPLACIAN),
            "taubin" => Smoother::Free(Smoothing::TAUBIN),
            "cell-size" => in_grid(Constraint::CellSize),
            "cell-centre" | "cell-center" => in_grid(Constraint::CellCentre),
            "cell-edge" => in_grid(Constraint::CellEdge),
            "diamond" => in_grid(Constraint::Diamond),
            "cesn" => in_grid(Constraint::Cesn),
            _ => {
                return Err(MeshError::Parameter(format!(
                    "`{name}` is none of {}",
                    Smoother::NAMES.join(", ")
                )));
            }
        };
        if (mu.is_some() && name != "taubin")
            || (lambda.is_some() && matches!(smoother, Smoother::InGrid(..)))
        {
            return Err(MeshError::Parameter(
                "only taubin takes mu, and only it and laplacian take lambda".into(),
            ));
        }
        if let Smoother::Free(smoothing) = &mut smoother {
            if let Smoothing::Taubin {
                lambda: usual,
                mu: back,
                ..
            } = smoothing
            {
                *back = mu.unwrap_or((*back * (lambda.unwrap_or(*usual) / *usual)).max(-1.0));
            }
            if let Smoothing::Laplacian {
                iterations: count,
                lambda: share,
            }
            | Smoothing::Taubin {
                iterations: count,
                lambda: share,
                ..
            } = smoothing
            {
                *count = iterations.unwrap_or(*count);
                *share = lambda.unwrap_or(*share);
            }
            smoothing.check()?;
        }
        Ok(Some(smoother))
    }

    /// The kind of surface that it is made for.
    pub fn method(self) -> Method {
        match self {
            Smoother::InGrid(Constraint::CellEdge | Constraint::Diamond, _) => {
                Method::MarchingCubes
            }
            _ => Method::Lar,
        }
    }

    /// The method that is wanted, or else the one that the smoothing is made for. The error is the
    /// method that the smoothing needs.
    pub fn choose_method(
        smoother: Option<Smoother>,
        wanted: Option<Method>,
    ) -> Result<Method, Method> {
        use Constraint::{CellEdge, Cesn, Faithful};
        let own = smoother.map(Smoother::method).unwrap_or_default();
        match (smoother, wanted.unwrap_or(own)) {
            (Some(Smoother::InGrid(CellEdge | Cesn | Faithful, _)), method) if method != own => {
                Err(own)
            }
            (_, method) => Ok(method),
        }
    }

    /// Smooths a mesh whose [grid](crate::Options::grid) is known. Returns the iterations that a
    /// smoothing within the grid took.
    pub fn apply(self, mesh: &mut Mesh, grid: &Geometry) -> Result<Option<u32>, MeshError> {
        smooth(mesh, self, grid, &Cancel::default())
    }
}

/// As [`Smoother::apply`], until it is cancelled.
pub fn smooth(
    mesh: &mut Mesh,
    smoother: Smoother,
    grid: &Geometry,
    cancel: &Cancel,
) -> Result<Option<u32>, MeshError> {
    bricksurf_mesh::weld_soup(mesh);
    match smoother {
        Smoother::Free(smoothing) => bricksurf_mesh::smooth(mesh, smoothing, cancel).map(|()| None),
        Smoother::InGrid(..) if mesh.triangles().is_empty() => Ok(Some(0)),
        Smoother::InGrid(constraint, iterations) => in_grid(mesh, grid, constraint, iterations)
            .smooth(mesh, cancel)
            .map(Some),
    }
}

/// The same for the faces that labels share. Faithful smoothing keeps each label's volume.
pub fn smooth_labels(
    labels: &mut LabelledMesh,
    smoother: Smoother,
    grid: &Geometry,
    cancel: &Cancel,
) -> Result<Option<u32>, MeshError> {
    match smoother {
        Smoother::InGrid(constraint, iterations) if !labels.sides().is_empty() => {
            in_grid(labels.mesh(), grid, constraint, iterations)
                .smooth_labels(labels, cancel)
                .map(Some)
        }
        _ => smooth(labels.mesh_mut(), smoother, grid, cancel),
    }
}
