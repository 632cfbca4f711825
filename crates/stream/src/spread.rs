//! The planes that the triangles reach from and to, which all processes know.

use crate::counts::Counts;
use std::ops::Range;

/// How a surface's triangles are spread over the planes. Each triangle is kept in the row of its
/// lowest plane.
pub(crate) struct Spread {
    /// For each plane, the triangles that start below it, and those that end below it.
    started: Vec<u64>,
    ended: Vec<u64>,
    /// For each row, one past the highest plane that it or any before it reaches.
    tops: Vec<usize>,
}

/// A number of triangles that all reach from one plane to another.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Span {
    pub low: usize,
    pub high: usize,
    pub triangles: u64,
}

impl Spread {
    pub fn new(sheets: usize, spans: impl IntoIterator<Item = Span>) -> Spread {
        let mut spread = Spread {
            started: vec![0; sheets + 2],
            ended: vec![0; sheets + 2],
            tops: vec![0; sheets + 2],
        };
        for span in spans.into_iter().filter(|span| span.triangles > 0) {
            spread.started[span.low + 1] += span.triangles;
            spread.ended[span.high + 1] += span.triangles;
            spread.tops[span.low] = spread.tops[span.low].max(span.high + 1);
        }
        for z in 1..sheets + 2 {
            spread.started[z] += spread.started[z - 1];
            spread.ended[z] += spread.ended[z - 1];
            spread.tops[z] = spread.tops[z].max(spread.tops[z - 1]);
        }
        spread
    }

    fn planes(&self) -> usize {
        self.started.len() - 1
    }

    pub fn total(&self) -> u64 {
        self.started[self.planes()]
    }

    /// The number of triangles in the rows below `row`.
    pub fn below(&self, row: usize) -> u64 {
        self.started[row]
    }

    /// The number of triangles that touch or pass through some planes.
    pub fn triangles(&self, planes: Range<usize>) -> u64 {
        self.started[planes.end.min(self.planes())] - self.ended[planes.start]
    }

    /// The counts of the triangles at some planes, for the budget. They allow for an excerpt's rim,
    /// which has more vertices than a closed surface.
    pub fn counts(&self, planes: Range<usize>) -> Counts {
        let triangles = self.triangles(planes);
        Counts {
            vertices: triangles / 2 + triangles / 8,
            quads: triangles / 2,
            ..Counts::default()
        }
    }

    /// The rows that hold the triangles at some planes.
    pub fn rows(&self, planes: &Range<usize>) -> Range<usize> {
        let first = self.tops.partition_point(|&top| top <= planes.start);
        first.min(planes.start)..planes.end
    }

    /// The planes that the triangles at some planes have their vertices in.
    pub fn reached(&self, planes: &Range<usize>) -> Range<usize> {
        self.rows(planes).start..planes.end.max(self.tops[planes.end - 1])
    }
}

#[test]
fn a_long_triangle_is_found_from_every_plane_that_it_passes() {
    let span = |low, high, triangles| Span {
        low,
        high,
        triangles,
    };
    let spread = Spread::new(10, [span(0, 1, 5), span(2, 8, 1), span(4, 5, 7)]);
    assert_eq!(
        [0..1, 3..4, 5..7, 9..11].map(|planes| spread.triangles(planes)),
        [5, 1, 8, 0]
    );
    assert_eq!(
        (spread.rows(&(7..8)), spread.reached(&(3..4))),
        (2..8, 2..9)
    );
}
