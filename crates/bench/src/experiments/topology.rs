//! Components, tunnels and cavities of a vessel tree: of its voxels, and of each method's mesh.

use crate::betti::{self, Rule};
use crate::engine::Round;
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use anyhow::ensure;
use bricksurf_extract::{Extractor, Method, Options};
use bricksurf_mesh::Mesh;
use bricksurf_report::{Betti, names};
use serde_json::json;

const METHODS: [(&str, Method); 3] = [
    (names::EXACT_MANIFOLD, Method::Lar),
    ("marching-cubes", Method::MarchingCubes),
    ("wrapper", Method::Wrapper),
];

fn of_mesh(mesh: &Mesh) -> anyhow::Result<Betti> {
    let surfaces = mesh.components()?;
    let cavities = surfaces
        .list()
        .iter()
        .filter(|surface| surface.cavity)
        .count() as u64;
    Ok(Betti {
        components: surfaces.list().len() as u64 - cavities,
        tunnels: surfaces.list().iter().map(|surface| surface.genus).sum(),
        cavities,
        ..Betti::default()
    })
}

pub(super) fn study(
    round: &mut Round,
    subject: &Subject,
    peers: Option<&Peers>,
) -> anyhow::Result<()> {
    let [by_faces, by_background_edges, by_corners] =
        Rule::ALL.map(|rule| betti::of(&subject.mask, rule));
    // The exact boundary is no manifold, so it has no genus. It has the two extreme topologies at
    // once: its Euler characteristic is the sum of theirs, and it hangs together wherever either
    // side does by a corner.
    let exact = crate::subject::exact_surface(&subject.mask)?.topology()?;
    ensure!(
        exact.euler == by_faces.euler + by_corners.euler
            && exact.components as u64 == by_corners.components + by_faces.cavities,
        "{}: the exact boundary does not have the topology of its voxels",
        subject.input.name
    );

    let mut rows = vec![
        (names::BY_FACES, by_faces.row()),
        (names::BY_BACKGROUND_EDGES, by_background_edges.row()),
        (names::BY_CORNERS, by_corners.row()),
    ];
    for (name, method) in METHODS {
        let mut options = Options::default();
        options.method = method;
        options.manifold = true;
        rows.push((
            name,
            of_mesh(&Extractor::new(options).extract(&subject.mask)?.mesh)?,
        ));
    }
    if let Some(peers) = peers {
        let saved = peers.folder.path().join("contour.ply");
        let task = Bench::new(Default::default(), subject, round.run().threads)?
            .task(json!({ "input": peers.store(&subject.mask)? }));
        peers.save(names::FLYING_EDGES, task, &saved)?;
        rows.push((
            names::FLYING_EDGES,
            of_mesh(&bricksurf_formats::read_mesh(&saved)?)?,
        ));
    }
    let dataset = &subject.input.name;
    let rows = rows.into_iter().map(|(name, row)| Betti {
        dataset: dataset.clone(),
        contender: name.into(),
        ..row
    });
    round.describe(|run| run.topologies.extend(rows))
}
