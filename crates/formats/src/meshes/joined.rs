//! One file from the shares of several processes.
//!
//! Only the first writes it. Clients of NFS cache whole pages, so two that wrote neighbouring bytes
//! could undo each other's. The others make their shares at the same time in scratch files, and send
//! them on in order. Each also sends its share's checksum, and the file is read back against those.

use crate::error::{Result, ensure};
use crate::team::Team;
use std::fs::File;
use std::io::{self, Read, Seek, Write};

/// The bytes that are sent or read back at once.
const PIECE: u64 = 1 << 20;

/// The length and the checksum of some bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Sum {
    len: u64,
    crc: u32,
}

impl Sum {
    fn add(&mut self, bytes: &[u8]) {
        self.len += bytes.len() as u64;
        self.crc = crc32c::crc32c_append(self.crc, bytes);
    }

    fn append(&mut self, next: Sum) {
        self.len += next.len;
        self.crc = crc32c::crc32c_combine(self.crc, next.crc, next.len as usize);
    }
}

struct Summed<'f> {
    file: &'f mut File,
    sum: Sum,
}

impl Write for Summed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file
            .write(bytes)
            .inspect(|&count| self.sum.add(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

pub(super) struct Joined<'a> {
    /// The first process's output, or another's scratch file.
    file: &'a mut File,
    team: &'a dyn Team,
    expected: Sum,
}

impl<'a> Joined<'a> {
    pub fn new(file: &'a mut File, team: &'a dyn Team) -> Joined<'a> {
        Joined {
            file,
            team,
            expected: Sum::default(),
        }
    }

    /// Bytes that all processes know.
    pub fn common(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self.team.place() {
            (0, 1) => {}
            (0, _) => self.expected.add(bytes),
            _ => return Ok(()),
        }
        self.file.write_all(bytes)
    }

    /// The part of the file that each process writes, in the order of the processes.
    pub fn shares(
        &mut self,
        write: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
    ) -> io::Result<()> {
        let (rank, ranks) = self.team.place();
        if ranks == 1 {
            return write(self.file);
        }
        let mut own = Summed {
            file: self.file,
            sum: Sum::default(),
        };
        write(&mut own)?;
        let sums = self
            .team
            .gather_values(&[[own.sum.len, own.sum.crc.into()]])?
            .concat();
        if rank > 0 {
            self.file.rewind()?;
        }
        for (sender, &[len, crc]) in sums.iter().enumerate() {
            self.expected.append(Sum {
                len,
                crc: crc as u32,
            });
            for start in (0..len).step_by(PIECE as usize).filter(|_| sender > 0) {
                let mut piece = vec![
                    0;
                    if sender == rank {
                        PIECE.min(len - start) as usize
                    } else {
                        0
                    }
                ];
                self.file.read_exact(&mut piece)?;
                self.file.write_all(&self.team.send_to_first(&piece)?)?;
            }
        }
        if rank > 0 {
            self.file.rewind()?;
        }
        Ok(())
    }

    /// Fails on all processes unless the file holds what they have made.
    pub fn verify(self) -> Result<()> {
        match self.team.place() {
            (0, 1) => return Ok(()),
            (0, _) => {
                let found = stored_sum(self.file)?;
                ensure!(
                    found == self.expected,
                    "it does not read back as it was made: {} bytes of checksum {:08x}, in place of {} of {:08x}",
                    found.len,
                    found.crc,
                    self.expected.len,
                    self.expected.crc
                );
            }
            _ => {}
        }
        Ok(self.team.gather(&[]).map(drop)?)
    }
}

/// The checksum of a file as the disk or the server has it, as far as the system lets go of its
/// cache.
fn stored_sum(file: &mut File) -> io::Result<Sum> {
    // A network's file system reports a full disk only now.
    file.sync_data()?;
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(&*file, 0, None, rustix::fs::Advice::DontNeed);
    file.rewind()?;
    let mut sum = Sum::default();
    let mut piece = vec![0; PIECE as usize];
    while let count @ 1.. = file.read(&mut piece)? {
        sum.add(&piece[..count]);
    }
    Ok(sum)
}

#[test]
fn a_share_that_changes_on_its_way_is_noticed() {
    /// The first of two, whose partner has made `made` and delivers `sent`.
    struct Pair {
        made: &'static [u8],
        sent: &'static [u8],
    }

    impl Team for Pair {
        fn place(&self) -> (usize, usize) {
            (0, 2)
        }

        fn gather(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>> {
            let sum = [self.made.len() as u64, crc32c::crc32c(self.made).into()];
            Ok(vec![own.to_vec(), bytemuck::cast_slice(&sum).to_vec()])
        }

        fn send_to_first(&self, _: &[u8]) -> io::Result<Vec<u8>> {
            Ok(self.sent.to_vec())
        }

        fn deal(&self, _: &[&[u8]]) -> io::Result<Vec<u8>> {
            Err(io::ErrorKind::Unsupported.into())
        }
    }

    for (sent, is_right) in [(&b"second"[..], true), (b"secpnd", false), (b"sec", false)] {
        let mut file = tempfile::tempfile().unwrap();
        let team = Pair {
            made: b"second",
            sent,
        };
        let mut joined = Joined::new(&mut file, &team);
        joined.common(b"head").unwrap();
        joined.shares(|out| out.write_all(b"first")).unwrap();
        joined.common(b"tail").unwrap();
        assert_eq!(joined.verify().is_ok(), is_right);
    }
}
