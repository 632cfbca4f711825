//! An array for each plane or sheet, in a file, with the rows that other processes have made.

use crate::spool::{Spool, Stored};
use bricksurf_formats::Team;
use bytemuck::Pod;
use std::io;
use std::ops::Range;
use std::path::Path;

#[derive(Clone, Copy)]
struct Row<T> {
    now: Stored<T>,
    /// The values that replace the row at the next commit, or else free space for them.
    next: Stored<T>,
    is_put: bool,
}

/// A scratch file with one array, or row, for each plane or sheet. A pass reads the rows as they
/// were at the last commit, whatever it has put since. A row that was never put is empty.
pub(crate) struct Column<T> {
    spool: Spool,
    rows: Vec<Row<T>>,
}

impl<T: Pod> Column<T> {
    pub fn new(folder: &Path, rows: usize) -> io::Result<Column<T>> {
        let empty = Row {
            now: Stored::default(),
            next: Stored::default(),
            is_put: false,
        };
        Ok(Column {
            spool: Spool::new(folder)?,
            rows: vec![empty; rows],
        })
    }

    fn row(&self, z: usize) -> Stored<T> {
        self.rows.get(z).map_or(Stored::default(), |row| row.now)
    }

    pub fn len(&self, z: usize) -> usize {
        self.row(z).len
    }

    pub fn get(&self, z: usize) -> io::Result<Vec<T>> {
        self.spool.get(self.row(z))
    }

    /// Reads a row from its value `start` on.
    pub fn read(&self, z: usize, start: usize, out: &mut [T]) -> io::Result<()> {
        assert!(start + out.len() <= self.row(z).len, "row {z} is not here");
        self.spool.read(self.row(z).part(start, out.len()), out)
    }

    /// Visits a row, with little of it in memory.
    pub fn for_each(&self, z: usize, mut visit: impl FnMut(&T)) -> io::Result<()> {
        const CHUNK: usize = 1 << 11;
        let row = self.row(z);
        let mut buffer = Vec::new();
        for start in (0..row.len).step_by(CHUNK) {
            let chunk = row.part(start, CHUNK.min(row.len - start));
            self.spool
                .get_in(chunk, &mut buffer)?
                .iter()
                .for_each(&mut visit);
        }
        Ok(())
    }

    /// Writes the concatenation of `parts` as row `z`, which can be read after the next commit.
    pub fn put(&mut self, z: usize, parts: &[&[T]]) -> io::Result<()> {
        let row = &mut self.rows[z];
        let len = parts.iter().map(|part| part.len()).sum();
        if row.next.len != len {
            row.next = self.spool.reserve(len);
        }
        row.is_put = true;
        let mut done = 0;
        for part in parts {
            self.spool.write(row.next.part(done, part.len()), part)?;
            done += part.len();
        }
        Ok(())
    }

    pub fn commit(&mut self) {
        for row in self.rows.iter_mut().filter(|row| row.is_put) {
            std::mem::swap(&mut row.now, &mut row.next);
            row.is_put = false;
        }
    }

    /// Gets each process the rows that it `wants` from those that own them, one row at a time.
    pub fn fetch(
        &mut self,
        team: &dyn Team,
        owned: &[Range<usize>],
        wants: &[Range<usize>],
    ) -> io::Result<()> {
        let rank = team.place().0;
        let rows = self.rows.len();
        let foreign = |(wanted, own): (&Range<usize>, &Range<usize>)| {
            let own = own.clone();
            (wanted.start..wanted.end.min(rows)).filter(move |z| !own.contains(z))
        };
        let mut lacking: Vec<_> = wants.iter().zip(owned).map(foreign).collect();
        loop {
            let asked: Vec<_> = lacking.iter_mut().map(Iterator::next).collect();
            if asked.iter().all(Option::is_none) {
                self.commit();
                return Ok(());
            }
            let answer = |z: &Option<usize>| match z.filter(|z| owned[rank].contains(z)) {
                Some(z) => self.get(z),
                None => Ok(Vec::new()),
            };
            let answers = asked.iter().map(answer).collect::<io::Result<Vec<_>>>()?;
            let parts: Vec<_> = answers
                .iter()
                .map(|row| bytemuck::cast_slice(row))
                .collect();
            let received = team.deal(&parts)?;
            drop(answers);
            if let Some(z) = asked[rank] {
                self.put(z, &[&bytemuck::pod_collect_to_vec(&received)])?;
            }
        }
    }
}

#[test]
fn a_row_changes_only_at_a_commit() {
    let mut column = Column::new(&std::env::temp_dir(), 3).unwrap();
    for pass in 1..4u32 {
        let before = column.get(1).unwrap();
        column.put(1, &[&[pass], &[7, 8]]).unwrap();
        assert_eq!(column.get(1).unwrap(), before);
        column.commit();
        assert_eq!(column.get(1).unwrap(), [pass, 7, 8]);
    }
    assert!(column.get(0).unwrap().is_empty() && column.get(3).unwrap().is_empty());
}
