//! From what size on a device wins.

use crate::analysis::groups::{Group, Groups};
use crate::format::{as_json, estimate};
use crate::stats::Estimate;
use crate::{Input, Run};
use serde_json::json;

/// The best path on the processor, which every device is held against.
pub(super) const CPU: &str = "bitpacked";

pub(super) fn fastest_of<'g, 's>(
    race: &'g Groups<'s>,
    wanted: impl Fn(&Group) -> bool,
) -> Option<&'g Group<'s>> {
    race.ranked().into_iter().find(|group| wanted(group))
}

/// Volumes that differ only in size, the smallest first. A real volume is a family of one.
pub(super) struct Family<'r> {
    pub name: &'r str,
    pub inputs: Vec<&'r Input>,
}

impl<'r> Family<'r> {
    pub fn all(run: &'r Run) -> Vec<Family<'r>> {
        let mut families: Vec<Family> = Vec::new();
        for input in &run.inputs {
            let shape = input
                .name
                .rsplit_once('-')
                .filter(|_| input.origin.starts_with("synthetic"));
            let name = shape.map_or(&input.name[..], |(shape, _)| shape);
            match families.iter_mut().find(|family| family.name == name) {
                Some(family) => family.inputs.push(input),
                None => families.push(Family {
                    name,
                    inputs: vec![input],
                }),
            }
        }
        for family in &mut families {
            family.inputs.sort_by_key(|input| voxels(input));
        }
        families
    }
}

pub(super) fn voxels(input: &Input) -> usize {
    input.size.iter().product()
}

fn size(input: &Input) -> String {
    match input.size {
        [x, y, z] if x == y && y == z => format!("{x}³"),
        [x, y, z] => format!("{x}×{y}×{z}"),
    }
}

/// A device's best time with transfers, over the processor's best.
struct Point<'r> {
    input: &'r Input,
    ratio: Estimate,
}

impl Point<'_> {
    fn is_won(&self) -> bool {
        self.ratio.interval.is_some_and(|(_, high)| high < 1.0)
    }
}

/// One device on one family.
pub(super) struct Crossing<'r> {
    device: &'r str,
    family: &'r str,
    points: Vec<Point<'r>>,
}

impl<'r> Crossing<'r> {
    /// Finds the size from which a device wins. Returns `None` if the device and the CPU never
    /// raced.
    pub fn of(device: &'r str, family: &Family<'r>, warm: &Groups) -> Option<Crossing<'r>> {
        let point = |&input: &&'r Input| {
            let race = warm.with(|key| key.dataset == input.name);
            let cpu = fastest_of(&race, |group| group.key.contender == CPU)?;
            let own = fastest_of(&race, |group| group.key.contender == device)?;
            let ratio = own.over(cpu)?.estimate();
            Some(Point { input, ratio })
        };
        let points: Vec<_> = family.inputs.iter().filter_map(point).collect();
        (!points.is_empty()).then_some(Crossing {
            device,
            family: family.name,
            points,
        })
    }

    /// The smallest volume that it is shown to win on, along with every larger one.
    pub fn wins_from(&self) -> Option<&'r Input> {
        let won = self.points.iter().rev().take_while(|point| point.is_won());
        won.last().map(|point| point.input)
    }

    pub fn in_words(&self) -> String {
        let largest = &self.points[self.points.len() - 1];
        let won: Vec<_> = self
            .points
            .iter()
            .filter(|point| point.is_won())
            .map(|point| size(point.input))
            .collect();
        let verdict = match self.wins_from() {
            Some(input) => format!("wins from {} on", size(input)),
            None if won.is_empty() => "is shown to win at no size".into(),
            None => format!("wins only at {}", won.join(", ")),
        };
        format!(
            "on {} it {verdict}, and takes {} times the CPU's time at {}",
            self.family,
            estimate(largest.ratio),
            size(largest.input)
        )
    }

    pub fn as_json(&self) -> serde_json::Value {
        let point = |point: &Point| json!({ "volume": point.input.name, "voxels": voxels(point.input), "over_cpu": as_json(point.ratio) });
        json!({
            "device": self.device,
            "family": self.family,
            "wins_from_voxels": self.wins_from().map(voxels),
            "sizes": self.points.iter().map(point).collect::<Vec<_>>(),
        })
    }
}

#[test]
fn a_device_wins_from_where_it_is_shown_to_win_at_every_larger_size() {
    let inputs = [32, 64, 128, 256].map(|side| Input {
        size: [side; 3],
        ..Input::default()
    });
    let verdict = |ratios: [f64; 4]| {
        let point = |(input, value): (_, f64)| Point {
            input,
            ratio: Estimate {
                value,
                interval: Some((value - 0.1, value + 0.1)),
            },
        };
        let points = inputs.iter().zip(ratios).map(point).collect();
        Crossing {
            device: "gpu",
            family: "foam",
            points,
        }
        .in_words()
    };
    assert!(verdict([3.0, 0.95, 0.8, 0.4]).contains("wins from 128³ on"));
    assert!(verdict([0.5, 2.0, 0.95, 0.4]).contains("wins from 256³ on"));
    assert!(verdict([3.0, 0.5, 0.95, 2.0]).contains("wins only at 64³,"));
    assert!(verdict([3.0, 2.0, 1.0, 0.95]).contains("at no size"));
}
