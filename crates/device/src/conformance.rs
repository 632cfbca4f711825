//! The suite that holds every stage on a device to the CPU's bytes.
//!
//! The volumes are seeded: noise, smooth fields and synthetic shapes, with every voxel type, with widths
//! round a run of 64, and on plain, mirrored, oblique, far and uneven grids.

use crate::{DeviceArgmax, DeviceSurface, DeviceVolume, Gpu};
use bricksurf_backends::Backend;
use bricksurf_extract::{Boundaries, Method, Options, Smoother, Stages, SurfaceRequest, smooth};
use bricksurf_mesh::{Constraint, GridSurface, Mesh, Smoothing, SurfaceMesh};
use bricksurf_volume::{
    Argmax, Geometry, LabelRuns, Random, Rescale, Selection, Shape, Size, Synth, Volume, VoxelType,
    with_voxel_type,
};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const FAITHFUL: Smoother = Smoother::InGrid(Constraint::Faithful, None);
const SMOOTHERS: [Option<Smoother>; 3] = [
    None,
    Some(FAITHFUL),
    Some(Smoother::Free(Smoothing::Taubin {
        iterations: 3,
        lambda: 0.5,
        mu: -0.53,
    })),
];

fn ensure(holds: bool, what: &str) -> Result<()> {
    holds
        .then_some(())
        .ok_or(format!("{what} differ from the CPU's").into())
}

/// Compares the bits of two meshes, so that the sign of a zero counts.
fn compare_meshes(found: &Mesh, expected: &Mesh) -> Result<()> {
    let [own, other] =
        [found, expected].map(|mesh| bytemuck::cast_slice::<_, u32>(mesh.vertices()));
    ensure(own == other, "the vertices")?;
    ensure(found == expected, "the triangles")
}

fn compare(found: &DeviceSurface, expected: &GridSurface) -> Result<()> {
    let downloaded = found.download(true)?;
    compare_meshes(downloaded.mesh(), expected.mesh())?;
    ensure(downloaded.corners() == expected.corners(), "the corners")?;
    let (SurfaceMesh::Labels(own), Some(other)) = (downloaded.into_mesh(), expected.labels())
    else {
        return Ok(());
    };
    ensure(
        own.labels() == other.labels() && own.sides() == other.sides(),
        "the labels",
    )?;
    let (parts, expected) = (found.parts()?, other.parts(false)?);
    ensure(parts.len() == expected.len(), "the parts")?;
    for ((label, mesh), part) in parts.iter().zip(expected) {
        ensure(*label == part.label, "the parts' labels")?;
        compare_meshes(&mesh.download()?, &part.mesh)?;
    }
    Ok(())
}

/// Extracts and smooths a volume on the device and on the CPU, and compares the surfaces.
pub fn compare_stages(
    gpu: &Gpu,
    volume: &Volume,
    (boundaries, options): (Boundaries, &Options),
    smoother: Option<Smoother>,
) -> Result<()> {
    let request = SurfaceRequest {
        options,
        boundaries,
        with_corners: true,
        timers: &Stages::default(),
    };
    let mut expected = request.extract(volume)?;
    let on_device = DeviceVolume::upload(gpu, volume)?;
    let mut surface = if boundaries == Boundaries::Segment {
        let (surface, voxels) = on_device.extract_segment(options, true)?;
        if !options.manifold && smoother.is_none() {
            let finished = on_device.extract_segment(options, false)?.0.into_mesh()?;
            compare_meshes(&finished.download()?, expected.surface.mesh())?;
        }
        ensure(Some(voxels) == expected.voxels, "the selected voxels")?;
        surface
    } else {
        on_device.extract_labels(options, false)?.0
    };
    if options.manifold {
        surface.make_manifold()?;
    }
    if let Some(smoother) = smoother {
        surface.part_labels()?;
        expected.surface.part_labels()?;
        let found = surface.smooth(smoother, &options.cancel)?;
        let iterations = smooth(&mut expected.surface, smoother, 0.0, &options.cancel)?;
        let is_near = (found.volume_error - expected.surface.volume_error()).abs() < 1e-12;
        ensure(
            found.iterations == iterations && is_near,
            "the smoothing's findings",
        )?;
    }
    compare(&surface, &expected.surface)
}

