//! What a backend implements.

use crate::algebra::{Algebra, PRODUCTS, Semiring, Value};
use crate::offload::Mesher;
use crate::{BackendError, DeviceTime, Product, Traffic};
use bricksurf_lar::{BrickShape, Chains, Operator};
use bricksurf_machine::Isa;
use std::sync::Arc;

/// A description of the products that a backend is to prepare for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Setup<'a> {
    /// The matrix to apply.
    pub operator: &'a Operator,
    /// The kind of product, which is one of the backend's [`products`](Backend::products).
    pub product: Product,
    /// The widest instructions that hand-written kernels may use.
    pub isa: Isa,
    /// The most workers that will exist at once.
    pub workers: usize,
    /// The most chains that all workers will have in hand together, if that is known.
    pub chains: Option<usize>,
}

impl<'a> Setup<'a> {
    /// The set-up for one worker with this processor's widest instructions.
    pub fn new(operator: &'a Operator, product: Product) -> Setup<'a> {
        Setup {
            operator,
            product,
            isa: Isa::best(),
            workers: 1,
            chains: None,
        }
    }
}

/// The host memory that a prepared backend needs, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Footprint {
    /// The operator as the backend stores it.
    pub operator: u64,
    /// One worker's vectors, for bricks that are half full.
    pub worker: u64,
}

/// One way of multiplying chains by an operator.
pub trait Backend: Send + Sync {
    /// The name on the command line and in reports.
    fn name(&self) -> &str;

    /// The products that the backend has, its default first. Only a backend that has nothing but an
    /// [`algebra`](Self::algebra) has none.
    fn products(&self) -> &[Product];

    /// What the backend runs on here, such as a library's version or a device's name; or why it
    /// cannot.
    fn device(&self) -> Result<String, BackendError>;

    /// Builds the backend's form of the operator: the paper's set-up stage.
    ///
    /// [`Multiplier::new`](crate::Multiplier::new) has already checked the device, the product and
    /// the footprint.
    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError>;

    /// The sides of the brick that `--brick auto` picks. `just bench-bricksize` shows a good one.
    fn preferred_brick(&self, _product: Product) -> BrickShape {
        brick(16, 16, 16)
    }

    /// The brick that `--brick auto` picks where few bricks skip the product: in a volume that has
    /// surface everywhere, or when skipping is off. Small bricks gain nothing there.
    fn preferred_dense_brick(&self, product: Product) -> BrickShape {
        self.preferred_brick(product)
    }

    /// The memory that [`prepare`](Self::prepare) would need, so that too large a brick is refused.
    fn footprint(&self, setup: &Setup) -> Footprint {
        let operator = setup.operator;
        Footprint {
            operator: 8 * (operator.entries() + operator.columns()) as u64,
            worker: 4 * (operator.rows() + operator.columns()) as u64,
        }
    }

    /// The backend's products over semirings, if it has any.
    fn algebra(&self) -> Option<&dyn Algebra> {
        None
    }

    /// The backend's whole extraction, from voxels to mesh, if it has one.
    fn mesher(&self) -> Option<&dyn Mesher> {
        None
    }

    /// The number of the CUDA device on which the pipeline may run its stages. Only `cuda` has one.
    #[doc(hidden)]
    fn cuda_device(&self) -> Option<usize> {
        None
    }

    /// The names of the devices that it can choose among here, by their numbers.
    fn devices(&self) -> Vec<String> {
        Vec::new()
    }

    /// This backend on the device with another number, or `None` if it never has a choice.
    /// [`device`](Self::device) says whether that device exists.
    fn on_device(&self, _number: usize) -> Option<Arc<dyn Backend>> {
        None
    }
}

impl dyn Backend + '_ {
    /// Whether the backend's [`algebra`](Backend::algebra) has a kind of product over a semiring.
    pub fn has(&self, product: Product, semiring: Semiring) -> bool {
        self.algebra()
            .is_some_and(|algebra| algebra.has(product, semiring))
    }

    /// The name of each semiring, `plus-times-f64` too, with the products that the backend has over it.
    #[doc(hidden)]
    pub fn offers(&self) -> Vec<(String, Vec<Product>)> {
        fn offer<T: Value>(backend: &dyn Backend, semiring: Semiring) -> (String, Vec<Product>) {
            let has = |&product: &Product| {
                (backend.algebra()).is_some_and(|algebra| T::is_offered(algebra, product, semiring))
            };
            (
                T::name(semiring),
                PRODUCTS.iter().copied().filter(has).collect(),
            )
        }
        let words = Semiring::ALL.iter().map(|&own| offer::<u32>(self, own));
        words.chain([offer::<f64>(self, Semiring::Reals)]).collect()
    }
}

/// A backend that holds an operator.
pub trait Prepared: Send + Sync {
    /// The most chains that a worker takes at once; at least 1.
    fn batch(&self) -> usize;

    /// The vectors and other scratch memory for one thread.
    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError>;

    /// The fewest chains that keep its device busy. A batch is not split among threads below that.
    fn least_batch(&self) -> usize {
        1
    }

    /// The bytes that all the workers have moved to and from a device so far, without the operator.
    fn traffic(&self) -> Traffic {
        Traffic::default()
    }
}

/// Multiplies batches on one thread at a time. For each batch of one or more chains, the three
/// stages are called in order with the same arguments, and timed apart.
///
/// `boundaries` starts with an empty chain for each of `chains`. A backend that works on bits fills
/// it in [`multiply`](Self::multiply); any other does so in [`decode`](Self::decode).
pub trait Worker: Send {
    /// Converts bits into the backend's own vectors.
    fn encode(&mut self, _chains: &Chains) -> Result<(), BackendError> {
        Ok(())
    }

    /// Computes the product, and returns only when it is complete.
    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError>;

    /// Converts the backend's own vectors into bits.
    fn decode(&mut self, _boundaries: &mut Chains) -> Result<(), BackendError> {
        Ok(())
    }

    /// How a device spent the last [`multiply`](Self::multiply), if it keeps a clock.
    fn device_time(&self) -> Option<DeviceTime> {
        None
    }
}

/// A brick whose sides are small constants.
pub(crate) fn brick(x: usize, y: usize, z: usize) -> BrickShape {
    BrickShape::new(x, y, z).expect("the sides are within the limits")
}

/// The number of an operator's chains that have about `cells` cells together.
pub(crate) fn batch_of(cells: usize, operator: &Operator) -> usize {
    (cells / operator.columns().max(operator.rows() / 3).max(1)).max(1)
}
