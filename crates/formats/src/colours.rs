//! The colours of surfaces, in sRGB.

use glam::DVec3;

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

/// Converts DICOM's scaled CIELab to sRGB. White is D65, as DCMTK and dcmqi take it, so that a
/// colour comes back as it was chosen.
pub(crate) fn of_lab(scaled: [u16; 3]) -> [u8; 3] {
    let [light, a, b] = scaled.map(|value| f64::from(value) / 65535.0);
    let middle = (100.0 * light + 16.0) / 116.0;
    let roots = [
        middle + (255.0 * a - 128.0) / 500.0,
        middle,
        middle - (255.0 * b - 128.0) / 200.0,
    ];
    let cubed = |root: f64| {
        if root > 6.0 / 29.0 {
            root.powi(3)
        } else {
            (root - 4.0 / 29.0) * 108.0 / 841.0
        }
    };
    let xyz = DVec3::from(roots.map(cubed)) * DVec3::new(0.95047, 1.0, 1.08883);
    let rows = [
        [3.2404542, -1.5371385, -0.4985314],
        [-0.969266, 1.8760108, 0.041556],
        [0.0556434, -0.2040259, 1.0572252],
    ];
    rows.map(|row| of_linear(xyz.dot(row.into())))
}

/// Converts a channel's share of light to sRGB, by the curve of IEC 61966-2-1.
pub(crate) fn of_linear(linear: f64) -> u8 {
    of_share(if linear > 0.0031308 {
        1.055 * linear.powf(1.0 / 2.4) - 0.055
    } else {
        12.92 * linear
    })
}

/// The inverse of [`of_linear`].
pub(crate) fn to_linear(channel: u8) -> f32 {
    let share = f64::from(channel) / 255.0;
    (if share > 0.04045 {
        ((share + 0.055) / 1.055).powf(2.4)
    } else {
        share / 12.92
    }) as f32
}

/// Converts one colour channel from the range 0 to 1 to a byte.
pub(crate) fn of_share(share: f64) -> u8 {
    (255.0 * share).round() as u8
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

#[test]
fn dicom_colours_come_back_as_dcmtk_reads_them() {
    assert_eq!(of_lab([0, 32896, 32896]), [0; 3]);
    assert_eq!(of_lab([4987, 33336, 32853]), [25, 22, 23]);
    assert_eq!(of_lab([16732, 45246, 42677]), [128, 0, 0]);
    assert_eq!(of_lab([34886, 53484, 50172]), [255, 0, 0]);
}

#[test]
fn the_srgb_curve_is_the_standards_and_loses_no_byte() {
    assert!(
        (to_linear(128) - 0.215_860_5).abs() < 1e-7 && (to_linear(10) - 0.003_035_27).abs() < 1e-8
    );
    assert!((0..=255).all(|byte| of_linear(to_linear(byte).into()) == byte));
}