fn compare_census(gpu: &Gpu, volume: &Volume) -> Result<()> {
    let found = DeviceVolume::upload(gpu, volume)?.census()?;
    let found = found
        .into_iter()
        .map(|own| (own.label, own.voxels, own.bounds));
    let expected = LabelRuns::of(volume)?.into_labels()?.into_iter();
    ensure(
        found.eq(expected.map(|own| (own.label, own.count, own.bounds))),
        "the labels' boxes",
    )
}

fn compare_argmax(gpu: &Gpu, scores: &[Volume]) -> Result<()> {
    let (mut found, mut expected) = (
        DeviceArgmax::like(gpu, &scores[0])?,
        Argmax::like(&scores[0])?,
    );
    for class in scores {
        found.add(class)?;
        expected.add(class)?;
    }
    ensure(
        found.labels()?.download()?.bytes() == expected.labels()?.bytes(),
        "the classes",
    )
}

/// Tests triangles between the points of a tiny lattice, where most pairs touch or lie in one plane.
fn compare_crossings(gpu: &Gpu, random: &mut Random) -> Result<()> {
    const PAIRS: usize = 20_000;
    let lattice = |i: usize| [i % 3, i / 3 % 3, i / 9].map(|step| 0.1 * step as f32 + 7.3);
    // Each point stands twice, and the second is one rounding away along x.
    let nudged = (0..27).map(lattice).map(|[x, y, z]| [x.next_up(), y, z]);
    let vertices: Vec<_> = (0..27).map(lattice).chain(nudged).collect();
    let mut numbers: Vec<u32> = (0..vertices.len() as u32).collect();
    let mut triangles = Vec::new();
    for pair in 0..PAIRS {
        random.shuffle(&mut numbers);
        let mut second = [0, 1, 2].map(|k| numbers[k + 3 - pair % 3]);
        random.shuffle(&mut second);
        triangles.extend([[numbers[0], numbers[1], numbers[2]], second]);
    }
    let found = gpu.array::<u8>(PAIRS)?;
    gpu.run(
        c"test_triangles",
        PAIRS,
        &[&found, &gpu.upload(&vertices)?, &gpu.upload(&triangles)?],
    )?;
    let expected = triangles
        .chunks(2)
        .map(|pair| u8::from(bricksurf_mesh::triangles_cross(&vertices, pair[0], pair[1])));
    ensure(
        gpu.download(&found)?.iter().copied().eq(expected),
        "the crossings",
    )
}

/// One of five kinds of grid, for a volume with so many slices.
fn grid(kind: usize, slices: usize) -> Result<Geometry> {
    let oblique = [[0.7, 0.2, -0.1], [-0.15, 0.8, 0.3], [0.4, -0.3, 2.1]];
    let uneven: Vec<_> = (0..slices)
        .map(|k| [0.1 * k as f64, 2.0, (k + k / 3) as f64])
        .collect();
    Ok(match kind % 5 {
        1 => Geometry::affine(
            [3.0, -2.0, 0.5],
            [[-0.6, 0.0, 0.0], [0.0, 0.6, 0.0], [0.0, 0.0, 3.0]],
        )?,
        2 => Geometry::affine([-180.3, 95.1, -640.7], oblique)?,
        3 => Geometry::aligned([2e4, -1e4, 3e4], [0.5, 0.5, 1.0])?,
        4 if slices > 1 => Geometry::stack([0.8, 0.0, 0.0], [0.0, 0.8, 0.1], &uneven)?,
        _ => Geometry::default(),
    })
}

/// A volume of whole numbers from −1 up, in blocks of some side. A float volume has NaN and −0 too.
fn random_volume(random: &mut Random, case: usize, values: u64) -> Result<Volume<'static>> {
    let sides = [
        [7, 6, 5],
        [63, 3, 4],
        [64, 4, 3],
        [65, 2, 5],
        [1, 9, 8],
        [130, 3, 1],
        [12, 11, 10],
    ][case % 7];
    let size = Size::new(sides[0], sides[1], sides[2])?;
    let (blocks, side) = (random.fork(case as u64), 1 + case % 3);
    let value = |voxel: usize| {
        let [x, y, z] = [
            voxel % sides[0],
            voxel / sides[0] % sides[1],
            voxel / size.slice_voxels(),
        ];
        match blocks
            .fork((x / side + 1000 * (y / side + 1000 * (z / side))) as u64)
            .word()
            % (values + 2)
        {
            0 => f64::NAN,
            1 => -0.0,
            drawn => drawn as f64 - 3.0,
        }
    };
    let mut volume = with_voxel_type!(VoxelType::ALL[case % 10], T => {
        Volume::new(size, (0..size.voxels()).map(|voxel| value(voxel) as T).collect::<Vec<_>>())?
    });
    if case % 4 == 3 {
        volume = volume.with_rescale(Rescale {
            slope: -2.0,
            intercept: 4.0,
        })?;
    }
    Ok(volume.with_geometry(grid(case / 2, sides[2])?)?)
}

