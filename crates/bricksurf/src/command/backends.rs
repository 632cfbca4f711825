//! `bricksurf backends`

use super::outcome::{Outcome, usage};
use super::plugins::Plugins;
use crate::backend::{Backend, Product, conformance};
use anyhow::Context;
use serde_json::json;

#[derive(clap::Args)]
pub struct Args {
    /// Run the conformance suite on one backend
    #[arg(long, value_name = "NAME")]
    check: Option<String>,

    /// Use this device of each backend that has several [default: its choice]
    #[arg(long, value_name = "N")]
    device: Option<usize>,

    #[command(flatten)]
    plugins: Plugins,
}

/// For each semiring, the products that a backend has over it.
fn semirings(backend: &dyn Backend) -> serde_json::Value {
    let named = |(semiring, products): (String, Vec<Product>)| {
        (
            semiring,
            Vec::from_iter(products.iter().map(Product::to_string)),
        )
    };
    backend.offers().into_iter().map(named).collect()
}

fn check(backend: &dyn Backend) -> anyhow::Result<Outcome> {
    let name = backend.name();
    let device = backend
        .device()
        .with_context(|| format!("backend {name} cannot run here"))?;
    let chains = conformance::check(backend)?
        + bricksurf_device::conformance::check(backend).map_err(anyhow::Error::msg)?;
    Ok(Outcome {
        text: format!("{name} passes the conformance suite ({chains} cases) on {device}"),
        json: json!({ "backend": name, "device": device, "chains": chains }),
    })
}

fn describe(backend: &dyn Backend) -> Outcome {
    let products: Vec<_> = backend.products().iter().map(Product::to_string).collect();
    let device = backend.device().map_err(|cause| cause.to_string());
    let status = device.as_ref().map_or_else(
        |cause| format!("unavailable: {cause}"),
        |device| format!("available: {device}"),
    );
    let mut text = format!(
        "{:<10} {:<26} {status}",
        backend.name(),
        if products.is_empty() {
            "only over semirings".into()
        } else {
            products.join(", ")
        }
    );
    let devices = backend.devices();
    if devices.len() > 1 {
        for (number, name) in devices.iter().enumerate() {
            text += &format!("\n{:<37} --device {number}: {name}", "");
        }
    }
    let offload: &[&str] = match backend.mesher() {
        None if products.is_empty() => &[],
        Some(_) => &["product", "all"],
        None => &["product"],
    };
    let json = json!({
        "name": backend.name(),
        "available": device.is_ok(),
        "device": device.as_ref().ok(),
        "reason": device.as_ref().err(),
        "devices": devices,
        "products": products,
        "semirings": semirings(backend),
        "offload": offload,
        "any_operator": backend.products().iter().any(|product| product.takes_any_operator()),
    });
    Outcome { text, json }
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let mut backends = args.plugins.load()?.backends;
    if let Some(number) = args.device {
        backends = backends.on_device(number);
    }
    if let Some(name) = args.check {
        return check(&*backends.get(&name).map_err(usage)?);
    }
    let described = backends.iter().map(|backend| describe(&**backend));
    let (lines, list): (Vec<_>, Vec<_>) =
        described.map(|Outcome { text, json }| (text, json)).unzip();
    Ok(Outcome {
        text: lines.join("\n"),
        json: json!({ "backends": list }),
    })
}
