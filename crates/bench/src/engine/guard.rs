//! Keeps a plug-in's faults to its own rows.
//!
//! A round tells the conductor before and after it runs a plug-in. So when a round dies, or is silent
//! for too long, the conductor knows whose row it was. It starts another round, with that fault in
//! the briefing.

use super::link::{Fault, Message, Row};
use bricksurf_report::Key;

pub(super) struct Guard {
    /// The names of the plug-ins.
    pub plugins: Vec<String>,
    pub faults: Vec<Fault>,
}

impl Guard {
    /// The inner error is a plug-in's failure, which the run survives. Anyone else's is the outer.
    pub fn run<R>(
        &self,
        race: &str,
        key: &Key,
        work: impl FnOnce() -> anyhow::Result<R>,
    ) -> anyhow::Result<Result<R, String>> {
        if !self.plugins.contains(&key.contender) {
            return work().map(Ok);
        }
        if let Some(fault) = self.faults.iter().find(|fault| fault.bars(key)) {
            return Ok(Err(format!(
                "not tried, since in another row {}",
                fault.cause
            )));
        }
        let row = Row {
            race: race.into(),
            key: key.clone(),
        };
        Message::Entering(Box::new(row)).send()?;
        let result = work();
        Message::Left.send()?;
        Ok(result.map_err(|cause| format!("{cause:#}")))
    }
}
