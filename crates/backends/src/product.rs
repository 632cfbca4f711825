//! The kinds of product.

use std::{fmt, str::FromStr};

/// How the operator and the chains are held while they are multiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Product {
    /// A sparse matrix times one dense vector.
    SpMV,
    /// A sparse matrix times one sparse vector.
    SpMSpV,
    /// A sparse matrix times a sparse matrix with a column for each brick.
    SpMSpM,
    /// A sparse matrix times a dense block of bits with a column for each brick.
    SpMM,
    /// SpMV with a brick's ∂₃ held as its six diagonals: shifts and XORs. It takes no other
    /// operator.
    Shift,
}

impl Product {
    const ALL: [Product; 5] = [
        Product::SpMV,
        Product::SpMSpV,
        Product::SpMSpM,
        Product::SpMM,
        Product::Shift,
    ];

    /// Whether the product takes any sparse operator, and not only a brick's.
    pub fn takes_any_operator(self) -> bool {
        self != Product::Shift
    }

    pub(crate) fn list(products: &[Product]) -> String {
        products
            .iter()
            .map(Product::to_string)
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl fmt::Display for Product {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Product {
    type Err = String;

    fn from_str(name: &str) -> Result<Product, String> {
        let known = Product::ALL
            .into_iter()
            .find(|product| product.to_string().eq_ignore_ascii_case(name));
        known.ok_or_else(|| format!("`{name}` is none of {}", Product::list(&Product::ALL)))
    }
}
