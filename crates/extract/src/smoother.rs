//! Every smoothing, by its name.

use crate::Method;
use bricksurf_machine::Cancel;
use bricksurf_mesh::{
    Constraint, GridSurface, Mesh, MeshError, Smoothing, SurfaceMesh, faithful, smooth_constrained,
};
use bricksurf_volume::Geometry;

/// A smoothing with its parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Smoother {
    /// Laplacian or Taubin smoothing, which needs no grid.
    Free(Smoothing),
    /// A smoothing within the voxel grid, with its number of iterations or `None` for the default.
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

    /// The smoothing with one of the [`NAMES`](Self::NAMES), or `None` for "none". A parameter that
    /// is not given has its default; `mu` then keeps its ratio to `lambda`.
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
        smooth_mesh(mesh, self, 0.0, grid, &Cancel::default())
    }
}

/// Runs `work` on a plain mesh as on a surface whose corners are not known.
fn on_grid<R>(mesh: &mut Mesh, grid: &Geometry, work: impl FnOnce(&mut GridSurface) -> R) -> R {
    let faces = SurfaceMesh::Segment(std::mem::take(mesh));
    let mut surface = GridSurface::new(faces, None, grid.clone());
    let result = work(&mut surface);
    *mesh = std::mem::take(surface.mesh_mut());
    result
}

/// Smooths a mesh from any source, after welding faces that share no vertices.
pub fn smooth_mesh(
    mesh: &mut Mesh,
    smoother: Smoother,
    leeway: f64,
    grid: &Geometry,
    cancel: &Cancel,
) -> Result<Option<u32>, MeshError> {
    bricksurf_mesh::weld_soup(mesh);
    on_grid(mesh, grid, |surface| {
        smooth(surface, smoother, leeway, cancel)
    })
}

/// Smooths the surface of one segment or of all labels. Returns the number of iterations if the
/// smoothing works within the grid. Faithful smoothing keeps each label's volume, and may leave its
/// cells by `leeway`.
pub fn smooth(
    surface: &mut GridSurface,
    smoother: Smoother,
    leeway: f64,
    cancel: &Cancel,
) -> Result<Option<u32>, MeshError> {
    match smoother {
        Smoother::Free(smoothing) => {
            bricksurf_mesh::smooth(surface.mesh_mut(), smoothing, cancel).map(|()| None)
        }
        Smoother::InGrid(..) if surface.mesh().triangles().is_empty() => Ok(Some(0)),
        Smoother::InGrid(Constraint::Faithful, iterations) => {
            faithful::smooth(surface, iterations, leeway, cancel).map(Some)
        }
        Smoother::InGrid(constraint, iterations) => {
            smooth_constrained(surface, constraint, iterations, cancel).map(Some)
        }
    }
}

/// Smooths a mesh within its voxel grid, and returns the number of iterations.
///
/// `grid` must be in the mesh's frame, as [`Options::grid`](crate::Options::grid) or
/// [`recover_grid`](crate::recover_grid) give it. Without `iterations`, the smoothing runs until no
/// vertex moves 0.002 cells; [`Constraint::Faithful`] takes 12.
pub fn smooth_in_grid(
    mesh: &mut Mesh,
    grid: &Geometry,
    constraint: Constraint,
    iterations: Option<u32>,
) -> Result<u32, MeshError> {
    on_grid(mesh, grid, |surface| {
        smooth_constrained(surface, constraint, iterations, &Cancel::default())
    })
}
