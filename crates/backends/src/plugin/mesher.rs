//! A plug-in's whole extraction.
#![allow(unsafe_code)]

use super::abi::{self, State, required};
use crate::BackendError;
use crate::offload::{Counts, Lane, Limits, Mesher, Room, Route, Slab, Usage};
use std::time::Duration;

#[derive(Clone, Copy)]
pub(super) struct Foreign {
    pub table: &'static abi::Mesher,
    pub name: &'static str,
}

impl Mesher for Foreign {
    fn limits(&self) -> Result<Limits, BackendError> {
        Ok(Limits {
            room_bytes: self.table.room_bytes.try_into().unwrap_or(usize::MAX),
            lanes: self.table.lanes as usize,
        })
    }

    fn lane(&self, room: Room) -> Result<Box<dyn Lane>, BackendError> {
        let [nx, ny] = room.sides.map(|side| side as u32);
        let described = abi::Room {
            nx,
            ny,
            width: room.width as u32,
            sheets: room.sheets as u32,
        };
        let mut state = State::NONE;
        // SAFETY: it reads the room and writes the state.
        unsafe { required(self.table.open)(&described, &mut state) }.result(self.name)?;
        Ok(Box::new(Open {
            foreign: *self,
            state,
            room,
            counted: None,
        }))
    }

    fn time_copy(&self, route: Route, bytes: usize) -> Result<Option<Duration>, BackendError> {
        let Some(time_copy) = self.table.time_copy else {
            return Ok(None);
        };
        let route = match route {
            Route::ToDevice => 0,
            Route::FromDevice => 1,
            Route::WithinDevice => 2,
        };
        let mut nanoseconds = 0;
        // SAFETY: it only writes the time.
        unsafe { time_copy(route, bytes, &mut nanoseconds) }.result(self.name)?;
        Ok(Some(Duration::from_nanos(nanoseconds)))
    }
}

struct Open {
    foreign: Foreign,
    state: State,
    room: Room,
    counted: Option<Counts>,
}

fn add(usage: &mut Usage, spent: &abi::Usage) {
    usage.time += spent.time();
    usage.traffic += spent.traffic();
}

impl Lane for Open {
    fn count(&mut self, slab: &Slab, usage: &mut Usage) -> Result<Counts, BackendError> {
        self.counted = None;
        let described = abi::Slab {
            voxels: slab.voxels.as_ptr(),
            slices: slab.slices_in(self.room)? as u32,
            starts_below: slab.starts_below.into(),
            sheets: slab.planes.len() as u32,
            mirrored: slab.mirrored.into(),
            inside: slab.inside,
            planes: slab.planes.as_ptr(),
            rows: slab.rows.as_ptr(),
            columns: slab.columns.as_ptr(),
        };
        let mut counts = abi::Counts::default();
        let mut spent = abi::Usage::default();
        // SAFETY: the slab has been checked to fit the room, and its arrays outlive the call.
        unsafe {
            required(self.foreign.table.count)(self.state, &described, &mut counts, &mut spent)
        }
        .result(self.foreign.name)?;
        add(usage, &spent);
        Ok(*self.counted.insert(Counts {
            voxels: counts.voxels,
            vertices: counts.vertices.try_into().unwrap_or(usize::MAX),
            quads: counts.quads.try_into().unwrap_or(usize::MAX),
        }))
    }

    fn emit(
        &mut self,
        first_vertex: u32,
        vertices: &mut [[f32; 3]],
        quads: &mut [[u32; 6]],
        usage: &mut Usage,
    ) -> Result<(), BackendError> {
        let counted = self
            .counted
            .ok_or_else(|| BackendError::Unsupported("nothing is counted".into()))?;
        counted.check_arrays(vertices, quads)?;
        let mut spent = abi::Usage::default();
        let emit = required(self.foreign.table.emit);
        // SAFETY: the arrays have been checked to be of the size that was counted.
        unsafe {
            emit(
                self.state,
                first_vertex,
                vertices.as_mut_ptr(),
                quads.as_mut_ptr(),
                &mut spent,
            )
        }
        .result(self.foreign.name)?;
        add(usage, &spent);
        Ok(())
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        // SAFETY: the lane is closed once.
        unsafe { required(self.foreign.table.close)(self.state) };
    }
}
