//! Shares the tree's branches among a team, and brings their files to the first process.

use super::coarse::Waiting;
use super::leaves::{Batch, Leaves, Triangle};
use super::tree::{Head, Tile, Tree, levels_above};
use crate::error::Result;
use crate::team::Team;
use bytemuck::{Pod, Zeroable, cast_slice, pod_collect_to_vec};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Branches for each process, so that the shares are about even.
const EACH: usize = 8;

/// How many triangles a process has in a leaf.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Holding {
    leaf: u64,
    rank: u64,
    triangles: u64,
}

/// The numbers of a branch's top, on their way.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Top {
    bounds: [[f32; 3]; 2],
    error: f64,
}

/// The highest level with enough branches.
fn level_of(holdings: &[Holding], ranks: usize) -> u32 {
    let branches = |level: u32| {
        let keys = holdings.iter().map(|held| held.leaf >> (3 * level));
        keys.collect::<BTreeSet<_>>().len()
    };
    let root = holdings.last().map_or(0, |held| levels_above(held.leaf));
    (0..root)
        .rfind(|&level| branches(level) >= EACH * ranks)
        .unwrap_or(0)
}

/// Each branch goes to the process that has most of it.
fn owners(holdings: &[Holding], level: u32) -> BTreeMap<u64, usize> {
    let key = |held: &Holding| held.leaf >> (3 * level);
    let owner = |branch: &[Holding]| {
        let mut shares = BTreeMap::<u64, u64>::new();
        for held in branch {
            *shares.entry(held.rank).or_default() += held.triangles;
        }
        let most = shares.into_iter().max_by_key(|&(_, triangles)| triangles);
        (key(&branch[0]), most.map_or(0, |(rank, _)| rank as usize))
    };
    holdings
        .chunk_by(|a, b| key(a) == key(b))
        .map(owner)
        .collect()
}

/// Brings all of a leaf to one process, in the surface's order.
fn hand_over(leaves: &mut Leaves, leaf: u64, owner: usize, team: &dyn Team) -> Result<()> {
    let (rank, ranks) = team.place();
    let own = leaves.take(leaf)?;
    let mut parts = vec![&[][..]; ranks];
    parts[owner] = cast_slice(&own);
    let all: Vec<Triangle> = pod_collect_to_vec(&team.deal(&parts)?);
    if rank == owner {
        leaves.add(leaf, &all)?;
    }
    Ok(())
}

/// Sends the bytes of process `sender` to the first process. The others get nothing.
fn to_first(team: &dyn Team, sender: usize, own: &[u8]) -> Result<Vec<u8>> {
    let (rank, ranks) = team.place();
    let mut parts = vec![&[][..]; ranks];
    if rank == sender {
        parts[0] = own;
    }
    Ok(team.deal(&parts)?)
}

/// Sends every process's files to the first process, which alone writes the output, as with any
/// other format.
fn send_files(folder: &Path, team: &dyn Team) -> Result<()> {
    let rank = team.place().0;
    let mut own = String::new();
    for entry in fs::read_dir(folder)?.filter(|_| rank > 0) {
        own += &format!("{}\n", entry?.file_name().display());
    }
    for (sender, names) in team.gather(own.as_bytes())?.iter().enumerate() {
        let names = String::from_utf8_lossy(names);
        for name in names.lines().filter(|name| name.ends_with(".glb")) {
            let path = folder.join(name);
            let own = (rank == sender).then(|| fs::read(&path)).transpose()?;
            let bytes = to_first(team, sender, &own.unwrap_or_default())?;
            if rank == 0 {
                fs::write(path, bytes)?;
            }
        }
    }
    Ok(())
}

/// Afterwards the first process has the files of all branches, and their tops in place of the leaves.
pub(super) fn grow(tree: &mut Tree, team: &dyn Team) -> Result<()> {
    let (rank, ranks) = team.place();
    let holding = |(&leaf, batches): (&u64, &Vec<Batch>)| Holding {
        leaf,
        rank: rank as u64,
        triangles: batches.iter().map(|batch| batch.len as u64).sum(),
    };
    let own: Vec<_> = tree.leaves.batches.iter().map(holding).collect();
    let mut holdings = team.gather_values(&own)?.concat();
    holdings.sort_by_key(|held| held.leaf);
    let level = level_of(&holdings, ranks);
    let owners = owners(&holdings, level);
    for holders in holdings.chunk_by(|a, b| a.leaf == b.leaf) {
        let leaf = holders[0].leaf;
        let owner = owners[&(leaf >> (3 * level))];
        if holders.iter().any(|held| held.rank as usize != owner) {
            hand_over(&mut tree.leaves, leaf, owner, team)?;
        }
    }

    let mut grown = BTreeMap::new();
    for (&key, _) in owners.iter().filter(|&(_, &owner)| owner == rank) {
        grown.insert(key, tree.tile(level, key)?);
    }
    send_files(tree.folder, team)?;
    for (&key, &owner) in owners.iter().filter(|&(_, &owner)| owner > 0) {
        let mut parts: [Vec<u8>; 3] = Default::default();
        if let Some(Tile { head, content }) = grown.remove(&key) {
            let top = Top {
                bounds: head.bounds,
                error: content.error,
            };
            parts = [
                cast_slice(&[top]).to_vec(),
                head.json.into_bytes(),
                cast_slice(&tree.leaves.get(&[content.triangles])?).to_vec(),
            ];
        }
        for part in &mut parts {
            *part = to_first(team, owner, part)?;
        }
        if rank == 0 {
            let [top, json, triangles] = parts;
            let Top { bounds, error } = bytemuck::pod_read_unaligned(&top);
            let json = String::from_utf8_lossy(&json).into_owned();
            let triangles = tree.leaves.put(&pod_collect_to_vec(&triangles))?;
            let tile = Tile {
                head: Head { bounds, json },
                content: Waiting { triangles, error },
            };
            grown.insert(key, tile);
        }
    }
    tree.branches.level = level;
    tree.branches.by_key = grown;
    Ok(())
}
