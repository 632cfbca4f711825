//! The processes of an MPI run, as a [`Team`].
//!
//! One thread starts MPI and makes every call to it, which is the level `MPI_THREAD_FUNNELED`. The
//! work runs on the other threads, which hand that thread what is to be exchanged.
//!
//! The ranks exchange a status before each message, and every second in between. Each status is the
//! length that the rank has to send, or says that it is busy, or that it has failed. So a failure
//! reaches all ranks. However uneven the work is, an exchange that does not finish means that a
//! rank is dead or cut off.

use crate::watchdog::Watchdog;
use bricksurf_formats::Team;
use mpi::Threading;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::time::Duration;

const FAILED: i32 = -1;
const BUSY: i32 = -2;
const BEAT: Duration = Duration::from_secs(1);

#[derive(PartialEq)]
enum Audience {
    All,
    First,
    /// Each rank gets a part, of these lengths.
    Each(Vec<usize>),
}

/// Each rank's bytes, or the lowest of the ranks that failed first.
type Answer = Result<Vec<Vec<u8>>, usize>;

enum Request {
    Exchange {
        bytes: Vec<u8>,
        audience: Audience,
        answer: Sender<Answer>,
    },
    Finish {
        has_failed: bool,
    },
}

/// The ranks that `mpirun` or `srun` started.
pub struct Cluster {
    place: (usize, usize),
    requests: Sender<Request>,
    exchanged: AtomicU64,
    joined: AtomicU64,
}

/// The outcome of one rank's work.
pub struct Ended<T, E> {
    /// This rank's own result.
    pub result: Result<T, E>,
    /// This rank's number.
    pub rank: usize,
    /// The lowest of the ranks that failed first, if any did.
    pub first_to_fail: Option<usize>,
}

fn starts_of(lengths: &[i32]) -> Vec<i32> {
    let starts = lengths
        .iter()
        .scan(0, |end, len| Some(std::mem::replace(end, *end + len)));
    starts.collect()
}

/// The calls to MPI.
struct Post<'w> {
    world: SimpleCommunicator,
    watchdog: &'w Watchdog,
}

impl Post<'_> {
    fn roll_call(&self, own: i32) -> Result<Vec<i32>, usize> {
        let mut all = vec![0; self.world.size() as usize];
        self.watchdog
            .watch(|| self.world.all_gather_into(&own, &mut all[..]));
        all.iter()
            .position(|&state| state == FAILED)
            .map_or(Ok(all), Err)
    }

    /// Every rank's length, once none is busy.
    fn lengths(&self, own: i32) -> Result<Vec<i32>, usize> {
        loop {
            let all = self.roll_call(own)?;
            if !all.contains(&BUSY) {
                return Ok(all);
            }
        }
    }

    fn deal(&self, mut own: Vec<u8>, lengths: &[usize]) -> Answer {
        self.lengths(i32::try_from(own.len()).unwrap_or(FAILED))?;
        let sent: Vec<_> = lengths.iter().map(|&len| len as i32).collect();
        let mut received = vec![0i32; sent.len()];
        self.watchdog
            .watch(|| self.world.all_to_all_into(&sent[..], &mut received[..]));
        let total = received
            .iter()
            .try_fold(0i32, |sum, &len| sum.checked_add(len));
        let totals = self.lengths(total.unwrap_or(FAILED))?;
        // A byte more, since Open MPI reads the address of an empty slice as "in place".
        let mut all = vec![0u8; totals[self.world.rank() as usize] as usize + 1];
        own.push(0);
        let from = Partition::new(&own[..], &sent[..], starts_of(&sent));
        let mut to = PartitionMut::new(&mut all[..], &received[..], starts_of(&received));
        self.watchdog
            .watch(|| self.world.all_to_all_varcount_into(&from, &mut to));
        all.pop();
        Ok(vec![all])
    }

    fn gather(&self, own: &[u8], audience: Audience) -> Answer {
        // What MPI cannot count fails like any other fault.
        let most = i32::MAX / self.world.size();
        let lengths = self.lengths(
            i32::try_from(own.len())
                .ok()
                .filter(|&len| len <= most)
                .unwrap_or(FAILED),
        )?;
        let starts = starts_of(&lengths);
        let total = lengths.iter().sum::<i32>() as usize;
        let hears = audience == Audience::All || self.world.rank() == 0;
        let mut all = vec![0u8; if hears { total } else { 0 }];
        // Open MPI reads the address of an empty slice as "in place".
        let own = &[own, &[0]].concat()[..own.len()];
        let first = self.world.process_at_rank(0);
        self.watchdog.watch(|| {
            if total > 0 && hears {
                let mut parts = PartitionMut::new(&mut all[..], &lengths[..], &starts[..]);
                match audience {
                    Audience::All => self.world.all_gather_varcount_into(own, &mut parts),
                    _ => first.gather_varcount_into_root(own, &mut parts),
                }
            } else if total > 0 {
                first.gather_varcount_into(own);
            }
        });
        let part = |(&start, &len): (&i32, &i32)| all[start as usize..][..len as usize].to_vec();
        Ok(starts
            .iter()
            .zip(&lengths)
            .filter(|_| hears)
            .map(part)
            .collect())
    }

    /// Serves the worker's requests until the work has ended on all ranks, or has failed on one.
    fn serve(&self, requests: &Receiver<Request>) -> Result<(), usize> {
        loop {
            match requests.recv_timeout(BEAT) {
                Err(RecvTimeoutError::Timeout) => drop(self.roll_call(BUSY)?),
                Ok(Request::Exchange {
                    bytes,
                    audience,
                    answer,
                }) => {
                    let outcome = match audience {
                        Audience::Each(lengths) => self.deal(bytes, &lengths),
                        _ => self.gather(&bytes, audience),
                    };
                    let failed = outcome.as_ref().err().copied();
                    let _ = answer.send(outcome);
                    failed.map_or(Ok(()), Err)?;
                }
                Ok(Request::Finish { has_failed: false }) => return self.lengths(0).map(drop),
                // A panic ends the work without a word.
                Ok(Request::Finish { .. }) | Err(RecvTimeoutError::Disconnected) => {
                    return self.lengths(FAILED).map(drop);
                }
            }
        }
    }
}

