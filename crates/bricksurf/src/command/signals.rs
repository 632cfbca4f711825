//! How the program ends on Ctrl-C, or when a scheduler ends the job.

use super::outcome::say;
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;
use std::time::Duration;

/// How long the clean-up may go on after a second signal. `timeout` and `mpirun` send two at once.
const GRACE: Duration = Duration::from_millis(500);

/// Has a thread of its own call `act` with the signal that follows `passed` earlier ones.
fn on_signal(passed: usize, act: fn(i32)) -> std::io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let thread = std::thread::Builder::new().stack_size(1 << 18);
    thread.spawn(move || signals.forever().skip(passed).for_each(act))?;
    Ok(())
}

/// The first signal removes unfinished outputs and ends the process. A second ends it even if the
/// clean-up hangs.
pub fn end_cleanly() -> std::io::Result<()> {
    // With any handler, a write beyond `ulimit -f` fails with an error and does not kill.
    signal_hook::flag::register(SIGXFSZ, Default::default())?;
    on_signal(0, |signal| {
        bricksurf_formats::abandon_outputs(|| {
            say("error: interrupted; no unfinished file is left");
            let _ = emulate_default_handler(signal);
        })
    })?;
    on_signal(1, |signal| {
        std::thread::sleep(GRACE);
        let _ = emulate_default_handler(signal);
    })
}
