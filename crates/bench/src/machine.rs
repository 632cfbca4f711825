//! What the samples say about this machine.

use bricksurf_machine::Bytes;
use std::time::{SystemTime, UNIX_EPOCH};
use std::{env::consts, fs, process::Command};

fn field(file: &str, key: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    Some(
        text.lines()
            .find(|line| line.starts_with(key))?
            .split_once(':')?
            .1
            .trim()
            .to_owned(),
    )
}

/// macOS has no `/proc`.
fn sysctl(name: &str) -> Option<String> {
    let output = Command::new("sysctl")
        .args(["-n", name])
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn processor() -> String {
    let name = field("/proc/cpuinfo", "model name").or_else(|| sysctl("machdep.cpu.brand_string"));
    name.unwrap_or("unknown processor".into())
}

/// A short name for this kind of machine, such as "Intel Xeon Gold 6338, 2 cores".
pub(crate) fn name() -> String {
    let plain = processor().replace("(R)", "").replace("(TM)", "");
    let is_telling = |word: &&str| !["Processor", "CPU", "@"].contains(word);
    let words = Vec::from_iter(plain.split_whitespace().filter(is_telling));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{}, {cores} cores", words.join(" "))
}

pub(crate) fn description() -> String {
    let mut parts = vec![processor()];
    parts.extend(field("/proc/cpuinfo", "cpu family").map(|family| format!("family {family}")));
    parts.extend(std::thread::available_parallelism().map(|cores| format!("{cores} cores")));
    let memory = field("/proc/meminfo", "MemTotal").or_else(|| sysctl("hw.memsize"));
    parts.extend(
        memory
            .and_then(|memory| memory.parse::<Bytes>().ok())
            .map(|memory| memory.to_string()),
    );
    parts.extend(
        field("/proc/cpuinfo", "flags")
            .filter(|flags| flags.contains("hypervisor"))
            .map(|_| "virtual".into()),
    );
    parts.push(format!("{} {}", consts::OS, consts::ARCH));
    parts.join(", ")
}

/// The data caches of one core.
pub(crate) fn caches() -> Vec<(String, u64)> {
    let read = |index: usize, name: &str| {
        fs::read_to_string(format!(
            "/sys/devices/system/cpu/cpu0/cache/index{index}/{name}"
        ))
        .ok()
    };
    let on_linux = (0..8)
        .filter(|&index| read(index, "type").is_some_and(|kind| kind.trim() != "Instruction"));
    let on_linux = on_linux.filter_map(|index| {
        Some((
            format!("L{}", read(index, "level")?.trim()),
            read(index, "size")?,
        ))
    });
    let on_macos = ["l1d", "l2", "l3"].into_iter().filter_map(|level| {
        Some((
            level[..2].to_uppercase(),
            sysctl(&format!("hw.{level}cachesize"))?,
        ))
    });
    on_linux
        .chain(on_macos)
        .filter_map(|(name, size)| Some((name, size.parse::<Bytes>().ok()?.0)))
        .collect()
}

/// The program's length and its time of writing.
pub(crate) fn build() -> String {
    let file = std::env::current_exe().and_then(fs::metadata).ok();
    let written = file
        .as_ref()
        .and_then(|file| file.modified().ok()?.duration_since(UNIX_EPOCH).ok());
    format!(
        "{} bytes at {}",
        file.map_or(0, |file| file.len()),
        written.unwrap_or_default().as_secs()
    )
}

pub(crate) fn today() -> String {
    date(
        SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0, |since| since.as_secs() / 86_400),
    )
}

fn date(mut days: u64) -> String {
    let mut year = 1970u64;
    let mut month = 0;
    loop {
        let leap =
            year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        match days.checked_sub(
            [
                31,
                28 + u64::from(leap),
                31,
                30,
                31,
                30,
                31,
                31,
                30,
                31,
                30,
                31,
            ][month],
        ) {
            Some(rest) => {
                (days, year, month) = (rest, year + u64::from(month == 11), (month + 1) % 12)
            }
            None => return format!("{year}-{:02}-{:02}", month + 1, days + 1),
        }
    }
}

/// Runs work, and returns how far it raised the memory in use, where the system says.
pub(crate) fn with_peak<R>(work: impl FnOnce() -> R) -> (R, Option<u64>) {
    let before = fs::write("/proc/self/clear_refs", "5")
        .ok()
        .and_then(|()| bricksurf_machine::resident_and_peak_memory());
    let result = work();
    (
        result,
        before
            .zip(bricksurf_machine::resident_and_peak_memory())
            .map(|(before, after)| after.1.saturating_sub(before.0)),
    )
}

#[test]
fn days_become_dates() {
    assert_eq!(
        [0, 11_016, 19_722].map(date),
        ["1970-01-01", "2000-02-29", "2023-12-31"]
    );
}