/// Answers every further request with an error, after rank `failed` has failed.
fn refuse(requests: Receiver<Request>, failed: usize) {
    for request in requests {
        if let Request::Exchange { answer, .. } = request {
            let _ = answer.send(Err(failed));
        }
    }
}

/// When a rank gives up on the others.
#[derive(Clone, Copy)]
pub struct Patience {
    /// How long the other ranks may be silent.
    pub longest: Duration,
    /// Called with that time; it must end the process.
    pub give_up: fn(Duration),
}

/// The thread that owns MPI, from initialising it to finalising it.
fn post(
    patience: Patience,
    joined: SyncSender<Cluster>,
    ended: SyncSender<Option<usize>>,
    reported: Receiver<()>,
) -> io::Result<()> {
    let (universe, granted) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| io::Error::other("MPI has been started before"))?;
    if granted < Threading::Funneled {
        return Err(io::Error::other(
            "this MPI allows no threads beside its own (MPI_THREAD_SINGLE); build it with thread support",
        ));
    }
    let watchdog = Watchdog::start(patience.longest, patience.give_up)?;
    let post = Post {
        world: universe.world(),
        watchdog: &watchdog,
    };
    let (sender, requests) = channel();
    let _ = joined.send(Cluster {
        place: (post.world.rank() as usize, post.world.size() as usize),
        requests: sender,
        exchanged: AtomicU64::new(0),
        joined: AtomicU64::new(0),
    });
    let first_to_fail = post.serve(&requests).err();
    if let Some(failed) = first_to_fail {
        refuse(requests, failed);
    }
    let _ = ended.send(first_to_fail);
    // No rank leaves before all have ended MPI, so the launcher cuts no message short.
    let _ = reported.recv();
    match first_to_fail {
        // A rank may rightly take long to reach its next exchange.
        Some(_) => drop(universe),
        None => watchdog.watch(|| drop(universe)),
    }
    Ok(())
}

impl Cluster {
    /// Joins the other ranks, does `work` with them, has `report` tell of it and ends MPI.
    pub fn run<T, E, R>(
        patience: Patience,
        work: impl FnOnce(&Cluster) -> Result<T, E>,
        report: impl FnOnce(Ended<T, E>) -> R,
    ) -> io::Result<R> {
        std::thread::scope(|scope| {
            let (joins, joined) = sync_channel(0);
            let (ends, ended) = sync_channel(0);
            let (until_reported, reported) = channel();
            let thread = scope.spawn(move || post(patience, joins, ends, reported));
            let told = joined.recv().map(|cluster| {
                let result = work(&cluster);
                let rank = cluster.place.0;
                let _ = cluster.requests.send(Request::Finish {
                    has_failed: result.is_err(),
                });
                drop(cluster);
                let first_to_fail = ended.recv().unwrap_or(Some(rank));
                report(Ended {
                    result,
                    rank,
                    first_to_fail,
                })
            });
            drop(until_reported);
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            told.map_err(io::Error::other)
        })
    }

    fn exchange(&self, bytes: Vec<u8>, audience: Audience) -> io::Result<Vec<Vec<u8>>> {
        let (answer, answered) = channel();
        let _ = self.requests.send(Request::Exchange {
            bytes,
            audience,
            answer,
        });
        let answer = answered.recv().map_err(io::Error::other)?;
        answer.map_err(|rank| match rank == self.place.0 {
            true => io::Error::other("the ranks have more than 2 GiB to exchange"),
            false => io::Error::other(format!("rank {rank} has failed")),
        })
    }

    /// The bytes of counts, bounds and labels that all ranks together have got from others so far.
    pub fn bytes_exchanged(&self) -> u64 {
        self.exchanged.load(Relaxed)
    }

    /// The bytes of the mesh that this rank has got from others so far.
    pub fn bytes_joined(&self) -> u64 {
        self.joined.load(Relaxed)
    }
}

impl Team for Cluster {
    fn place(&self) -> (usize, usize) {
        self.place
    }

    fn gather(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let all = self.exchange(own.to_vec(), Audience::All)?;
        let total: usize = all.iter().map(|bytes| 4 + bytes.len()).sum();
        self.exchanged
            .fetch_add(((self.place.1 - 1) * total) as u64, Relaxed);
        Ok(all)
    }

    fn send_to_first(&self, own: &[u8]) -> io::Result<Vec<u8>> {
        let all = self.exchange(own.to_vec(), Audience::First)?.concat();
        self.joined.fetch_add(all.len() as u64, Relaxed);
        Ok(all)
    }

    fn deal(&self, parts: &[&[u8]]) -> io::Result<Vec<u8>> {
        let lengths = parts.iter().map(|part| part.len()).collect();
        let all = self.exchange(parts.concat(), Audience::Each(lengths))?;
        let all = all.into_iter().next().unwrap_or_default();
        let foreign = all.len() - parts[self.place.0].len();
        self.joined.fetch_add(foreign as u64, Relaxed);
        Ok(all)
    }
}
