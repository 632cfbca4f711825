//! From values to pixels, with ticks that do not collide.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    /// Logarithmic, with ticks at 1, 2 and 5 or at powers of ten.
    Decades,
    /// Logarithmic, with ticks at powers of two.
    Doublings,
    /// Linear, from 0.
    Linear,
}

pub(super) struct Axis {
    scale: Scale,
    ends: (f64, f64),
    pub pixels: (i32, i32),
    pub ticks: Vec<f64>,
}

impl Axis {
    /// An axis over the positive values, if there are any.
    pub fn new(scale: Scale, values: &[f64], pixels: (i32, i32)) -> Option<Axis> {
        let usable = || {
            values
                .iter()
                .copied()
                .filter(|value| (1e-30..1e30).contains(value))
        };
        let low = usable().reduce(f64::min)?;
        let high = usable().reduce(f64::max)?;
        let steps: Vec<f64> = match scale {
            Scale::Linear => {
                let unit = 10f64.powf((high / 8.0).log10().floor());
                let step = [1.0, 2.0, 5.0, 10.0]
                    .map(|mantissa| mantissa * unit)
                    .into_iter()
                    .find(|step| 8.0 * step >= high)?;
                let ticks: Vec<_> = (0..=(high / step).ceil() as u32)
                    .map(|i| f64::from(i) * step)
                    .collect();
                return Some(Axis {
                    scale,
                    ends: (0.0, *ticks.last()?),
                    pixels,
                    ticks,
                });
            }
            Scale::Doublings => (-100..=100).map(|power| 2f64.powi(power)).collect(),
            Scale::Decades => {
                let mantissas: &[f64] = if high / low > 300.0 {
                    &[1.0]
                } else {
                    &[1.0, 2.0, 5.0]
                };
                (-31..=31)
                    .flat_map(|power| {
                        mantissas
                            .iter()
                            .map(move |mantissa| mantissa * 10f64.powi(power))
                    })
                    .collect()
            }
        };
        let first = steps.partition_point(|&step| step <= low * 1.000001).max(1) - 1;
        let last = steps
            .partition_point(|&step| step < high * 0.999999)
            .min(steps.len() - 1);
        let most = (pixels.0.abs_diff(pixels.1) as usize / 26).clamp(1, 12);
        let ticks = steps[first..=last]
            .iter()
            .copied()
            .step_by((last - first) / most + 1)
            .collect();
        let margin = (steps[last] / steps[first]).powf(0.04).max(1.08);
        Some(Axis {
            scale,
            ends: (steps[first] / margin, steps[last] * margin),
            pixels,
            ticks,
        })
    }

    /// Whether the axis runs up the page.
    pub fn is_upright(&self) -> bool {
        self.pixels.0 > self.pixels.1
    }

    pub fn holds(&self, value: f64) -> bool {
        (self.ends.0..=self.ends.1).contains(&value)
    }

    /// A value's pixel, held within the axis.
    pub fn place(&self, value: f64) -> i32 {
        let (low, high) = self.ends;
        let (from, to) = self.pixels;
        let value = value.clamp(low, high);
        let share = if self.scale == Scale::Linear {
            value / high
        } else {
            (value / low).ln() / (high / low).ln()
        };
        from + (share * f64::from(to - from)).round() as i32
    }
}

pub(super) fn tick_label(tick: f64) -> String {
    if tick == 0.0 || (1e-4..1e6).contains(&tick) {
        (tick as f32).to_string()
    } else {
        format!("{tick:.0e}")
    }
}
