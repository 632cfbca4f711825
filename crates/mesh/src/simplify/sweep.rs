//! Sweeps over a block's vertices, until none can be removed.

use super::block::{Block, Remains, Vertex};
use super::collapse::Collapse;
use super::history::History;
use super::star::Star;

/// A sweep removes no two neighbours, so the mesh thins evenly.
pub(super) fn thin(mut block: Block, limit: f32) -> Remains {
    let mut star = Star::default();
    let mut collapse = Collapse::default();
    let mut history = History::default();
    let mut at_rim = Vec::new();
    let mut left: Vec<u32> = (0..block.vertices.len() as u32)
        .filter(|&vertex| !block.vertices[vertex as usize].shared)
        .collect();
    for sweep in 1.. {
        let before = left.len();
        left.retain(|&vertex| {
            let Vertex { cost, touched, .. } = block.vertices[vertex as usize];
            if cost > limit || touched == sweep {
                return true;
            }
            let found = if star.gather(&block, vertex) {
                collapse.best(&block, vertex, &star, limit)
            } else {
                Err(f32::INFINITY)
            };
            let mut neighbours = star.wedges.iter().flat_map(|wedge| [wedge.from, wedge.to]);
            match found {
                Ok(target) => {
                    let number = |own: u32| block.vertices[own as usize].number;
                    let ring = star
                        .wedges
                        .iter()
                        .map(|wedge| wedge.from)
                        .chain(star.ends.into_iter().flatten());
                    history.record(number(vertex), number(target), ring.map(number));
                    block.collapse(vertex, target, collapse.drifts());
                    for other in neighbours {
                        let other = &mut block.vertices[other as usize];
                        other.cost = 0.0;
                        other.touched = sweep;
                    }
                }
                Err(cost) => {
                    block.vertices[vertex as usize].cost = cost;
                    if neighbours.any(|other| block.vertices[other as usize].shared) {
                        at_rim.push(vertex);
                    }
                }
            }
            found.is_err()
        });
        if left.len() == before {
            break;
        }
    }
    // What the block's rim forbids may be allowed in the next round.
    for vertex in at_rim {
        block.vertices[vertex as usize].cost = 0.0;
    }
    block.remains(history)
}
