//! A backend in a shared library, behind `include/bricksurf_backend.h`.
#![allow(unsafe_code)]

mod abi;
mod algebra;
mod library;
mod mesher;
mod product;

use crate::algebra::Algebra;
use crate::backend::brick;
use crate::offload::Mesher;
use crate::{Backend, BackendError, Prepared, Product, Setup};
use bricksurf_lar::BrickShape;
use std::path::Path;
use std::sync::OnceLock;

pub(crate) struct Plugin {
    table: &'static abi::Backend,
    name: &'static str,
    product: Option<Product>,
    brick: BrickShape,
    algebra: Option<algebra::Foreign>,
    mesher: Option<mesher::Foreign>,
    device: OnceLock<Result<String, String>>,
}

fn is_plain(name: &str) -> bool {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    (1..=40).contains(&name.len()) && name.chars().all(is_allowed) && !name.starts_with('-')
}

/// The first of the functions that the header requires and the description lacks.
fn lacking(table: &abi::Backend, algebra: Option<&abi::Algebra>) -> Option<&'static str> {
    let mut functions = Vec::new();
    if table.product != 0 {
        functions.extend([
            ("prepare", table.prepare.is_some()),
            ("multiply", table.multiply.is_some()),
        ]);
    }
    if let Some(algebra) = algebra {
        functions.extend([
            ("algebra->prepare", algebra.prepare.is_some()),
            ("algebra->load", algebra.load.is_some()),
            ("algebra->multiply", algebra.multiply.is_some()),
            ("algebra->result", algebra.result.is_some()),
            ("algebra->release", algebra.release.is_some()),
        ]);
    }
    if let Some(mesher) = table.mesher {
        functions.extend([
            ("mesher->open", mesher.open.is_some()),
            ("mesher->count", mesher.count.is_some()),
            ("mesher->emit", mesher.emit.is_some()),
            ("mesher->close", mesher.close.is_some()),
        ]);
    }
    let (name, _) = functions.into_iter().find(|(_, is_there)| !is_there)?;
    Some(name)
}

impl Plugin {
    /// # Safety
    ///
    /// The library must keep to the header.
    pub unsafe fn load(path: &Path) -> Result<Plugin, String> {
        // SAFETY: as the caller promises.
        let abi::Description {
            backend: table,
            algebra,
        } = unsafe { library::describe(path) }?;
        // SAFETY: by the header, the name is a text.
        let name = unsafe { abi::text(table.name) }.filter(|name| is_plain(name));
        let name = name.ok_or("its name must be 1 to 40 letters, digits, `-`, `_` and `.`")?;
        if let Some(function) = lacking(table, algebra) {
            return Err(format!("its description lacks `{function}`"));
        }
        let product = abi::PRODUCTS.iter().find(|(_, bit)| *bit == table.product);
        let product = product.map(|&(product, _)| product);
        let has_only_algebra = table.product == 0 && algebra.is_some() && table.mesher.is_none();
        if product.is_none() && !has_only_algebra {
            return Err("its `product` must be one kind, such as BRICKSURF_SPMV, or 0 if it has only an `algebra`".into());
        }
        let brick = match table.brick.map(|side| side as usize) {
            [0, 0, 0] => brick(16, 16, 16),
            [a, b, c] => {
                BrickShape::new(a, b, c).map_err(|cause| format!("its `brick`: {cause}"))?
            }
        };
        let name = &*name.leak();
        Ok(Plugin {
            table,
            name,
            product,
            brick,
            algebra: algebra.map(|table| algebra::Foreign { table, name }),
            mesher: table.mesher.map(|table| mesher::Foreign { table, name }),
            device: OnceLock::new(),
        })
    }

    fn find_device(&self) -> Result<String, String> {
        let mut name = std::ptr::null();
        if let Some(device) = self.table.device {
            // SAFETY: by the header, it only writes the pointer.
            let status = unsafe { device(&mut name) };
            status
                .result(self.name)
                .map_err(|cause| cause.to_string())?;
        }
        // SAFETY: by the header, it is null or a text.
        Ok(unsafe { abi::text(name) }.unwrap_or("a plug-in that names no device".into()))
    }
}

impl Backend for Plugin {
    fn name(&self) -> &str {
        self.name
    }

    fn products(&self) -> &[Product] {
        self.product.as_slice()
    }

    fn device(&self) -> Result<String, BackendError> {
        let device = self.device.get_or_init(|| self.find_device());
        device.clone().map_err(BackendError::Unavailable)
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        self.device()?;
        if self.product.is_none() {
            let cause = format!("backend {} has only products over semirings", self.name);
            return Err(BackendError::Unsupported(cause));
        }
        Ok(Box::new(product::Foreign::new(
            self.table, self.name, setup,
        )?))
    }

    fn preferred_brick(&self, _: Product) -> BrickShape {
        self.brick
    }

    fn algebra(&self) -> Option<&dyn Algebra> {
        Some(self.algebra.as_ref()?)
    }

    fn mesher(&self) -> Option<&dyn Mesher> {
        Some(self.mesher.as_ref()?)
    }
}
