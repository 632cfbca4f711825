//! `--list`: the combinations that an experiment would run, as a table with tabs.

use super::trial::Race;
use crate::terminal;

pub(super) fn header() -> anyhow::Result<()> {
    terminal::say("part\tinput\tcontender\tproduct\tbrick\tskip\tisa\tthreads\tdensity")
}

pub(super) fn race(race: &Race) -> anyhow::Result<()> {
    race.keys().try_for_each(|key| {
        let cells = [
            &key.part.to_string(),
            &key.dataset,
            &key.contender,
            &key.product,
            &key.brick,
            &key.skip,
            &key.isa,
            &key.threads.to_string(),
            &key.density.map(|own| own.to_string()).unwrap_or_default(),
        ];
        terminal::say(
            cells
                .map(|cell| cell.replace(char::is_control, " "))
                .join("\t"),
        )
    })
}
