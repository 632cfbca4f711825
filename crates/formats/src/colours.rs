//! The colours of surfaces, in sRGB.

/// A surface that has no label.
pub(crate) const PLAIN: [u8; 3] = [205, 110, 85];

/// Steps of the golden ratio round the hues keep labels that follow one another far apart.
pub(crate) fn of_label(label: i128) -> [u8; 3] {
    let hue = (label.rem_euclid(1 << 20) as f64 * 0.618_033_988_75).fract();
    let light = [0.6, 0.48, 0.7][label.rem_euclid(3) as usize];
    [0.0, 1.0, 2.0].map(|third: f64| {
        ((light + 0.28 * (std::f64::consts::TAU * (hue - third / 3.0)).cos()) * 255.0).round() as u8
    })
}

/// Blue below zero and red above. One value in five is beyond the ends, so that outliers do not
/// pale the rest.
pub(crate) fn of_values(values: &[f32]) -> Vec<[u8; 3]> {
    let mut sizes: Vec<_> = values.iter().map(|value| value.abs()).collect();
    let end = if sizes.is_empty() {
        1.0
    } else {
        *sizes
            .select_nth_unstable_by(values.len() * 4 / 5, f32::total_cmp)
            .1
    };
    let colour = |value: &f32| {
        let share = (value.abs() / end.max(1e-30)).min(1.0);
        let far = if *value < 0.0 {
            [33.0, 102.0, 172.0]
        } else {
            [178.0, 24.0, 43.0]
        };
        far.map(|far| (225.0 + share * (far - 225.0)) as u8)
    };
    values.iter().map(colour).collect()
}