/// Compares every extraction of a volume, with every smoothing that goes with it. Returns their number.
fn compare_all(gpu: &Gpu, volume: &Volume, selection: Selection) -> Result<usize> {
    let mut compared = 0;
    for (boundaries, method, manifold) in [
        (Boundaries::Segment, Method::Lar, false),
        (Boundaries::Segment, Method::Lar, true),
        (Boundaries::Segment, Method::MarchingCubes, false),
        (Boundaries::Labels, Method::Lar, false),
    ] {
        let mut options = Options::default();
        (options.selection, options.method, options.manifold) = (selection, method, manifold);
        for smoother in SMOOTHERS
            .into_iter()
            .filter(|&own| method == Method::Lar || own != Some(FAITHFUL))
        {
            compare_stages(gpu, volume, (boundaries, &options), smoother).map_err(|cause| {
                format!("{boundaries:?} by {method}, manifold {manifold}, smoothed by {smoother:?}: {cause}")
            })?;
            compared += 1;
        }
    }
    compare_census(gpu, volume)?;
    Ok(compared + 1)
}

fn check_device(gpu: &Gpu) -> Result<usize> {
    const SELECTIONS: [Selection; 4] = [
        Selection::NonZero,
        Selection::Threshold(0.7),
        Selection::Label(2),
        Selection::Between(-0.4, 2.0),
    ];
    let mut random = Random::new(31);
    let mut volumes = Vec::new();
    for case in 0..40 {
        volumes.push((
            random_volume(&mut random, case, 3 + case as u64 % 4)?,
            SELECTIONS[case / 3 % 4],
        ));
    }
    // More labels than the census's first table holds, and nothing to select.
    volumes.push((
        random_volume(&mut random, 6 + 7 * 24, 100_000)?,
        Selection::Label(-5),
    ));
    for (kind, shape) in [Shape::Sphere, Shape::Vessels, Shape::Foam, Shape::Cells]
        .into_iter()
        .enumerate()
    {
        let volume = Synth::new(shape, Size::new(33, 28, 24)?).volume()?;
        volumes.push((volume.with_geometry(grid(kind, 24)?)?, Selection::NonZero));
    }
    let mut checked = 0;
    for (volume, selection) in &volumes {
        checked += compare_all(gpu, volume, *selection)
            .map_err(|cause| format!("{volume:?}, {selection:?}, {cause}"))?;
    }
    // Blocks with more quads than they list at a time, and more blocks than there are threads to sum them.
    for [x, y, z] in [[176, 12, 9], [2, 260, 259]] {
        let noise = Synth::new(Shape::Noise, Size::new(x, y, z)?).volume()?;
        for boundaries in [Boundaries::Segment, Boundaries::Labels] {
            compare_stages(gpu, &noise, (boundaries, &Options::default()), None)
                .map_err(|cause| format!("{noise:?}, {boundaries:?}: {cause}"))?;
            checked += 1;
        }
    }
    for case in 0..10 {
        // Every seventh volume has the same size, and another type.
        let scores = (0..4).map(|class| random_volume(&mut random, case + 7 * class, 5));
        compare_argmax(gpu, &scores.collect::<Result<Vec<_>>>()?)?;
        checked += 1;
    }
    compare_crossings(gpu, &mut random)?;
    Ok(checked + 1)
}

/// Checks the stages on a backend's CUDA device, and returns the number of cases. Any other backend has none.
pub fn check(backend: &dyn Backend) -> std::result::Result<usize, String> {
    let Some(number) = backend.cuda_device() else {
        return Ok(0);
    };
    let outcome = Gpu::open(number)
        .map_err(Into::into)
        .and_then(|gpu| check_device(&gpu));
    outcome.map_err(|cause| format!("{}, stages on the device: {cause}", backend.name()))
}
