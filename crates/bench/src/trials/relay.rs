//! A backend with the design of the paper's own program, LarSurf.jl.
//!
//! The paper's text says SpMV, and its program does otherwise. One thread cuts the volume, and sends
//! every brick through a channel to a worker process, a byte for each voxel. The worker multiplies
//! the brick as a *sparse* vector, and sends back the numbers of its faces. The one thread joins them.
//!
//! Here the channels are pipes, the product is the SpMSpV of `sprs`, and the extractor runs on one
//! thread. What is not copied is the speed of Julia's messages, and of its joining in a sparse vector.

use crate::child;
use anyhow::Context;
use bricksurf_backends::{
    Backend, BackendError, Backends, Footprint, Multiplier, Prepared, Product, Setup, Worker,
};
use bricksurf_lar::{BrickShape, Chains, Operator};
use bricksurf_report::names;
use std::io::{self, BufReader, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};
use std::sync::{Arc, Mutex, PoisonError};

/// Set in a worker process, to its brick.
const VARIABLE: &str = "BRICKSURF_RELAY";
const PRODUCT: Product = Product::SpMSpV;
/// The voxels of the bricks that the workers share between two joins, unless that is less than
/// [`CHANNEL`] bricks.
const BATCH_VOXELS: usize = 1 << 22;
/// The bricks that the authors' channel holds.
const CHANNEL: usize = 32;

pub(crate) struct Relay {
    sprs: Arc<dyn Backend>,
    processes: usize,
}

fn failure(cause: impl std::fmt::Display) -> BackendError {
    BackendError::Failed(format!("a worker process: {cause:#}"))
}

impl Relay {
    pub fn new(processes: usize) -> anyhow::Result<Relay> {
        let sprs = Backends::builtin().get("sprs")?;
        Ok(Relay { sprs, processes })
    }
}

impl Backend for Relay {
    fn name(&self) -> &str {
        names::RELAY
    }

    fn products(&self) -> &[Product] {
        &[PRODUCT]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok(format!("CPU, sprs in {} worker processes", self.processes))
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        let each = self.sprs.footprint(setup);
        Footprint {
            operator: each.operator,
            worker: self.processes as u64 * (each.operator + each.worker) - each.operator,
        }
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        let brick = setup
            .operator
            .brick()
            .ok_or_else(|| failure("it takes only bricks"))?;
        let mut workers = Vec::new();
        for _ in 0..self.processes {
            workers.push(Process::start(brick).map_err(failure)?);
        }
        // Each answers with no faces once it has built its operator.
        for worker in &mut workers {
            worker.receive(&mut []).map_err(failure)?;
        }
        Ok(Box::new(Pool {
            workers: Mutex::new(workers),
            batch: (BATCH_VOXELS / brick.voxels()).max(CHANNEL),
        }))
    }
}

/// A worker process, which is stopped when this is dropped.
struct Process {
    child: Child,
    bricks: ChildStdin,
    faces: BufReader<ChildStdout>,
    voxels: Vec<u8>,
}

impl Process {
    fn start(brick: BrickShape) -> anyhow::Result<Process> {
        let mut child = child::this_program(VARIABLE, &brick.to_string())?
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        Ok(Process {
            bricks: child.stdin.take().context("it has no input")?,
            faces: BufReader::new(child.stdout.take().context("it has no output")?),
            voxels: vec![0; brick.voxels()],
            child,
        })
    }

    fn send(&mut self, chain: &[u64]) -> io::Result<()> {
        for (voxels, &word) in self.voxels.chunks_mut(64).zip(chain) {
            for (bit, voxel) in voxels.iter_mut().enumerate() {
                *voxel = (word >> bit) as u8 & 1;
            }
        }
        self.bricks.write_all(&self.voxels)
    }

    /// Reads a count and that many numbers of faces, and sets their bits.
    fn receive(&mut self, boundary: &mut [u64]) -> io::Result<()> {
        for _ in 0..self.number()? {
            let face = self.number()?;
            boundary[face / 64] |= 1 << (face % 64);
        }
        Ok(())
    }

    fn number(&mut self) -> io::Result<usize> {
        let mut bytes = [0; size_of::<usize>()];
        self.faces.read_exact(&mut bytes)?;
        Ok(usize::from_ne_bytes(bytes))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

struct Pool {
    workers: Mutex<Vec<Process>>,
    batch: usize,
}

impl Prepared for Pool {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(self))
    }
}

impl Worker for &Pool {
    /// Each process takes the next brick as soon as it has answered the last.
    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let stride = boundaries.stride();
        let bricks = chains.words().chunks(chains.stride());
        let queue = Mutex::new(bricks.zip(boundaries.words_mut().chunks_mut(stride)));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let feed = |process: &mut Process| {
            while let Some((chain, boundary)) = next() {
                process.send(chain)?;
                process.receive(boundary)?;
            }
            io::Result::Ok(())
        };
        let mut workers = self.workers.lock().unwrap_or_else(PoisonError::into_inner);
        std::thread::scope(|scope| {
            let feeders: Vec<_> = workers
                .iter_mut()
                .map(|process| scope.spawn(|| feed(process)))
                .collect();
            for feeder in feeders {
                let fed = feeder.join().map_err(|_| failure("it sent a wrong face"))?;
                fed.map_err(failure)?;
            }
            Ok(())
        })
    }
}

/// Multiplies bricks until the input ends, if this process is a worker. Otherwise returns `None`.
pub(crate) fn serve() -> Option<anyhow::Result<()>> {
    let brick = std::env::var(VARIABLE).ok()?;
    Some(multiply_bricks(&brick))
}

fn multiply_bricks(brick: &str) -> anyhow::Result<()> {
    let brick: BrickShape = brick.parse().context(VARIABLE)?;
    let operator = Operator::from(brick);
    let multiplier = Multiplier::new(&*Relay::new(1)?.sprs, &Setup::new(&operator, PRODUCT))?;
    let mut worker = multiplier.worker()?;
    let mut input = io::stdin().lock();
    let mut output = io::stdout().lock();
    let mut voxels = vec![0u8; brick.voxels()];
    let mut chain = Chains::new(brick.voxels(), 1);
    let mut boundary = Chains::new(brick.faces(), 1);
    loop {
        let mut answer = vec![0];
        answer.extend(boundary.support(0));
        answer[0] = answer.len() - 1;
        output.write_all(bytemuck::cast_slice(&answer))?;
        output.flush()?;
        if input.read_exact(&mut voxels).is_err() {
            return Ok(());
        }
        for (word, voxels) in chain.chain_mut(0).iter_mut().zip(voxels.chunks(64)) {
            let bits = voxels.iter().enumerate();
            *word = bits.fold(0, |word, (bit, &voxel)| word | u64::from(voxel) << bit);
        }
        boundary.reset(brick.faces(), 1);
        worker.encode(&chain)?;
        worker.multiply(&chain, &mut boundary)?;
        worker.decode(&mut boundary)?;
    }
}
