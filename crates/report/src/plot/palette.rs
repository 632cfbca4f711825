//! Colours that colour-blind readers can tell apart, and markers, so that colour never stands alone.
//!
//! The colours are Okabe and Ito's, with some of Paul Tol's. A contender keeps its usual look from
//! plot to plot, unless another series of the same plot has taken it. No marker is a ring, since a
//! ring marks a best side.

use crate::names;
use plotters::style::RGBColor;

pub(super) const INK: RGBColor = RGBColor(0x33, 0x33, 0x33);
pub(super) const GRID: RGBColor = RGBColor(0xe4, 0xe4, 0xe4);

/// The colours that are given out where the usual one is taken.
const COLOURS: [u32; 16] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x332288, 0x882255, 0x999933,
    0x555555, 0x44aa99, 0xaa4499, 0x117733, 0xcc6677, 0xa0a0a0, 0x000000,
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Marker {
    Dot,
    Square,
    Diamond,
    Up,
    Down,
    Cross,
    Plus,
    Star,
    Left,
    Right,
    Hourglass,
    BowTie,
    Pentagon,
    Dash,
    Post,
    Tee,
}

#[rustfmt::skip]
const MARKERS: [Marker; 16] = {
    use Marker::*;
    [Dot, Square, Diamond, Up, Down, Cross, Plus, Star, Left, Right, Hourglass, BowTie, Pentagon, Dash, Post, Tee]
};

impl Marker {
    /// The corners of its outline, in pixels from its centre.
    #[rustfmt::skip]
    pub fn outline(self) -> &'static [(i32, i32)] {
        match self {
            Marker::Dot => &[(-2, -4), (2, -4), (4, -2), (4, 2), (2, 4), (-2, 4), (-4, 2), (-4, -2)],
            Marker::Square => &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
            Marker::Diamond => &[(0, -5), (5, 0), (0, 5), (-5, 0)],
            Marker::Up => &[(0, -5), (5, 3), (-5, 3)],
            Marker::Down => &[(0, 5), (5, -3), (-5, -3)],
            Marker::Left => &[(-5, 0), (3, -5), (3, 5)],
            Marker::Right => &[(5, 0), (-3, -5), (-3, 5)],
            Marker::Cross => &[(-5, -3), (-3, -5), (0, -2), (3, -5), (5, -3), (2, 0), (5, 3), (3, 5), (0, 2), (-3, 5), (-5, 3), (-2, 0)],
            Marker::Plus => &[(-1, -5), (1, -5), (1, -1), (5, -1), (5, 1), (1, 1), (1, 5), (-1, 5), (-1, 1), (-5, 1), (-5, -1), (-1, -1)],
            Marker::Star => &[(0, -6), (4, 5), (-6, -2), (6, -2), (-4, 5)],
            Marker::Hourglass => &[(-4, -5), (4, -5), (-4, 5), (4, 5)],
            Marker::BowTie => &[(-5, -4), (-5, 4), (5, -4), (5, 4)],
            Marker::Pentagon => &[(0, -5), (5, -1), (3, 4), (-3, 4), (-5, -1)],
            Marker::Dash => &[(-6, -2), (6, -2), (6, 2), (-6, 2)],
            Marker::Post => &[(-2, -6), (2, -6), (2, 6), (-2, 6)],
            Marker::Tee => &[(-5, -5), (5, -5), (5, -2), (1, -2), (1, 5), (-1, 5), (-1, -2), (-5, -2)],
        }
    }
}

/// The series of one plot, each with a colour and a marker of its own.
#[derive(Default)]
pub(super) struct Legend<'n>(pub Vec<(&'n str, Look)>);

