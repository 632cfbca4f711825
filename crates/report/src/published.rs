//! Figures from Jirik, DiCarlo, Liska and Paoluzzi, "Algebraic Filtering of Surfaces from 3D Medical
//! Images with Julia".

/// Figure 6a: brick side and seconds. The paper prints no numbers; these are read off the plot in the
/// authors' LarSurf.jl repository, to about 5%.
pub(crate) const FIGURE_6A: [(f64, f64); 5] =
    [(8.0, 1540.0), (16.0, 290.0), (32.0, 71.0), (64.0, 50.0), (128.0, 240.0)];
pub(crate) const BEST_BRICK: &str = "64";

/// Figure 6b: about how many seconds a liver took with LAR-SURF and with marching cubes in Python.
pub(crate) const FIGURE_6B: (f64, f64) = (14.0, 224.0);
pub(crate) const T_TEST: (f64, f64) = (-16.67, 8.735e-24);

/// Table 1: the least, mean, median and greatest value of each column.
pub(crate) const TABLE_1: [(&str, [f64; 4]); 5] = [
    ("z-resolution (mm)", [1.0, 1.7775, 1.6, 4.0]),
    ("xy-resolution (mm)", [0.561, 0.725141, 0.739094, 0.873047]),
    ("object voxels", [583_208.0, 1_894_777.0, 1_760_604.0, 3_341_433.0]),
    ("size xy", [512.0; 4]),
    ("size z", [74.0, 141.15, 127.0, 260.0]),
];

/// Patient 1's portal vein: voxels, vertices and triangles.
pub(crate) const PORTAL_VEIN: [u64; 3] = [103_533, 90_822, 182_124];

/// From Bade, Konrad and Preim, "Reducing Artifacts in Surface Meshes Extracted from Binary Volumes", on a
/// sphere 60 voxels across: the share of the volume that is kept, and the greatest distance in cell diagonals.
pub(crate) const SMOOTHED_SPHERE: [(&str, f64, f64); 4] =
    [("cell-size", 0.955, 0.5), ("cell-edge", 0.996, 0.29), ("diamond", 0.992, 0.24), ("cesn", 0.976, 0.39)];

/// From Guéziec and Hummel, "The Wrapper Algorithm for Surface Extraction in Volumetric Data": the triangles
/// before and after simplification, of the cranium at 1.0 mm, and the most at one vertex.
pub(crate) const CRANIUM: (u64, u64) = (1_800_000, 205_000);
pub(crate) const CORTEX: (u64, u64) = (370_000, 62_000);
pub(crate) const DEGREE: u32 = 10;
