//! Published values, and what became of each.
//!
//! A claim counts only if a wrong program would fail it. The rest are listed, and sorted by why
//! they do not.

use crate::analysis::verdict::Verdict;
use crate::document::Document;
use crate::format::NONE;
use serde_json::json;

pub(super) enum Reproduction {
    Reproduced,
    Differs(String),
    /// The measurement could not tell, for this reason.
    Open(&'static str),
    /// A fact of the data, which says only that it is the right data.
    CheckedInput,
    ByConstruction,
    NotComparable(String),
    /// The data or the run that is absent.
    Needs(&'static str),
}

impl Reproduction {
    pub fn test(is_same: bool, why_not: &str) -> Reproduction {
        if is_same {
            Reproduction::Reproduced
        } else {
            Reproduction::Differs(why_not.into())
        }
    }

    /// The verdict on a published claim, from what a confidence interval says of it.
    pub fn of(finding: Verdict, why_not: &str) -> Reproduction {
        match finding {
            Verdict::Shown => Reproduction::Reproduced,
            Verdict::Refuted => Reproduction::Differs(why_not.into()),
            Verdict::Open => Reproduction::Open("the interval allows both"),
            Verdict::TooFewRounds => Reproduction::Open("too few rounds"),
        }
    }

    fn kind(&self) -> &'static str {
        match self {
            Reproduction::Reproduced => "reproduced",
            Reproduction::Differs(_) => "differs",
            Reproduction::Open(_) => "open",
            Reproduction::CheckedInput => "checked input",
            Reproduction::ByConstruction => "holds by construction",
            Reproduction::NotComparable(_) => "not comparable",
            Reproduction::Needs(_) => "not tested",
        }
    }

    fn counts(&self) -> bool {
        matches!(
            self,
            Reproduction::Reproduced | Reproduction::Differs(_) | Reproduction::Open(_)
        )
    }

    fn text(&self) -> String {
        match self {
            Reproduction::Differs(why) | Reproduction::NotComparable(why) => {
                format!("{}: {why}", self.kind())
            }
            Reproduction::Open(why) => format!("{}: {why}", self.kind()),
            Reproduction::Needs(what) => format!("{}: it needs {what}", self.kind()),
            _ => self.kind().into(),
        }
    }
}

struct Claim {
    what: String,
    published: String,
    ours: String,
    verdict: Reproduction,
}

#[derive(Default)]
pub(super) struct Claims {
    rows: Vec<Claim>,
    /// Misprints in the papers, each as a sentence.
    pub misprints: Vec<String>,
}

impl Claims {
    pub fn add(
        &mut self,
        what: impl Into<String>,
        published: impl ToString,
        ours: impl ToString,
        verdict: Reproduction,
    ) {
        self.rows.push(Claim {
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
        self.add(what, published, NONE, Reproduction::Needs(needed));
    }

    /// A claim that can fail, but not on this machine.
    pub fn leave_open(
        &mut self,
        what: impl Into<String>,
        published: impl ToString,
        why: &'static str,
    ) {
        self.add(what, published, NONE, Reproduction::Open(why));
    }

    pub fn write(&self, page: &mut Document) {
        let counted = |kind: &str| {
            self.rows
                .iter()
                .filter(|claim| claim.verdict.kind() == kind)
                .count()
        };
        page.finding = format!(
            "Of {} tests of published claims, each of which could fail, {} reproduce the claim, {} differ and {} are open.",
            counted("reproduced") + counted("differs") + counted("open"),
            counted("reproduced"),
            counted("differs"),
            counted("open"),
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
                .rows
                .iter()
                .filter(|claim| claim.verdict.counts() == counts);
            page.table(
                caption,
                ["what", "published", "ours", "verdict"],
                own.map(row),
            );
        }
        if !self.misprints.is_empty() {
            page.text(format!("Misprints: {}", self.misprints.join(" ")));
        }
        let facts = self.rows.iter().map(|Claim { what, published, ours, verdict }| {
            json!({ "what": what, "published": published, "ours": ours, "verdict": verdict.kind() })
        });
        page.fact("claims", facts.collect::<Vec<_>>());
    }
}
