//! The top of the sweep's page: one sentence and one figure.

use super::plots::SIDE;
use super::setting;
use crate::analysis::curves::Curve;
use crate::document::Document;
use crate::format::{listed, percent};
use crate::plot::{self, Chart, Series};
use crate::stats::Estimate;
use crate::{names, published};

/// The least and the greatest best side, if there are three or more with no slower side between.
fn stretch(curve: &Curve) -> Option<(usize, usize)> {
    let [least, _, .., greatest] = curve.best_sides()[..] else {
        return None;
    };
    let mut slower = curve.slower_sides().into_iter();
    (!slower.any(|side| (least..greatest).contains(&side))).then_some((least, greatest))
}

/// A curve's answer in a few words: "8", "8 or 16", "flat within 10% from 8 to 64", or "open from 8
/// to 64 (within 25%)".
pub(in crate::pages) fn best_sides(curve: &Curve) -> String {
    let sides = curve.best_sides();
    if sides.is_empty() {
        return "not measured".into();
    }
    if !curve.has_intervals() {
        return "open: too few rounds".into();
    }
    if sides.len() <= 2 {
        return listed(&sides, "or");
    }
    let which = match stretch(curve) {
        Some((least, greatest)) => format!("from {least} to {greatest}"),
        None => format!("among {}", listed(&sides, "and")),
    };
    match curve.greatest_gap() {
        _ if curve.is_flat => format!("flat within 10% {which}"),
        Some(gap) => format!("open {which} (within {})", percent(gap - 1.0)),
        None => format!("open {which}"),
    }
}

/// A curve's answer as it fits after "the best side is".
fn in_a_sentence(curve: &Curve) -> String {
    match stretch(curve) {
        Some((least, greatest)) if curve.is_flat => format!("anything from {least} to {greatest}"),
        Some((least, greatest)) => format!("between {least} and {greatest}"),
        None => listed(&curve.best_sides(), "or"),
    }
}

/// The curves that stand beside the paper's, first the one that is nearest to its method: those of
/// the first volume and choice of skipping.
pub(super) fn headline<'c, 's>(curves: &'c [Curve<'s>]) -> Vec<&'c Curve<'s>> {
    let measured = || curves.iter().filter(|curve| curve.fastest().is_some());
    let first = || measured().filter(|curve| setting(curve) == setting(&curves[0]));
    let relay = format!("{} spmspv", names::RELAY);
    let wanted = [
        &relay,
        names::PAPERS_METHOD,
        "sprs spmspv",
        "bitpacked shift",
    ];
    let mut shown: Vec<_> = wanted
        .iter()
        .filter_map(|name| first().find(|curve| curve.name == *name))
        .collect();
    if shown.is_empty() {
        shown.extend(measured().next());
    }
    shown
}

/// The words that tell a reader of the paper what a curve of the headline stands for.
fn role(curve: &Curve) -> String {
    match &curve.name[..] {
        _ if curve.key.contender == names::RELAY => "its program's design".into(),
        names::PAPERS_METHOD => "its text's SpMV".into(),
        name => name.into(),
    }
}

/// Such as "The paper's best brick side is 64; here it is 32 for its program's design, and 16 or 32
/// for its text's SpMV."
pub(super) fn sentence(curves: &[Curve]) -> Option<String> {
    let shown = headline(curves);
    let first = shown.first()?;
    if !first.has_intervals() {
        return Some(format!(
            "There were too few rounds to tell the sides apart; in the one round, side {} was the fastest for {}.",
            first.fastest()?.key.brick,
            first.name
        ));
    }
    let count = 1 + usize::from(first.key.contender == names::RELAY);
    let clauses = shown.iter().take(count);
    let clauses =
        Vec::from_iter(clauses.map(|own| format!("{} for {}", in_a_sentence(own), role(own))));
    let place = if first.key.dataset.starts_with("block-") && !first.skips() {
        "here".into()
    } else {
        format!("on {},", setting(first))
    };
    Some(format!(
        "The paper's best brick side is {}; {place} it is {}.",
        published::BEST_SIDE,
        clauses.join(", and ")
    ))
}

/// The paper's Figure 6a with our curves, each over its own least time.
pub(in crate::pages) fn beside_the_paper(page: &mut Document, curves: &[Curve]) {
    let shown = headline(curves);
    let Some(first) = shown.first() else {
        return;
    };
    let mut chart = Chart::default();
    chart.measured.push(Series {
        name: "paper's Figure 6a".into(),
        points: published::relative_figure_6a()
            .map(|(side, ratio)| (side, Estimate::exactly(ratio)))
            .into(),
    });
    for curve in &shown {
        let points = curve.relative().into_iter();
        chart.measured.push(Series {
            name: match &curve.name[..] {
                _ if curve.key.contender == names::RELAY => {
                    format!("{}: its program's design", names::RELAY)
                }
                names::PAPERS_METHOD => format!("{}: its text", curve.name),
                _ => curve.name.clone(),
            },
            points: points.map(|(side, ratio)| (side as f64, ratio)).collect(),
        });
    }
    let mut caption = format!("Our curves on {}, beside the paper's.", setting(first));
    if first.key.contender == names::RELAY {
        caption += &format!(
            " The paper's text describes {}. Its program multiplies sparse by sparse, sends each brick to another process and joins \
             the faces on one thread, as “{}” does.",
            names::PAPERS_METHOD,
            names::RELAY
        );
    }
    caption += " Bars are 95% confidence intervals. The paper's times are read off the authors' plot, to about 5%.";
    page.plot(
        plot::chart(SIDE, "time ÷ the curve's least time", &chart),
        caption,
    );
}

pub(super) fn write(page: &mut Document, curves: &[Curve]) {
    if let Some(sentence) = sentence(curves) {
        page.finding = sentence;
    }
    beside_the_paper(page, curves);
}
