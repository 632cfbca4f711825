//! The flags that change the time and not the mesh.

use crate::backend::{BackendError, Backends, Product};
use crate::command::outcome::{suggestion, usage};
use crate::{BrickShape, Isa, Options};

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Speed (the mesh stays the same)")]
pub struct Engine {
    /// What multiplies; see `bricksurf backends`
    #[arg(long, value_name = "NAME", default_value = "bitpacked")]
    pub backend: String,

    /// spmv, spmspv, spmspm, spmm or shift [default: the backend's first]
    #[arg(long)]
    product: Option<Product>,

    /// The unit of work: N, X,Y,Z or auto
    #[arg(long, default_value = "auto")]
    brick: String,

    /// Multiply empty and full bricks too
    #[arg(long)]
    no_skip: bool,

    /// Instruction set: auto, avx512, avx2, neon or portable
    #[arg(long, env = "BRICKSURF_ISA", default_value = "auto")]
    pub isa: Isa,
}

impl Engine {
    /// Fails early, before a long read, if the backend cannot do the job.
    pub fn options(&self) -> anyhow::Result<Options> {
        let mut options = Options::default();
        options.backend = Backends::builtin().get(&self.backend).map_err(|error| {
            usage(format!(
                "{error}{}",
                suggestion(&self.backend, Backends::builtin().iter().map(|known| known.name().to_owned()))
            ))
        })?;
        options.brick =
            (self.brick != "auto").then(|| self.brick.parse::<BrickShape>()).transpose().map_err(usage)?;
        (options.product, options.skip_uniform, options.isa) = (self.product, !self.no_skip, self.isa);
        let products: Vec<_> = options.backend.products().iter().map(Product::to_string).collect();
        if let Some(product) = self.product.filter(|product| !options.backend.products().contains(product)) {
            return Err(usage(format!(
                "backend {} has no product {product}; it has {}",
                self.backend,
                products.join(", ")
            )));
        }
        options.backend.device().map_err(|cause: BackendError| {
            anyhow::anyhow!("backend {} cannot run here: {cause}", self.backend)
        })?;
        Ok(options)
    }
}
