//! What the first release had without documenting it is still there, with the same types.
#![allow(deprecated)]

use bricksurf::{
    Constraint, Curvature, Isa, LabelledMesh, Mesh, Options, Size, Smoother, Smoothing, Space,
    Volume, VoxelType,
};

fn diagonal_pair() -> Volume<'static> {
    let bytes = vec![1, 0, 0, 0, 1, 0].into();
    Volume::from_bytes(Size::new(3, 2, 1).unwrap(), VoxelType::U8, bytes).unwrap()
}

#[test]
fn those_of_volumes_and_options() {
    let volume = diagonal_pair();
    let mut filtered = [9; 6];
    volume.median_into([3, 1, 1], 0, &mut filtered).unwrap();
    assert_eq!(filtered, volume.median([3, 1, 1]).unwrap().bytes());
    assert_eq!(volume.rescaled().unwrap().voxel_type(), VoxelType::F64);

    let mut options = Options::default();
    options.space = Some(Space::Index);
    options.first_index = [4, 5, 6];
    let moved = volume.geometry().starting_at([4.0, 5.0, 6.0], 1).unwrap();
    assert_eq!(
        options.frame(volume.geometry()),
        (moved, Some(Space::Index))
    );
    assert_eq!(
        Isa::PORTABLE.run(|| format!("{:?}", Isa::PORTABLE.level())),
        "Portable"
    );
}

#[test]
fn those_of_meshes() {
    let exact = bricksurf::extract(&diagonal_pair()).unwrap();
    let mut mesh = Mesh::assembled(
        exact.vertices().to_vec().into(),
        exact.triangles().to_vec().into(),
        false,
    )
    .paired();
    assert_eq!(mesh, exact);
    assert_eq!(mesh.bounds(), Some([[-0.5; 3], [1.5, 1.5, 0.5]]));
    assert_eq!(mesh.degrees().iter().sum::<u32>(), 72);
    assert_eq!(
        mesh.clone().split_within(None, 0..u32::MAX).unwrap().len(),
        2
    );
    let sides = vec![[1, 0]; 12].into();
    let whole = LabelledMesh::assembled(mesh.clone(), vec![0, 7], sides);
    assert_eq!(whole.parts(false).unwrap()[0].mesh, exact);

    let done = mesh.smooth_constrained(Constraint::Faithful, Some(3), |at| at, |at| at);
    assert_eq!(done.unwrap(), 3);
    let mut named = exact.clone();
    let smoother = Smoother::named("faithful", Some(3), None, None)
        .unwrap()
        .unwrap();
    smoother.apply(&mut named, &Default::default()).unwrap();
    assert_eq!(named, mesh);
    mesh.simplify_as(Some(exact.vertices()), 0.01).unwrap();
    assert!(mesh.topology().unwrap().manifold);
    mesh.vertices_mut()[0] = [9.0; 3];
    assert_eq!(mesh.vertices()[0], [9.0; 3]);

    assert_eq!(Smoothing::TAUBIN.reach(), (40, 2));
    let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|i| a[i] * b[i]).sum::<f64>();
    assert_eq!(
        Curvature::of_level([0.0, 0.0, -4.0], |a, b| -2.0 * dot(a, b)).mean(),
        0.5
    );
    let _: fn(Vec<std::ffi::OsString>) -> u8 = bricksurf::command::main;
}
