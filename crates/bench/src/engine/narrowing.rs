//! Which combinations a run leaves out, and why.

use super::trial::Race;
use crate::settings::{Settings, Usage, semirings};
use crate::trials::limits;
use bricksurf_backends::Product;
use bricksurf_backends::algebra::{Semiring, Value};
use bricksurf_report::{Key, LeftOut, Part, Run, names};
use std::collections::BTreeSet;

/// Applies `--products`, `--semirings` and `--inputs` to every experiment alike. Contenders that
/// multiply nothing, such as the peers and the limits, are narrowed by their input alone.
pub(super) struct Narrowing {
    settings: Settings,
    semirings: Vec<String>,
    left_out: Vec<LeftOut>,
    /// The backends, products, semirings and inputs of the combinations that remain.
    entered: BTreeSet<String>,
    has_entered_any: bool,
}

/// The backend behind a contender such as `cuda:1` or `graphblas (own threads)`.
fn backend_of(contender: &str) -> &str {
    let name = contender.trim_end_matches(names::OWN_THREADS);
    let name = name.trim_end_matches(names::PLAIN);
    name.split_once(':').map_or(name, |(backend, _)| backend)
}

impl Narrowing {
    pub fn new(settings: &Settings) -> Narrowing {
        Narrowing {
            settings: settings.clone(),
            semirings: semirings(),
            left_out: Vec::new(),
            entered: BTreeSet::new(),
            has_entered_any: false,
        }
    }

    pub fn leave_out(&mut self, what: &str, why: &str) {
        let entry = LeftOut {
            what: what.into(),
            why: why.into(),
        };
        if !self.left_out.contains(&entry) {
            self.left_out.push(entry);
        }
    }

    pub fn wants_input(&mut self, name: &str) -> bool {
        let inputs = &self.settings.inputs;
        let is_wanted =
            inputs.is_empty() || name == limits::DATASET || inputs.iter().any(|own| own == name);
        if !is_wanted {
            self.leave_out(name, "--inputs does not name it");
        }
        is_wanted
    }

    /// Whether a product may run over a semiring, which has this name.
    pub fn wants_product(&mut self, contender: &str, product: &str, semiring: &str) -> bool {
        let Settings {
            products,
            semirings,
            ..
        } = &self.settings;
        if !semirings.is_empty() && semirings.iter().all(|own| own != semiring) {
            self.leave_out(contender, &format!("--semirings does not name {semiring}"));
            return false;
        }
        if !products.is_empty() && products.iter().all(|own| own.to_string() != product) {
            self.leave_out(contender, &format!("--products does not name {product}"));
            return false;
        }
        true
    }

    /// The semiring of a combination's product, if it has a product.
    fn semiring(&self, key: &Key) -> Option<String> {
        let multiplies =
            key.product.parse::<Product>().is_ok() || key.product == names::OFFLOAD_ALL;
        (multiplies && key.contender != names::FLOOR).then(|| match &key.part {
            Part::Named(name) if self.semirings.contains(name) => name.clone(),
            Part::InCache | Part::BeyondCache => f64::name(Semiring::Reals),
            Part::Adjacency | Part::Boundary => Semiring::Integers.to_string(),
            Part::Smoothing => Semiring::Reals.to_string(),
            Part::Components => Semiring::MinSecond.to_string(),
            _ => Semiring::Gf2.to_string(),
        })
    }

    fn admits(&mut self, key: &Key) -> bool {
        let backend = backend_of(&key.contender);
        let semiring = self.semiring(key);
        let is_wanted = self.wants_input(&key.dataset)
            && (semiring.as_ref()).is_none_or(|own| self.wants_product(backend, &key.product, own));
        if is_wanted {
            let names = [backend, &key.contender, &key.product, &key.dataset];
            self.entered
                .extend(names.map(String::from).into_iter().chain(semiring));
            self.has_entered_any |=
                key.dataset != limits::DATASET || self.settings.inputs.is_empty();
        }
        is_wanted
    }

    pub fn apply(&mut self, race: &mut Race) {
        race.retain(|key| self.admits(key));
    }

    /// All that was left out, once every race has been seen. It is wrong usage if nothing is left.
    pub fn finish(&mut self, run: &Run) -> anyhow::Result<Vec<LeftOut>> {
        let settings = self.settings.clone();
        if !self.has_entered_any && !self.left_out.is_empty() {
            let cause = "--inputs, --products and --semirings leave nothing to measure; --list without them shows what there is";
            return Err(Usage(cause.into()).into());
        }
        let is_named = |name: &String| {
            settings.backends.contains(name)
                || settings.plugin_backends().any(|own| own.name() == name)
        };
        let mut asked = Vec::new();
        for name in &settings.known {
            if is_named(name) || run.devices.iter().any(|own| own.name == *name) {
                asked.push(name.clone());
            } else if !settings.backends.is_empty() && !self.entered.contains(name) {
                self.leave_out(name, "--backends does not name it");
            }
        }
        asked.extend(settings.products.iter().map(Product::to_string));
        asked.extend(settings.semirings.iter().chain(&settings.inputs).cloned());
        for name in asked {
            let absent = run
                .devices
                .iter()
                .find(|own| own.name == name && !own.available);
            if let Some(device) = absent {
                self.leave_out(
                    &name,
                    &format!("it cannot run here: {}", device.description),
                );
            } else if !self.entered.contains(&name)
                && self.left_out.iter().all(|own| own.what != name)
            {
                self.leave_out(&name, "this experiment has no combination with it");
            }
        }
        Ok(std::mem::take(&mut self.left_out))
    }

    /// Whether some combination with this backend, product, semiring or input remains.
    pub fn has_entered(&self, name: &str) -> bool {
        self.entered.contains(name)
    }
}
