//! Figures from Jirik, DiCarlo, Liska and Paoluzzi, "Algebraic Filtering of Surfaces from 3D
//! Medical Images with Julia".

/// Figure 6a: brick side and seconds. The paper prints no numbers; these are read off the plot in
/// the authors' LarSurf.jl repository, to about 5%.
pub(crate) const FIGURE_6A: [(f64, f64); 5] = [
    (8.0, 1540.0),
    (16.0, 290.0),
    (32.0, 71.0),
    (64.0, 50.0),
    (128.0, 240.0),
];
pub(crate) const BEST_SIDE: usize = 64;

/// Figure 6b: the seconds for each patient's liver, in two runs of LAR-SURF and one of marching
/// cubes in Python. They are by Jirik et al., from `experiments/exp_surface_extraction.ipynb` in
/// LarSurf.jl.
#[rustfmt::skip]
pub(crate) const LAR_SURF_SECONDS: [[f64; 20]; 2] = [
    [
        24.938346, 12.307422, 19.471290, 8.854550, 17.731252, 16.725587, 15.150595,
        32.139105, 9.512455, 13.712211, 13.139673, 31.222695, 16.756279, 12.336384,
        10.346225, 21.839120, 18.325721, 9.642164, 5.983762, 12.358167,
    ],
    [
        19.900805, 11.658684, 18.222986, 8.309818, 15.781411, 10.948746, 9.120786,
        20.507111, 7.476738, 10.602142, 10.441689, 27.574184, 12.759644, 9.460635,
        7.984450, 16.992910, 13.082020, 7.067240, 4.236129, 8.642136,
    ],
];
#[rustfmt::skip]
pub(crate) const MARCHING_CUBES_SECONDS: [f64; 20] = [
    327.921327, 196.769797, 272.244357, 156.202359, 249.437640, 214.929677, 197.394266,
    367.822306, 148.157592, 208.424036, 190.310355, 375.189977, 253.179915, 188.846839,
    158.830420, 340.971245, 239.810784, 151.113702, 75.084666, 172.474437,
];
/// The t statistic and the p-value that the paper prints for the times of Figure 6b.
pub(crate) const T_TEST: (f64, f64) = (-16.67, 8.735e-24);

/// Table 1: the least, mean, median and greatest value of each column.
pub(crate) const TABLE_1: [(&str, [f64; 4]); 5] = [
    ("z-resolution (mm)", [1.0, 1.7775, 1.6, 4.0]),
    ("xy-resolution (mm)", [0.561, 0.725141, 0.739094, 0.873047]),
    (
        "object voxels",
        [583_208.0, 1_894_777.0, 1_760_604.0, 3_341_433.0],
    ),
    ("size xy", [512.0; 4]),
    ("size z", [74.0, 141.15, 127.0, 260.0]),
];

/// Patient 1's portal vein: voxels, vertices and triangles.
pub(crate) const PORTAL_VEIN: [u64; 3] = [103_533, 90_822, 182_124];

/// An experiment of Bade, Konrad and Preim, "Reducing Artifacts in Surface Meshes Extracted from
/// Binary Volumes".
pub struct Replication {
    /// The paper's test volume: `sphere`, which is 60 voxels across, `aneurysm` or `bones`.
    pub volume: &'static str,
    /// Our name for the smoothing.
    pub smoothing: &'static str,
    /// The number of iterations that the paper ran.
    pub iterations: u32,
    /// The fraction of the volume that was kept, where the paper gives it.
    pub kept: Option<f64>,
    /// The greatest distance to the marching-cubes surface, in cell diagonals.
    pub distance: f64,
}

/// The results in Figures 7, 8 and 2 of Bade, Konrad and Preim.
#[rustfmt::skip]
pub const REPLICATIONS: [Replication; 8] = [
    Replication { volume: "sphere", smoothing: "cell-size", iterations: 147, kept: Some(0.955), distance: 0.5 },
    Replication { volume: "sphere", smoothing: "cell-edge", iterations: 76, kept: Some(0.996), distance: 0.29 },
    Replication { volume: "sphere", smoothing: "diamond", iterations: 76, kept: Some(0.992), distance: 0.24 },
    Replication { volume: "sphere", smoothing: "cesn", iterations: 102, kept: Some(0.976), distance: 0.39 },
    Replication { volume: "aneurysm", smoothing: "cesn", iterations: 93, kept: Some(0.899), distance: 0.41 },
    Replication { volume: "aneurysm", smoothing: "diamond", iterations: 59, kept: Some(0.971), distance: 0.28 },
    Replication { volume: "bones", smoothing: "taubin", iterations: 110, kept: None, distance: 0.91 },
    Replication { volume: "bones", smoothing: "diamond", iterations: 110, kept: None, distance: 0.29 },
];

/// From Guéziec and Hummel, "The Wrapper Algorithm for Surface Extraction in Volumetric Data": the
/// triangles before and after simplification, of the cranium at 1.0 mm, and the most at one vertex.
pub(crate) const CRANIUM: (u64, u64) = (1_800_000, 205_000);
pub(crate) const CORTEX: (u64, u64) = (370_000, 62_000);
pub(crate) const DEGREE: u32 = 10;

/// Figure 6a, with each time over the least.
pub(crate) fn relative_figure_6a() -> [(f64, f64); 5] {
    FIGURE_6A.map(|(side, seconds)| (side, seconds / FIGURE_6A[3].1))
}

/// In Figure 6a, the time at side 8 over that at 64.
pub(crate) fn fall_from_8_to_64() -> f64 {
    FIGURE_6A[0].1 / FIGURE_6A[3].1
}

/// In Figure 6a, the time at side 128 over that at 64.
pub(crate) fn rise_from_64_to_128() -> f64 {
    FIGURE_6A[4].1 / FIGURE_6A[3].1
}

/// The bricks of this side in the paper's volume of 512³ voxels.
fn bricks(side: f64) -> f64 {
    (512.0 / side).powi(3)
}

/// The seconds that a brick costs in the paper whatever its size: what Figure 6a saves from side 8
/// to side 16, for each brick fewer.
pub fn seconds_a_brick() -> f64 {
    let [(small, slow), (large, fast), ..] = FIGURE_6A;
    (slow - fast) / (bricks(small) - bricks(large))
}

/// The paper's [`seconds_a_brick`] as a share of the rest of its work on a brick of side 64. A
/// faster program has the paper's balance if its own cost for a brick is this share too.
pub fn share_of_a_brick() -> f64 {
    let (side, seconds) = FIGURE_6A[3];
    seconds_a_brick() / (seconds / bricks(side) - seconds_a_brick())
}
