//! `bricksurf backends`

use super::outcome::{Outcome, usage};
use crate::backend::algebra::{PRODUCTS, Semiring};
use crate::backend::{Backend, Backends, Product, conformance};
use anyhow::Context;
use serde_json::json;

#[derive(clap::Args)]
pub struct Args {
    /// Run the conformance suite on one backend
    #[arg(long, value_name = "NAME")]
    check: Option<String>,
}

/// For each semiring, the products that a backend has over it.
fn semirings(backend: &dyn Backend) -> serde_json::Value {
    let products = |&semiring: &Semiring| {
        let has = |product: &&Product| {
            backend
                .algebra()
                .is_some_and(|algebra| algebra.has(**product, semiring))
        };
        let names: Vec<_> = PRODUCTS
            .iter()
            .filter(has)
            .map(Product::to_string)
            .collect();
        (semiring.to_string(), names)
    };
    Semiring::ALL.iter().map(products).collect()
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let backends = Backends::builtin();
    if let Some(name) = args.check {
        let backend = backends.get(&name).map_err(usage)?;
        let device = backend
            .device()
            .with_context(|| format!("backend {name} cannot run here"))?;
        let chains = conformance::check(&*backend)?;
        return Ok(Outcome {
            text: format!(
                "{name} passes the conformance suite ({chains} chains and products) on {device}"
            ),
            json: json!({ "backend": name, "device": device, "chains": chains }),
        });
    }
    let describe = |backend: &std::sync::Arc<dyn Backend>| {
        let products: Vec<_> = backend.products().iter().map(Product::to_string).collect();
        let device = backend.device().map_err(|cause| cause.to_string());
        let status = device.as_ref().map_or_else(
            |cause| format!("unavailable: {cause}"),
            |device| format!("available: {device}"),
        );
        let json = json!({
            "name": backend.name(),
            "available": device.is_ok(),
            "device": device.as_ref().ok(),
            "reason": device.as_ref().err(),
            "products": products,
            "semirings": semirings(&**backend),
            "any_operator": backend.products().iter().any(|product| product.takes_any_operator()),
        });
        (
            format!(
                "{:<10} {:<25} {status}",
                backend.name(),
                products.join(", ")
            ),
            json,
        )
    };
    let (lines, list): (Vec<_>, Vec<_>) = backends.iter().map(describe).unzip();
    Ok(Outcome {
        text: lines.join("\n"),
        json: json!({ "backends": list }),
    })
}
