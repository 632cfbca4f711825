//! The surfaces of all labels, as they were extracted.

use crate::arrays::{Incoming, Outgoing, outgoing};
use crate::mesh::Writing;
use crate::work::detached;
use bricksurf::{LabelledMesh, Legend, Part, Preview};
use bricksurf_mesh::LabelledArrays;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rayon::prelude::*;
use std::{collections::BTreeMap, path::PathBuf};

pub type Names = BTreeMap<i128, String>;
pub type Colours = BTreeMap<i128, [u8; 3]>;
pub type Opacities = BTreeMap<i128, u8>;
type Meshes<'py> = Vec<(i128, Outgoing<'py>)>;
/// The arguments of [`Labels::new`].
type State<'py> = (
    Outgoing<'py>,
    Vec<i128>,
    Bound<'py, PyArray1<u32>>,
    Meshes<'py>,
    Names,
    Colours,
);

#[pyclass(frozen, module = "bricksurf._native")]
pub struct Labels {
    shared: LabelledMesh,
    parts: Vec<Part>,
    legend: Legend,
    /// The number of threads that the job was given.
    threads: Option<usize>,
}

impl Labels {
    pub fn with_parts(shared: LabelledMesh, parts: Vec<Part>, legend: Legend) -> Labels {
        Labels {
            shared,
            parts,
            legend,
            threads: None,
        }
    }

    pub fn of(labels: bricksurf::Labels, threads: Option<usize>) -> Labels {
        Labels {
            shared: labels.shared,
            parts: labels.parts,
            legend: labels.legend,
            threads,
        }
    }
}

#[pymethods]
impl Labels {
    /// Rebuilds the labels from their state, for `pickle`.
    #[new]
    fn new(
        shared: Incoming,
        labels: Vec<i128>,
        sides: PyReadonlyArray1<u32>,
        meshes: Vec<(i128, Incoming)>,
        names: Names,
        colours: Colours,
    ) -> PyResult<Labels> {
        let py = sides.py();
        let sides = sides.as_slice()?.as_chunks().0.to_vec().into();
        detached(py, None, |_| {
            let shared = LabelledArrays {
                mesh: shared.checked()?,
                labels,
                sides,
            }
            .into();
            let mut parts = Vec::new();
            for (label, mesh) in meshes {
                parts.push(Part::new(label, mesh.checked()?));
            }
            Ok(Labels::with_parts(
                shared,
                parts,
                Legend::new(names, colours),
            ))
        })
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<State<'py>> {
        let shared = outgoing(py, self.shared.mesh().clone())?;
        let sides = PyArray1::from_slice(py, self.shared.sides().as_flattened());
        Ok((
            shared,
            self.shared.labels().to_vec(),
            sides,
            self.meshes(py)?,
            self.names(),
            self.colours(),
        ))
    }

    #[getter]
    fn names(&self) -> Names {
        self.legend.names.clone()
    }

    #[getter]
    fn colours(&self) -> Colours {
        self.legend.colours.clone()
    }

    /// Copies, which Python may change.
    fn meshes<'py>(&self, py: Python<'py>) -> PyResult<Meshes<'py>> {
        let copies = detached(py, self.threads, |_| {
            Ok(self.parts.par_iter().cloned().collect::<Vec<_>>())
        })?;
        let given = |part: Part| Ok((part.label, outgoing(py, part.mesh)?));
        copies.into_iter().map(given).collect()
    }

    #[getter]
    fn opacities(&self) -> Opacities {
        self.legend.opacities.clone()
    }

    fn save(&self, py: Python, path: PathBuf, writing: Writing, looks: Looks) -> PyResult<()> {
        detached(py, None, |_| {
            Ok(legend_of(looks).write(path, &self.shared, &self.parts, &writing.options())?)
        })
    }

    fn preview(&self, py: Python, path: PathBuf, looks: Looks) -> PyResult<()> {
        detached(py, None, |_| {
            Ok(Preview::of_legend(&self.parts, &legend_of(looks)).write(path)?)
        })
    }
}

/// The legend as Python has it now.
type Looks = (Names, Colours, Opacities);

fn legend_of((names, colours, opacities): Looks) -> Legend {
    let mut legend = Legend::new(names, colours);
    legend.opacities = opacities;
    legend
}
