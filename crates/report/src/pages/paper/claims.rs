//! Published values, and what became of each.
//!
//! A claim counts only if a wrong program would fail it. The rest are listed, and sorted by why
//! they do not.

use crate::document::Document;
use crate::format::NONE;
use serde_json::json;

pub(super) enum Verdict {
    Reproduced,
    Differs(String),
    /// A fact of the data, which says only that it is the right data.
    CheckedInput,
    ByConstruction,
    NotComparable(String),
    /// What is absent: data, or a quiet machine.
    Needs(&'static str),
}

impl Verdict {
    pub fn test(is_same: bool, why_not: &str) -> Verdict {
        if is_same {
            Verdict::Reproduced
        } else {
            Verdict::Differs(why_not.into())
        }
    }

    fn kind(&self) -> &'static str {
        match self {
            Verdict::Reproduced => "reproduced",
            Verdict::Differs(_) => "differs",
            Verdict::CheckedInput => "checked input",
            Verdict::ByConstruction => "holds by construction",
            Verdict::NotComparable(_) => "not comparable",
            Verdict::Needs(_) => "not tested",
        }
    }

    fn counts(&self) -> bool {
        matches!(self, Verdict::Reproduced | Verdict::Differs(_))
    }

    fn text(&self) -> String {
        match self {
            Verdict::Differs(why) | Verdict::NotComparable(why) => {
                format!("{}: {why}", self.kind())
            }
            Verdict::Needs(what) => format!("{}: it needs {what}", self.kind()),
            _ => self.kind().into(),
        }
    }
}

struct Claim {
    what: String,
    published: String,
    ours: String,
    verdict: Verdict,
}

#[derive(Default)]
pub(super) struct Claims(Vec<Claim>);

impl Claims {
    pub fn add(
        &mut self,
        what: impl Into<String>,
        published: impl ToString,
        ours: impl ToString,
        verdict: Verdict,
    ) {
        self.0.push(Claim {
            what: what.into(),
            published: published.to_string(),
            ours: ours.to_string(),
            verdict,
        });
    }

    pub fn lacks(
        &mut self,
        what: impl Into<String>,
        published: impl ToString,
        needed: &'static str,
    ) {
        self.add(what, published, NONE, Verdict::Needs(needed));
    }

    pub fn write(&self, page: &mut Document) {
        let counted = |kind: &str| {
            self.0
                .iter()
                .filter(|claim| claim.verdict.kind() == kind)
                .count()
        };
        page.finding = format!(
            "Of {} published claims that a wrong program would fail, {} are reproduced and {} differ. The rest do not count: {} \
             are checked input, {} hold by construction, {} are not comparable and {} could not be tested.",
            counted("reproduced") + counted("differs"),
            counted("reproduced"),
            counted("differs"),
            counted("checked input"),
            counted("holds by construction"),
            counted("not comparable"),
            counted("not tested"),
        );
        let row = |claim: &Claim| {
            vec![
                claim.what.clone(),
                claim.published.clone(),
                claim.ours.clone(),
                claim.verdict.text(),
            ]
        };
        for (counts, caption) in [
            (true, "The claims that can fail."),
            (
                false,
                "The values that do not count. Table 1's rows give the least, mean, median and greatest value.",
            ),
        ] {
            let own = self
                .0
                .iter()
                .filter(|claim| claim.verdict.counts() == counts);
            page.table(
                caption,
                ["what", "published", "ours", "verdict"],
                own.map(row),
            );
        }
        let facts = self.0.iter().map(|Claim { what, published, ours, verdict }| {
            json!({ "what": what, "published": published, "ours": ours, "verdict": verdict.kind() })
        });
        page.fact("claims", facts.collect::<Vec<_>>());
    }
}
