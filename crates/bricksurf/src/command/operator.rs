//! `bricksurf operator`

use super::outcome::{Outcome, usage};
use super::values;
use crate::BrickShape;
use crate::lar::{Grid, Operator, write_operator};
use anyhow::Context;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The brick: N for a cube, X,Y,Z, or X,Y for a 2D brick
    #[arg(long)]
    brick: String,

    /// The Matrix Market file to write
    #[arg(short, long, value_name = "OUT.mtx")]
    output: PathBuf,

    /// The dimension of the cells that the boundary operator takes [default: the brick's]
    #[arg(long, value_name = "P")]
    dimension: Option<usize>,

    /// Write the signs, and not the operator mod 2
    #[arg(long)]
    signed: bool,

    /// Write the transpose: the coboundary operator
    #[arg(long)]
    coboundary: bool,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let mut sides: Vec<usize> = values::list(&args.brick).map_err(usage)?;
    if let [side] = sides[..] {
        sides = vec![side; 3];
    }
    let grid = Grid::new(&sides).map_err(usage)?;
    let operator = match (&sides[..], args.dimension.unwrap_or(sides.len())) {
        (&[x, y, z], 3) if !args.coboundary => Operator::from(BrickShape::new(x, y, z)?),
        (_, p) => {
            // Six entries a cell, as triplets and then as two matrices.
            bricksurf_machine::ensure_memory(300 * grid.count(p) as u64)
                .context("building the operator")?;
            let boundary = grid.signed_boundary(p).map_err(usage)?;
            Operator::from(if args.coboundary {
                boundary.transposed()
            } else {
                boundary
            })
        }
    };
    write_operator(&args.output, &operator, args.signed)?;
    let rows = operator.rows();
    let columns = operator.columns();
    let entries = operator.entries();
    Ok(Outcome {
        text: format!(
            "{}: {rows} × {columns}, with {entries} entries",
            args.output.display()
        ),
        json: json!({ "rows": rows, "columns": columns, "entries": entries }),
    })
}
