//! Which axes of an array are x, y and z. `--frame` counts through the others.

use super::transpose::{Stride, gathered, reversed};
use super::{Opened, ReadOptions};
use crate::error::{Result, bail};
use bricksurf_volume::Size;

/// An axis no longer than this may well be one of channels.
const FEW: usize = 4;

pub(super) struct Axes {
    /// The array's size along each axis, with the slowest axis first.
    pub shape: Vec<usize>,
    /// The axes that are x, y and z.
    pub places: [Option<usize>; 3],
    pub warnings: Vec<String>,
}

/// The warning for a lone axis that a file calls channels or times, and that is read as depth.
/// Programs often name a plain stack so.
pub(super) fn taken_for_depth(letter: char, count: usize) -> Option<String> {
    let what = match letter {
        'C' => "channels",
        'T' => "times",
        _ => return None,
    };
    Some(format!(
        "it has no depth, and {count} {what}; they are stacked as slices"
    ))
}

impl Axes {
    /// Sorts an array's axes by a capital letter for each, if the letters name x and y, and else by
    /// the shape alone.
    pub fn of(shape: &[usize], letters: Option<&str>, options: &ReadOptions) -> Result<Axes> {
        let mut axes = match letters.and_then(|letters| Axes::named(shape, letters)) {
            Some(named) => named,
            None => Axes::guessed(shape, options)?,
        };
        if options.axes_xyz {
            let mut spatial: Vec<_> = axes.places.into_iter().flatten().collect();
            spatial.sort_unstable();
            axes.places = [0, 1, 2].map(|i| spatial.get(i).copied());
        }
        Ok(axes)
    }

    fn named(shape: &[usize], letters: &str) -> Option<Axes> {
        let letters: Vec<_> = letters.chars().collect();
        let place = |wanted: char| letters.iter().position(|&letter| letter == wanted);
        let [x, y] = [place('X')?, place('Y')?];
        if letters.len() != shape.len() {
            return None;
        }
        let mut z = place('Z');
        let mut warnings = Vec::new();
        let others: Vec<_> = (0..shape.len())
            .filter(|&axis| shape[axis] > 1 && axis != x && axis != y)
            .collect();
        if z.is_none() {
            z = match others[..] {
                [only] if only < x.min(y) => {
                    warnings.extend(taken_for_depth(letters[only], shape[only]));
                    Some(only)
                }
                _ => others
                    .into_iter()
                    .rfind(|&axis| !"CTS".contains(letters[axis])),
            };
        }
        Some(Axes {
            shape: shape.to_vec(),
            places: [Some(x), Some(y), z],
            warnings,
        })
    }

    /// The last three are z, y and x, once axes of length 1 at either end are dropped; but a short
    /// axis after three others is one of channels.
    fn guessed(shape: &[usize], options: &ReadOptions) -> Result<Axes> {
        let mut kept = 0..shape.len();
        while kept.len() > 3 && shape[kept.start] == 1 {
            kept.start += 1;
        }
        while kept.len() > 3 && shape[kept.end - 1] == 1 {
            kept.end -= 1;
        }
        let unnamed = format!("its shape is {shape:?}, and it does not name its axes");
        let warning = match shape[kept.clone()] {
            [] | [_] => bail!("an array of shape {shape:?} is no volume"),
            [.., first, _, _, last] if last <= FEW && first > FEW => {
                kept.end -= 1;
                Some(format!("{unnamed}; the last is taken for channels"))
            }
            [.., first, depth @ 2..=FEW, _, _] if first > FEW && !options.axes_xyz => Some(
                format!("{unnamed}; that of length {depth} is taken for depth"),
            ),
            [a, b, last @ 2..=FEW] if a.min(b) > 2 * FEW && !options.axes_xyz => Some(format!(
                "{unnamed}; the last is taken for x, and not for {last} channels"
            )),
            _ => None,
        };
        Ok(Axes {
            shape: shape.to_vec(),
            places: [1, 2, 3].map(|back| (back <= kept.len()).then(|| kept.end - back)),
            warnings: warning.into_iter().collect(),
        })
    }

    pub fn is_spatial(&self, axis: usize) -> bool {
        self.places.contains(&Some(axis))
    }

    fn length(&self, place: Option<usize>) -> usize {
        place.map_or(1, |axis| self.shape[axis])
    }

    /// The wanted volume's index along each axis, with 0 for those in space. The last axis counts fastest.
    pub fn frame(&self, options: &ReadOptions) -> Result<Vec<usize>> {
        let others = (0..self.shape.len())
            .rev()
            .filter(|&axis| !self.is_spatial(axis));
        let count = others
            .clone()
            .fold(1usize, |count, axis| count.saturating_mul(self.shape[axis]));
        let mut frame = options.frame_of(count)?;
        let mut indices = vec![0; self.shape.len()];
        for axis in others {
            indices[axis] = frame % self.shape[axis];
            frame /= self.shape[axis];
        }
        Ok(indices)
    }

    /// The axes in space as they are stored, fastest first.
    pub fn stored(&self) -> [Option<usize>; 3] {
        let mut stored = self.places;
        stored.sort_unstable_by(|a, b| b.cmp(a));
        stored
    }

    pub fn stored_size(&self) -> Result<Size> {
        let [a, b, c] = self.stored().map(|place| self.length(place));
        Ok(Size::new(a, b, c)?)
    }

    /// Turns a volume over the [`stored`](Self::stored) axes into one over x, y and z.
    pub fn arranged(self, opened: impl Into<Opened>) -> Opened {
        let stored = self.stored();
        let [a, b, _] = stored.map(|place| self.length(place));
        let order = self
            .places
            .map(|place| stored.iter().position(|&axis| axis == place).unwrap_or(2));
        let strides = [0, 1, 2].map(|i| Stride {
            count: self.length(self.places[i]),
            step: [1, a, a * b][order[i]],
        });
        let arranged = match order {
            [0, 1, 2] => opened.into(),
            [2, 1, 0] => reversed(opened),
            _ => gathered(opened.into(), 0, strides),
        };
        arranged.warned(self.warnings)
    }

    /// Picks the wanted volume out of the whole array, which may have any size that keeps its
    /// order.
    pub fn picked(self, all: Opened, options: &ReadOptions) -> Result<Opened> {
        let step = |axis: usize| self.shape[axis + 1..].iter().product::<usize>();
        let indices = self.frame(options)?.into_iter().enumerate();
        let start = indices.map(|(axis, index)| index * step(axis)).sum();
        let strides = self.places.map(|place| Stride {
            count: self.length(place),
            step: place.map_or(0, step),
        });
        Ok(gathered(all, start, strides).warned(self.warnings))
    }
}
