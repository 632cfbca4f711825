//! Every packing kernel against a comparison voxel by voxel.

use bricksurf_machine::Isa;
use bricksurf_volume::{Random, Rescale, Segment, Selection, Size, Volume, Voxel};

fn selected(selection: Selection, value: f64) -> bool {
    match selection {
        Selection::NonZero => value != 0.0 && !value.is_nan(),
        Selection::Label(label) => value == label as f64,
        Selection::Threshold(low) => value >= low,
        Selection::Between(low, high) => value >= low && value <= high,
        _ => unreachable!(),
    }
}

fn check<T: Voxel>(palette: &[T]) {
    use Selection::*;
    let selections = [
        NonZero,
        Label(3),
        Label(-2),
        Label(1 << 70),
        Threshold(2.5),
        Threshold(-1e30),
    ];
    let more = [
        Threshold(1e30),
        Threshold(f64::NAN),
        Between(-2.0, 3.0),
        Between(3.0, 1.0),
    ];
    let rescales = [(1.0, 0.0), (2.0, -6.0), (-0.5, 1.5), (1.0, 0.25)];
    let mut random = Random::new(7);
    for width in (1..=66).chain([127, 128, 129, 200]) {
        let voxels: Vec<T> = (0..width * 6)
            .map(|_| palette[random.word() as usize % palette.len()])
            .collect();
        for rescale in rescales.map(|(slope, intercept)| Rescale { slope, intercept }) {
            let volume = Volume::new(Size::new(width, 3, 2).unwrap(), &voxels[..]).unwrap();
            let volume = volume.with_rescale(rescale).unwrap();
            for selection in selections.into_iter().chain(more) {
                let stride = width / 64 + 1;
                let mut plain = vec![0u64; 3 * stride];
                for (i, voxel) in voxels[3 * width..].iter().enumerate() {
                    let bit = u64::from(selected(selection, rescale.apply(voxel.to_f64())));
                    plain[i / width * stride + i % width / 64] |= bit << (i % width % 64);
                }
                let filled: Vec<_> = (0..3)
                    .filter(|y| plain[y * stride..][..stride].iter().any(|&w| w != 0))
                    .collect();
                for isa in Isa::available() {
                    let mut packed = vec![u64::MAX; 3 * stride];
                    let rows = Segment::new(&volume, selection, isa).pack_slice(1, &mut packed);
                    assert_eq!(
                        packed,
                        plain,
                        "{} {isa} width {width} {selection:?} {rescale:?}",
                        T::TYPE
                    );
                    assert_eq!(
                        rows,
                        filled.first().map_or(0, |&y| y)..filled.last().map_or(0, |y| y + 1)
                    );
                }
            }
        }
    }
}

#[test]
fn every_kernel_matches_the_plain_comparison() {
    macro_rules! integers {
        ($($type:ty),*) => { $(check::<$type>(&[0, 0, 1, 2, 3, 4, -2i8 as $type, <$type>::MIN, <$type>::MAX]);)* };
    }
    integers!(u8, i8, u16, i16, u32, i32, u64, i64);
    check(&[
        0.0f32,
        -0.0,
        1.0,
        2.5,
        3.0,
        -2.0,
        f32::NAN,
        f32::INFINITY,
        f32::NEG_INFINITY,
        1e-40,
    ]);
    check(&[
        0.0f64,
        -0.0,
        1.0,
        2.5,
        3.0,
        -2.0,
        f64::NAN,
        f64::INFINITY,
        f64::NEG_INFINITY,
        1e-310,
    ]);
}

fn first_word<T: Voxel>(voxels: &[T], selection: Selection) -> u64 {
    let volume = Volume::new(Size::new(voxels.len(), 1, 1).unwrap(), voxels).unwrap();
    let mut word = [0];
    Segment::new(&volume, selection, Isa::best()).pack_slice(0, &mut word);
    word[0]
}

#[test]
fn labels_above_the_precision_of_a_float_stay_apart() {
    let label = Selection::Label((u64::MAX - 1).into());
    assert_eq!(
        first_word(&[u64::MAX, u64::MAX - 1, u64::MAX - 2], label),
        0b010
    );
}

#[test]
fn a_threshold_takes_in_the_float32_that_prints_like_it() {
    assert_eq!(first_word(&[0.7f32, 0.69], Selection::Threshold(0.7)), 0b01);
}
