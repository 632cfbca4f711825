//! Gives each connected component its volume back. The device sums and moves. The host decides, from one
//! number for each component.

use super::cells::Cells;
use crate::Result;
use crate::gpu::{Array, NULL, sharing};
use crate::label_surfaces::LabelSurfaces;
use crate::surface::Padded;
use bricksurf_machine::Buffer;
use bricksurf_mesh::faithful::tuning::TRIAL;
use bricksurf_mesh::faithful::{ComponentVolume, FixedSum, Measured, volume_error};

pub(super) struct Volumes<'a> {
    cells: &'a Cells<'a>,
    surfaces: LabelSurfaces<'a>,
    /// The number of labels, which decides the tolerance.
    labels: usize,
    /// The component that each slot belongs to.
    members: Array<u32>,
    components: Vec<ComponentVolume>,
    /// The kernels' `Offset` of each component, as of the last offset.
    offsets: Array<[f32; 2]>,
    normals: Array<Padded>,
}

impl<'a> Volumes<'a> {
    /// Finds the components, and measures them unsmoothed. No quad `is_turned` yet.
    pub fn new(
        cells: &'a Cells,
        surfaces: LabelSurfaces<'a>,
        labels: usize,
        is_turned: &Array<u8>,
    ) -> Result<Volumes<'a>> {
        let gpu = cells.gpu;
        let corners = &surfaces.net.corners;
        let roots = gpu.connected_quads(corners, None)?;
        let numbers = gpu.counts(roots.len)?;
        gpu.run(c"mark_roots", roots.len, &[&numbers, &roots])?;
        let count = gpu.scan_and_sum(&numbers)?;
        let members = gpu.array(corners.keys())?;
        gpu.run(
            c"number_components",
            members.len,
            &[&members, &numbers, &roots, &corners.view()],
        )?;
        let mut volumes = Volumes {
            cells,
            surfaces,
            labels,
            components: Vec::new(),
            offsets: gpu.zeros(count)?,
            normals: gpu.array(members.len)?,
            members,
        };
        let exact = volumes.volumes(&cells.centres, is_turned, Measured::All)?;
        volumes.components = exact
            .iter()
            .copied()
            .map(ComponentVolume::enclosing)
            .collect();
        Ok(volumes)
    }

    fn volumes(
        &self,
        positions: &Array<Padded>,
        is_turned: &Array<u8>,
        measured: Measured,
    ) -> Result<Buffer<FixedSum>> {
        let gpu = self.cells.gpu;
        let quads = self.surfaces.net.quads();
        let volumes = gpu.zeros(self.offsets.len)?;
        let offsets = match measured {
            Measured::All => NULL,
            Measured::Wrong => self.offsets.address,
        };
        gpu.run(
            c"measure_volumes",
            sharing(quads),
            &[
                &volumes,
                &(quads as u32),
                &self.surfaces.view,
                &self.members,
                positions,
                is_turned,
                &offsets,
            ],
        )?;
        gpu.download(&volumes)
    }

    /// Measures the volumes of some components, and returns whether all are right.
    pub fn measure(
        &mut self,
        positions: &Array<Padded>,
        is_turned: &Array<u8>,
        measured: Measured,
    ) -> Result<bool> {
        let volumes = self.volumes(positions, is_turned, measured)?;
        for (component, &volume) in self.components.iter_mut().zip(volumes.iter()) {
            if measured == Measured::All || !component.is_kept() {
                component.measure(volume, self.labels);
            }
        }
        Ok(self.components.iter().all(ComponentVolume::is_kept))
    }

    fn upload_offsets(&mut self) -> Result<()> {
        let offsets: Vec<_> = self
            .components
            .iter()
            .map(ComponentVolume::offset)
            .collect();
        self.offsets = self.cells.gpu.upload(&offsets)?;
        Ok(())
    }

    /// Moves the components whose volume is wrong along their normals.
    pub fn offset(&mut self, positions: &Array<Padded>) -> Result<()> {
        let gpu = self.cells.gpu;
        let (surfaces, cells, slots) = (self.surfaces.view, self.cells.view(), self.members.len);
        self.upload_offsets()?;
        let gains = gpu.zeros::<FixedSum>(self.components.len())?;
        gpu.run(
            c"measure_gains",
            sharing(slots),
            &[
                &gains,
                &self.normals,
                &(slots as u32),
                &surfaces,
                &self.members,
                positions,
                &cells,
                &self.offsets,
                &TRIAL,
            ],
        )?;
        for (component, &gain) in self.components.iter_mut().zip(gpu.download(&gains)?.iter()) {
            component.choose_offset(gain);
        }
        self.upload_offsets()?;
        gpu.run(
            c"offset_vertices",
            positions.len,
            &[
                positions,
                &self.normals,
                &surfaces,
                &self.members,
                &cells,
                &self.offsets,
            ],
        )
    }

    /// The share of the volume that was off when it was last measured.
    pub fn error(&self) -> f64 {
        volume_error(self.components.iter())
    }
}
