//! The rising limits on the error by which the rounds of simplifying approach a tolerance.

/// Each round's limits, as shares of the tolerance. A block goes through them while it is in the cache.
/// The next round starts low again, for what lay on the rims. The last is repeated while it gains.
const SHARES: [&[f32]; 3] = [&[0.06, 0.2, 0.42], &[0.2, 0.42, 0.7, 1.0], &[1.0]];
/// The fraction of the tolerance that can be used, which allows for its rounding to 32 bits.
const ALL: f32 = 0.999_99;
/// A limit only sets the order. So a collapse that was guessed to be within it is made if it proves to
/// be within this multiple.
const LENIENCE: f32 = 1.25;
/// A round is repeated if it removes this share of the triangles. While it is dear, it must remove half
/// of the share that is left of the original, up to the second.
const WORTHWHILE: [f64; 2] = [0.01, 0.1];

/// The limits on the error of the collapses in one sweep.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    /// A collapse is tried if its error is guessed to be within this.
    pub guessed: f32,
    /// A collapse is made if its proved error is within this limit.
    pub proved: f32,
}

impl Limit {
    /// One limit for both the guessed and the proved error.
    pub fn of(error: f32) -> Limit {
        Limit {
            guessed: error,
            proved: error,
        }
    }

    pub fn map(self, change: impl Fn(f32) -> f32) -> Limit {
        Limit {
            guessed: change(self.guessed),
            proved: change(self.proved),
        }
    }

    /// Whether no higher one is to come.
    pub fn is_final(self) -> bool {
        self.guessed >= self.proved
    }
}

/// The rounds that lead to a tolerance.
#[derive(Clone, Copy)]
pub struct Rounds {
    tolerance: f32,
    done: usize,
    /// The fraction of the triangles that the rounds so far have left.
    left: f64,
}

impl Rounds {
    /// All the rounds of simplifying to a tolerance.
    pub fn to(tolerance: f64) -> Rounds {
        Rounds {
            tolerance: ALL * tolerance as f32,
            done: 0,
            left: 1.0,
        }
    }

    pub(super) fn limits(self) -> Vec<Limit> {
        let limit = |&share: &f32| Limit {
            guessed: share * self.tolerance,
            proved: (LENIENCE * share).min(1.0) * self.tolerance,
        };
        let shares = SHARES[self.done.min(SHARES.len() - 1)];
        shares.iter().map(limit).collect()
    }

    /// The rounds that are left after one that removed this fraction of the triangles.
    pub fn after(self, removed: f64) -> Option<Rounds> {
        let done = self.done + 1;
        let left = self.left * (1.0 - removed);
        let [least, most] = WORTHWHILE;
        let goes_on = done < SHARES.len() || removed > (left / 2.0).clamp(least, most);
        goes_on.then_some(Rounds { done, left, ..self })
    }
}
