//! Colours that colour-blind readers can tell apart, fixed for each contender in every plot.
//!
//! They are Okabe and Ito's, with some of Paul Tol's. Markers differ too, so colour never stands
//! alone.

use crate::names;
use plotters::style::RGBColor;

pub(super) const INK: RGBColor = RGBColor(0x33, 0x33, 0x33);
pub(super) const GRID: RGBColor = RGBColor(0xe4, 0xe4, 0xe4);

#[derive(Clone, Copy)]
pub(super) enum Marker {
    Dot,
    Square,
    Diamond,
    Up,
    Down,
    Ring,
}

#[derive(Clone, Copy)]
pub(super) struct Look {
    pub colour: RGBColor,
    pub marker: Marker,
}

fn rgb(colour: u32) -> RGBColor {
    RGBColor((colour >> 16) as u8, (colour >> 8) as u8, colour as u8)
}

impl Look {
    pub fn of(name: &str) -> Look {
        use Marker::*;
        let known = [
            (names::MARCHING_CUBES, 0x882255, Diamond),
            (names::WRAPPER, 0x009e73, Up),
            ("bricksurf taubin", 0xe69f00, Down),
            (names::SINC, 0xa0a0a0, Square),
            (names::RANKS, 0xd55e00, Square),
            ("bricksurf on one", 0x56b4e9, Square),
            (names::READING, 0x000000, Ring),
            ("lar faithful", 0x56b4e9, Square),
            ("lar taubin", 0xe69f00, Down),
            ("lar", 0x0072b2, Dot),
            ("marching-cubes", 0x882255, Diamond),
            ("wrapper", 0x009e73, Up),
            (names::PAPERS_SETTING, 0xd55e00, Down),
            ("spmv", 0xd55e00, Up),
            ("spmspv", 0xe69f00, Square),
            ("spmspm", 0xcc79a7, Ring),
            ("spmm", 0x009e73, Diamond),
            ("voxels", 0x009e73, Square),
            ("seams", 0xe69f00, Square),
            ("cache", 0xcc79a7, Square),
            (names::OURS, 0x0072b2, Dot),
            ("bricks", 0x56b4e9, Square),
            ("bitpacked", 0x0072b2, Dot),
            ("bitsliced", 0x56b4e9, Square),
            ("sprs", 0xd55e00, Up),
            ("faer", 0xe69f00, Down),
            ("graphblas", 0x009e73, Diamond),
            ("cuda", 0xcc79a7, Dot),
            ("wgpu", 0x332288, Ring),
            (names::FLOOR, 0x000000, Ring),
            (names::BANDWIDTH, 0x000000, Ring),
            ("paper's marching", 0x000000, Ring),
            ("paper", 0x000000, Diamond),
            ("vtkFlyingEdges", 0x555555, Square),
            ("vtkDiscrete", 0x555555, Diamond),
            ("vtk", 0x555555, Up),
            (names::SERRA_FAIRED, 0xe69f00, Diamond),
            ("serra", 0xd55e00, Down),
            ("meshoptimizer", 0x009e73, Square),
            ("scikit", 0xa0a0a0, Square),
            ("zmesh", 0xa0a0a0, Down),
            ("PyMCubes", 0xa0a0a0, Diamond),
            ("SimpleITK", 0xa0a0a0, Up),
        ];
        let (_, colour, marker) = known
            .into_iter()
            .find(|(start, ..)| name.starts_with(start))
            .unwrap_or(("", 0x999933, Dot));
        let by_word = |word: &str| match word {
            "avx2" | "all" => Some(Diamond),
            "kernels" => Some(Down),
            "(own" | "(plain" => Some(Ring),
            "spmm" if !name.starts_with("bitsliced") => Some(Dot),
            "spmspm" | "portable" | "mask" => Some(Ring),
            "spmspv" | "reused" => Some(Square),
            _ => None,
        };
        Look {
            colour: rgb(colour),
            marker: name.split(' ').find_map(by_word).unwrap_or(marker),
        }
    }

    /// From white for 0 to dark orange for 1, light enough for text.
    pub fn heat(share: f64) -> RGBColor {
        let mix = |full: f64| (255.0 + (full - 255.0) * share.clamp(0.0, 1.0)) as u8;
        RGBColor(mix(232.0), mix(130.0), mix(50.0))
    }

    /// Stages have colours of their own, in turn dark and light, so that neighbours differ in any
    /// vision.
    pub fn of_stage(stage: usize) -> Look {
        const STAGES: [u32; 8] = [
            0x440154, 0x8f7fc0, 0x2f5f8a, 0xfde725, 0x1f8f8a, 0xb5de8b, 0x2b6b3a, 0xc8c8c8,
        ];
        Look {
            colour: rgb(STAGES[stage % STAGES.len()]),
            marker: Marker::Square,
        }
    }
}
