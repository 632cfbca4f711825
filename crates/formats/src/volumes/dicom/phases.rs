//! Tells apart the volumes that one series holds over the same range: phases, times and echoes.
//!
//! No one attribute says which slices belong together, and those that can also change within a
//! volume: a CT that steps from rotation to rotation gives each a new AcquisitionNumber. So slices
//! are parted only where they collide, and by an attribute only if it explains the collision.

use super::frame::Frame;
use super::levels::Levels;
use crate::error::{Result, bail};
use dicom_core::Tag;
use dicom_dictionary_std::tags;
use std::collections::{BTreeMap, HashSet};

/// The tags that can be the same within a volume and differ between volumes, with the most telling
/// first.
const MARKS: [Tag; 18] = [
    tags::TEMPORAL_POSITION_INDEX,
    tags::TEMPORAL_POSITION_IDENTIFIER,
    tags::ECHO_NUMBERS,
    tags::ECHO_TIME,
    tags::EFFECTIVE_ECHO_TIME,
    tags::ACQUISITION_NUMBER,
    tags::STACK_ID,
    tags::IMAGE_TYPE,
    tags::FRAME_TYPE,
    tags::NOMINAL_PERCENTAGE_OF_CARDIAC_PHASE,
    tags::NOMINAL_CARDIAC_TRIGGER_DELAY_TIME,
    tags::TRIGGER_TIME,
    tags::DIFFUSION_B_VALUE,
    tags::CONVOLUTION_KERNEL,
    tags::CONTRAST_BOLUS_AGENT,
    tags::SLICE_THICKNESS,
    tags::ACQUISITION_TIME,
    tags::CONTENT_TIME,
];

/// A frame, and the place of its position among all.
#[derive(Clone, Copy)]
struct Slice<'h> {
    frame: Frame<'h>,
    level: usize,
}

/// Slices in the order of their levels.
type Group<'h> = Vec<Slice<'h>>;

fn at_each_level<'g, 'h>(group: &'g Group<'h>) -> impl Iterator<Item = &'g [Slice<'h>]> {
    group.chunk_by(|a, b| a.level == b.level)
}

/// The most slices at one position.
fn repeats(group: &Group) -> usize {
    at_each_level(group).map(<[_]>::len).max().unwrap_or(0)
}

/// Splits a group of frames by their value of one tag. The groups are in rising order if the values
/// are whole numbers.
fn by_mark<'h>(group: &Group<'h>, mark: Tag) -> Vec<Group<'h>> {
    let mut parts = BTreeMap::<_, Group>::new();
    for slice in group {
        let value = slice.frame.bytes(mark).unwrap_or_default();
        let value = value.trim_ascii();
        parts.entry((value.len(), value)).or_default().push(*slice);
    }
    parts.into_values().collect()
}

/// Whether no two slices have one number.
fn is_counted(group: &Group) -> bool {
    let mut seen = HashSet::new();
    group
        .iter()
        .all(|slice| seen.insert(slice.frame.instance()))
}

/// The passes of the table, as the slices were counted: a new one starts where it turns or stays.
fn passes<'h>(group: &Group<'h>) -> Vec<Group<'h>> {
    let mut counted = group.clone();
    counted.sort_by_cached_key(|slice| slice.frame.instance());
    let mut passes = Vec::<Group>::new();
    for slice in counted {
        let goes_on = |pass: &&mut Group| match pass[..] {
            [.., before, last] => before.level.cmp(&last.level) == last.level.cmp(&slice.level),
            _ => pass[0].level != slice.level,
        };
        match passes.last_mut().filter(goes_on) {
            Some(pass) => pass.push(slice),
            None => passes.push(vec![slice]),
        }
    }
    for pass in &mut passes {
        pass.sort_by_key(|slice| slice.level);
    }
    passes
}