impl<'n> Legend<'n> {
    /// A name that is given twice has one entry.
    pub fn of(names: impl IntoIterator<Item = &'n str>) -> Legend<'n> {
        let mut entries: Vec<(&str, Look)> = Vec::new();
        for name in names {
            if entries.iter().all(|(known, _)| *known != name) {
                entries.push((name, Look::of(name)));
            }
        }
        let colours = distinct(entries.iter().map(|own| own.1.colour), &COLOURS.map(rgb));
        let markers = distinct(entries.iter().map(|own| own.1.marker), &MARKERS);
        for (entry, (colour, marker)) in entries.iter_mut().zip(colours.into_iter().zip(markers)) {
            entry.1 = Look { colour, marker };
        }
        Legend(entries)
    }

    pub fn look(&self, name: &str) -> Look {
        let entry = self.0.iter().find(|(known, _)| *known == name);
        entry.map_or_else(|| Look::of(name), |&(_, look)| look)
    }
}

/// The wanted values, with each repeat replaced by a spare one that nobody has, while those last.
fn distinct<T: Copy + PartialEq>(wanted: impl Iterator<Item = T>, spare: &[T]) -> Vec<T> {
    let mut values = Vec::from_iter(wanted);
    for place in 0..values.len() {
        if values[..place].contains(&values[place])
            && let Some(&free) = spare.iter().find(|free| !values.contains(free))
        {
            values[place] = free;
        }
    }
    values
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
    /// The usual look of a contender, by the start of its name.
    pub fn of(name: &str) -> Look {
        use Marker::*;
        let known = [
            (names::MARCHING_CUBES, 0x882255, Diamond),
            (names::WRAPPER, 0x009e73, Up),
            ("bricksurf taubin", 0xe69f00, Down),
            (names::SINC, 0xa0a0a0, Square),
            (names::RELAY, 0x882255, Star),
            (names::RANKS, 0xd55e00, Square),
            ("bricksurf on one", 0x56b4e9, Square),
            (names::READING, 0x000000, Cross),
            ("lar faithful", 0x56b4e9, Square),
            ("lar taubin", 0xe69f00, Down),
            ("lar", 0x0072b2, Dot),
            ("marching-cubes", 0x882255, Diamond),
            ("wrapper", 0x009e73, Up),
            (names::PAPERS_SETTING, 0xd55e00, Down),
            ("spmv", 0xd55e00, Up),
            ("spmspv", 0xe69f00, Square),
            ("spmspm", 0xcc79a7, Cross),
            ("spmm", 0x009e73, Diamond),
            ("voxels", 0x009e73, Square),
            ("seams", 0xe69f00, Square),
            ("cache", 0xcc79a7, Square),
            (names::OURS, 0x0072b2, Dot),
            ("bricks", 0x56b4e9, Square),
            ("bitpacked", 0x0072b2, Dot),
            ("bitsliced", 0x56b4e9, Square),
            ("sprs spmspv", 0xe69f00, Square),
            ("sprs", 0xd55e00, Up),
            ("faer", 0xe69f00, Down),
            ("graphblas", 0x009e73, Diamond),
            ("cuda", 0xcc79a7, Dot),
            ("wgpu", 0x332288, Cross),
            (names::FLOOR, 0x000000, Cross),
            (names::BANDWIDTH, 0x000000, Cross),
            ("paper's marching", 0x000000, Cross),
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
            "(own" | "(plain" => Some(Cross),
            "spmm" if !name.starts_with("bitsliced") => Some(Dot),
            "spmspm" | "portable" | "mask" => Some(Cross),
            "spmspv" | "reused" => Some(Square),
            _ => None,
        };
        Look {
            colour: rgb(colour),
            marker: name.split(' ').find_map(by_word).unwrap_or(marker),
        }
    }

    /// A colour from white for 0 to dark orange for 1, light enough to write on.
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

#[test]
fn no_two_series_of_a_plot_share_a_colour_or_a_marker() {
    let mut names = [
        "sprs spmv",
        "sprs spmm",
        "faer spmm",
        "zmesh",
        "scikit-image",
    ]
    .map(String::from)
    .to_vec();
    names.extend((0..11).map(|number| format!("plug-in {number}")));
    let Legend(entries) = Legend::of(names.iter().map(String::as_str));
    for (place, (name, own)) in entries.iter().enumerate() {
        for (_, other) in &entries[..place] {
            assert!(
                own.colour != other.colour && own.marker != other.marker,
                "{name}"
            );
        }
    }
    assert!(entries[0].1.colour == Look::of("sprs spmv").colour);
}
