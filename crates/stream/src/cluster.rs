//! A team over MPI.
//!
//! Every exchange is the same collective, and carries whether its sender has failed. So a rank that
//! fails takes part in one more, and all others learn of it at their next, whichever that is.

use bricksurf_formats::Team;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const FAILED: i32 = -1;

/// The ranks that `mpirun` or `srun` started.
pub struct Cluster {
    place: (usize, usize),
    first_to_fail: OnceLock<usize>,
    received: AtomicU64,
}

impl Cluster {
    /// Joins the other ranks. MPI ends when the second value is dropped.
    pub fn join() -> io::Result<(Cluster, Universe)> {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| io::Error::other("MPI has been started before"))?;
        let place = (
            universe.world().rank() as usize,
            universe.world().size() as usize,
        );
        Ok((
            Cluster {
                place,
                first_to_fail: OnceLock::new(),
                received: AtomicU64::new(0),
            },
            universe,
        ))
    }

    fn lengths(&self, own: i32) -> Result<Vec<i32>, usize> {
        let mut all = vec![0; self.place.1];
        if self.first_to_fail.get().is_none() {
            SimpleCommunicator::world().all_gather_into(&own, &mut all[..]);
            all.iter()
                .position(|&len| len == FAILED)
                .map(|rank| self.first_to_fail.set(rank));
        }
        self.first_to_fail.get().map_or(Ok(all), |&rank| Err(rank))
    }

    /// Ends the exchanges; every rank must. Returns the lowest of the ranks that failed first, if
    /// any did.
    pub fn finish(&self, has_failed: bool) -> Option<usize> {
        self.lengths(if has_failed { FAILED } else { 0 }).err()
    }

    /// The bytes that all ranks together have got from others so far.
    pub fn bytes_exchanged(&self) -> u64 {
        self.received.load(Relaxed)
    }
}

impl Team for Cluster {
    fn place(&self) -> (usize, usize) {
        self.place
    }

    fn gather(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let too_long = |_| io::Error::other("the ranks have more than 2 GiB to exchange");
        let lengths = self
            .lengths(own.len().try_into().map_err(too_long)?)
            .map_err(|rank| io::Error::other(format!("rank {rank} has failed")))?;
        let total: usize = lengths.iter().map(|&len| len as usize).sum();
        i32::try_from(total).map_err(too_long)?;
        let starts: Vec<i32> = lengths
            .iter()
            .scan(0, |end, len| Some(std::mem::replace(end, *end + len)))
            .collect();
        let mut all = vec![0u8; total];
        if total > 0 {
            // Open MPI reads the address of an empty slice as "in place".
            let own = &[own, &[0]].concat()[..own.len()];
            SimpleCommunicator::world().all_gather_varcount_into(
                own,
                &mut PartitionMut::new(&mut all[..], &lengths[..], &starts[..]),
            );
        }
        self.received.fetch_add(
            ((self.place.1 - 1) * (total + 4 * self.place.1)) as u64,
            Relaxed,
        );
        Ok(starts
            .iter()
            .zip(&lengths)
            .map(|(&start, &len)| all[start as usize..][..len as usize].to_vec())
            .collect())
    }
}