/// The first slice at each position, the second, and so on; if a key puts them in order.
fn by_turn<'h, K: Ord>(group: &Group<'h>, key: impl Fn(&Frame<'h>) -> K) -> Option<Vec<Group<'h>>> {
    let mut turns = vec![Group::new(); repeats(group)];
    for level in at_each_level(group) {
        let sorted: BTreeMap<_, _> = level
            .iter()
            .map(|slice| (key(&slice.frame), *slice))
            .collect();
        if sorted.len() != turns.len() {
            return None;
        }
        for (turn, slice) in turns.iter_mut().zip(sorted.into_values()) {
            turn.push(slice);
        }
    }
    Some(turns)
}

/// Names two slices that lie at one position.
fn doubled(group: &Group) -> Option<String> {
    let level = at_each_level(group).find(|level| level.len() > 1)?;
    let [first, second] = [0, 1].map(|i| level[i].frame.name());
    Some(format!(
        "a slice is doubled: {first} and {second} lie at the same position"
    ))
}

/// Volumes in which each position has one slice.
fn without_doubles<'h>(group: Group<'h>, marks: &[Tag]) -> Result<Vec<Group<'h>>> {
    let Some(doubled) = doubled(&group) else {
        return Ok(vec![group]);
    };
    let most = repeats(&group);
    let has_depth = at_each_level(&group).count() > 1;
    let explains = |parts: &Vec<Group>| {
        let is_fit = |part: &Group| repeats(part) < most && (part.len() > 1 || !has_depth);
        parts.len() <= most && parts.iter().all(is_fit)
    };
    for (i, &mark) in marks.iter().enumerate() {
        let parts = by_mark(&group, mark);
        if explains(&parts) {
            let mut volumes = Vec::new();
            for part in parts {
                volumes.extend(without_doubles(part, &marks[i + 1..])?);
            }
            return Ok(volumes);
        }
    }
    let time = |frame: &Frame<'h>| {
        [tags::ACQUISITION_DATE, tags::ACQUISITION_TIME].map(|tag| frame.bytes(tag))
    };
    let by_number = || by_turn(&group, Frame::instance).or(Some(passes(&group)).filter(explains));
    let parted = by_turn(&group, time).or_else(|| is_counted(&group).then(by_number)?);
    match parted {
        Some(volumes) => Ok(volumes),
        None if at_each_level(&group).all(|level| level.len() == most) => bail!(
            "{doubled}, as do all others, and nothing tells which belong together; put each volume in a folder of its own"
        ),
        None => bail!("{doubled}; remove one"),
    }
}

/// The acquisitions whose slices lie between one another's, if they do not make one volume.
fn interleaved<'h>(group: &Group<'h>, levels: &Levels) -> Option<Vec<Group<'h>>> {
    let gaps = levels.gaps();
    let least = gaps.iter().copied().reduce(f64::min)?;
    let is_even = gaps.iter().all(|gap| *gap < 1.05 * least);
    // MRI takes the odd slices and then the even ones, which fill the gaps and do not overlap.
    if is_even && least > 0.95 * levels.stated_distance.unwrap_or(0.0) {
        return None;
    }
    let heights = levels.heights();
    let is_steady = |part: &Group| {
        let gap = |pair: &[Slice]| heights[pair[1].level] - heights[pair[0].level];
        part.len() > 2
            && part
                .windows(2)
                .all(|pair| (gap(pair) / gap(part) - 1.0).abs() < 0.05)
    };
    let overlap = |parts: &Vec<Group>| {
        let span = |part: &Group| part[part.len() - 1].level - part[0].level + 1;
        parts.iter().any(|part| span(part) > part.len()) && parts.iter().all(|part| part.len() > 1)
    };
    let mut marked = MARKS[..MARKS.len() - 2]
        .iter()
        .map(|&mark| by_mark(group, mark));
    marked.find(overlap).or_else(|| {
        let passes = is_counted(group).then(|| passes(group));
        passes.filter(|passes| overlap(passes) && passes.iter().all(is_steady))
    })
}

/// The volumes of parallel frames.
pub(super) struct Phases<'h> {
    pub volumes: Vec<Vec<Frame<'h>>>,
    /// Why there are several.
    pub reason: Option<String>,
}

pub(super) fn of<'h>(frames: &[Frame<'h>]) -> Result<Phases<'h>> {
    let levels = Levels::new(frames)?;
    let mut all = Group::new();
    for (level, at) in levels.levels.iter().enumerate() {
        all.extend(at.frames.iter().map(|&frame| Slice { frame, level }));
    }
    let mut reason = doubled(&all);
    let groups = if reason.is_some() {
        without_doubles(all, &MARKS)?
    } else if let Some(groups) = interleaved(&all, &levels) {
        reason = Some("the slices of several acquisitions lie between one another".into());
        groups
    } else {
        vec![all]
    };
    let frames = |group: Group<'h>| group.into_iter().map(|slice| slice.frame).collect();
    Ok(Phases {
        volumes: groups.into_iter().map(frames).collect(),
        reason,
    })
}
