//! How long a device was busy, when calls to it overlap.
//!
//! A call reports how long the device worked for it, but not when. So that time is spread evenly
//! over the call, and at no moment is a device more than fully busy. Calls that follow one another
//! add up, calls that keep it busy side by side count once, and the total never exceeds the wall time.

use crate::DeviceTime;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

#[derive(Debug)]
struct Call {
    start: Instant,
    end: Instant,
    time: DeviceTime,
}

/// The calls that several threads have made to one device.
#[derive(Debug, Default)]
pub struct Timeline(Mutex<Vec<Call>>);

impl Timeline {
    /// Notes what the device spent on a call that began at `start` and has just returned.
    pub fn add(&self, start: Instant, time: DeviceTime) {
        if time != DeviceTime::default() {
            let end = Instant::now();
            let mut calls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            calls.push(Call { start, end, time });
        }
    }

    /// The time in which the device was copying, and that in which it ran kernels.
    pub fn busy(&self) -> DeviceTime {
        let calls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        DeviceTime {
            transfer: busy(&calls, |time| time.transfer),
            kernel: busy(&calls, |time| time.kernel),
        }
    }
}

fn busy(calls: &[Call], part: fn(&DeviceTime) -> Duration) -> Duration {
    let mut changes = Vec::new();
    for Call { start, end, time } in calls.iter().filter(|call| call.start < call.end) {
        let share = part(time).div_duration_f64(*end - *start).min(1.0);
        changes.extend((share > 0.0).then_some([(*start, share), (*end, -share)]));
    }
    let changes = changes.as_flattened_mut();
    changes.sort_by_key(|&(moment, _)| moment);
    let mut load = 0.0;
    let mut seconds = 0.0;
    for pair in changes.windows(2) {
        load += pair[0].1;
        seconds += f64::clamp(load, 0.0, 1.0) * (pair[1].0 - pair[0].0).as_secs_f64();
    }
    Duration::from_secs_f64(seconds)
}

#[test]
fn calls_in_a_row_add_up_and_calls_side_by_side_count_once() {
    let origin = Instant::now();
    let in_kernels = |calls: &[[u64; 3]]| {
        let call = |&[start, end, kernel]: &[u64; 3]| Call {
            start: origin + Duration::from_secs(start),
            end: origin + Duration::from_secs(end),
            time: DeviceTime {
                transfer: Duration::ZERO,
                kernel: Duration::from_secs(kernel),
            },
        };
        busy(&Vec::from_iter(calls.iter().map(call)), |time| time.kernel).as_secs_f64()
    };
    assert_eq!(in_kernels(&[[0, 4, 1], [6, 8, 2]]), 3.0);
    assert_eq!(in_kernels(&[[0, 4, 4], [2, 6, 4]]), 6.0);
    assert_eq!(in_kernels(&[[0, 4, 1], [0, 4, 2]]), 3.0);
    assert_eq!(in_kernels(&[[0, 4, 9]]), 4.0);
}
