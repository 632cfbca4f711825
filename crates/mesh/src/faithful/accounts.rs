//! Keeps the volume of thin parts where it is.
//!
//! Bending shrinks a tube, and leaves a wide surface alone. So each thin slot keeps an account of the
//! volume that it has swept. The accounts are averaged with the neighbours' and paid back along the
//! normal. Steps and ripples cancel in the average, so they stay smoothed; a tube's loss is the same
//! all round it, so it is undone.
//!
//! A slot is *thin* where opposite faces lie near it along the surface. On a terrace all faces lean
//! one way, so the sizes of their mean normal's parts sum to 1; round a tube they cancel.

use super::filter::Filter;
use super::net::{Streams, Summed, area, at, mean};
use super::skin::Skin;
use crate::arrays::{CHUNK, chosen, for_places, share_of, tabulate, within, zeros};
use crate::lanes::{narrow, sum, wide};
use bricksurf_machine::Buffer;
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use wide::f32x4;

/// It averages the normals, and so decides how far thinness is seen.
const SIGHT: Filter = Filter {
    passes: 5,
    stop: 0.15,
};
/// The sheets that it sees over.
pub(super) const SIGHT_REACH: usize = SIGHT.passes as usize + 1;
/// Those that a payment depends on: one for the areas, and the rest for the pooling.
pub(super) const PAYMENT_REACH: usize = 4;
/// The share of the normals that must cancel for a slot to be thin. Its thinness is the excess.
const CANCELLED: f32 = 0.35;
/// A vertex whose faces nearly cancel would have to go far to pay; its neighbours pay the rest.
const LONGEST_PAYMENT: f32 = 0.25;

/// More gain nothing on one skin, since each looks at all its faces.
const MOST_THREADS: usize = 4;

/// A thin slot.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Account {
    vertex: u32,
    /// Above 0, and below 1.
    thinness: f32,
    /// The part of its payment that it makes: the thin slots at a vertex share one move.
    part: f32,
    padding: u32,
    /// Its position and its area at the last entry.
    position: f32x4,
    area: f32x4,
}

/// An account as it waits between two windows on the surface.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    place: u32,
    /// Its vertex, in the window's numbers.
    pub vertex: u32,
    thinness: f32,
    swept: f32,
    position: [f32; 3],
    area: [f32; 3],
}

/// A quad with a thin corner.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Face {
    vertices: [u32; 4],
    /// Among the thin slots; one past the last for a wide one.
    places: [u32; 4],
}

/// The accounts of one skin.
struct Book {
    place: u32,
    accounts: Buffer<Account>,
    faces: Buffer<Face>,
    /// The places of the faces that are thin at every corner: those of the even sheets, which share no
    /// vertex, and then those of the odd ones. So pooling reaches only a few sheets far.
    pools: Buffer<[u32; 4]>,
    swept: Vec<f32>,
    /// Each slot's area, and then its payment.
    moves: Vec<f32x4>,
}

pub(super) struct Accounts {
    books: Vec<Book>,
    /// For each vertex, that of its thinnest slot.
    pub thinness: Buffer<f32>,
}

fn thinness_of_slots(skin: &Skin, centres: &[f32x4]) -> Buffer<f32> {
    let centres = &*skin.own(centres);
    let mut normals = zeros(centres.len());
    let mut spare = zeros(centres.len());
    let one_face = f32x4::from_array([0.0, 0.0, 0.0, 1.0]);
    skin.net.spread(
        centres,
        Streams::to(&mut normals),
        #[inline(always)]
        |_, corners| area(corners) + one_face,
        #[inline(always)]
        |Summed {
             sums,
             outputs: [normals],
             ..
         }| {
            for (normal, &sum) in normals.iter_mut().zip(sums) {
                *normal = mean(sum);
            }
        },
    );
    SIGHT.apply(&skin.net, &mut normals, &mut spare);
    let normals = &*normals;
    tabulate(normals.len(), |slot| {
        (1.0 - sum(normals[slot].abs()) - CANCELLED).max(0.0)
    })
}

/// As [`Book::pools`]. `none` is the place of a wide slot.
fn pools_of(faces: &[Face], none: u32, centres: &[f32x4]) -> Buffer<[u32; 4]> {
    let is_thin = |i: usize| faces[i].places.into_iter().fold(0, u32::max) < none;
    let is_in_even_sheet = |&i: &u32| {
        let [a, _, c, _] = at(centres, faces[i as usize].vertices);
        (a.fast_min(c).to_array()[2] + 0.5) as i32 % 2 == 0
    };
    let thin = chosen(faces.len(), is_thin).into_iter();
    let (even, odd): (Vec<_>, Vec<_>) = thin.partition(is_in_even_sheet);
    for_places(&[even, odd].concat(), |i| faces[i].places)
}

impl Book {
    /// With no areas yet.
    fn of(skin: &Skin, centres: &[f32x4], thinness: &[f32]) -> Book {
        let thin = chosen(thinness.len(), |slot| thinness[slot] > 0.0);
        let none = thin.len() as u32;
        let mut places = tabulate(thinness.len(), |_| none);
        for (place, &slot) in (0..).zip(&thin) {
            places[slot as usize] = place;
        }
        let places = &*places;
        let vertices = &skin.vertices[..];
        let accounts = for_places(&thin, |slot| Account {
            vertex: vertices[slot],
            thinness: thinness[slot],
            position: centres[vertices[slot] as usize],
            ..Account::zeroed()
        });
        let quads = skin.net.quads();
        let is_near = |i: usize| at(places, quads[i]).into_iter().fold(none, u32::min) < none;
        let faces = for_places(&chosen(quads.len(), is_near), |i| Face {
            vertices: at(vertices, quads[i]),
            places: at(places, quads[i]),
        });
        Book {
            place: skin.place,
            swept: vec![0.0; accounts.len()],
            moves: vec![f32x4::ZERO; accounts.len()],
            pools: pools_of(&faces, none, centres),
            accounts,
            faces,
        }
    }

    /// `entries` are this skin's, by their vertices.
    fn restored(skin: &Skin, centres: &[f32x4], entries: &[Entry]) -> Book {
        let mut left = entries.iter().peekable();
        let mut found = Vec::new();
        let thinness = |&vertex: &u32| {
            while left.next_if(|entry| entry.vertex < vertex).is_some() {}
            let entry = left.next_if(|entry| entry.vertex == vertex);
            found.extend(entry);
            entry.map_or(0.0, |entry| entry.thinness)
        };
        let thinness: Vec<_> = skin.vertices.iter().map(thinness).collect();
        let mut book = Book::of(skin, centres, &thinness);
        let kept = book.accounts.iter_mut().zip(&mut book.swept);
        for ((account, swept), entry) in kept.zip::<Vec<&Entry>>(found) {
            account.position = wide(entry.position);
            account.area = wide(entry.area);
            *swept = entry.swept;
        }
        book
    }

    /// The places of the accounts of so many vertices from `first` on.
    fn among(&self, first: usize, count: usize) -> std::ops::Range<usize> {
        within(&self.accounts, |own| own.vertex, first, count)
    }

    fn entries(&self) -> impl Iterator<Item = Entry> {
        let entry = |(account, &swept): (&Account, &f32)| Entry {
            place: self.place,
            vertex: account.vertex,
            thinness: account.thinness,
            swept,
            position: narrow(account.position),
            area: narrow(account.area),
        };
        self.accounts.iter().zip(&self.swept).map(entry)
    }

    fn new(skin: &Skin, centres: &[f32x4]) -> Book {
        let mut book = Book::of(skin, centres, &thinness_of_slots(skin, centres));
        book.measure_areas(centres);
        for (account, &area) in book.accounts.iter_mut().zip(&book.moves) {
            account.area = area;
        }
        book
    }

    /// Each thread adds up some of the slots, and looks at all faces for theirs.
    fn measure_areas(&mut self, positions: &[f32x4]) {
        let threads = rayon::current_num_threads().min(MOST_THREADS);
        let share = self.moves.len().div_ceil(threads).max(CHUNK);
        let parts = self.moves.par_chunks_mut(share).enumerate();
        parts.for_each(|(i, areas)| {
            areas.fill(f32x4::ZERO);
            let mut elsewhere = f32x4::ZERO;
            for face in self.faces.iter() {
                let own = face
                    .places
                    .map(|place| (place as usize).wrapping_sub(i * share));
                if own.into_iter().fold(usize::MAX, usize::min) < areas.len() {
                    let quarter = area(at(positions, face.vertices)) * 0.25;
                    for place in own {
                        *areas.get_mut(place).unwrap_or(&mut elsewhere) += quarter;
                    }
                }
            }
        });
    }

    /// The corners of each face pool their accounts, there and back, so the total stays.
    fn share(&mut self) {
        let swept = &mut self.swept[..];
        let mut pool = |&places: &[u32; 4]| {
            let [a, b, c, d] = at(swept, places);
            for place in places {
                swept[place as usize] = ((a + b) + (c + d)) / 4.0;
            }
        };
        self.pools.iter().for_each(&mut pool);
        self.pools.iter().rev().for_each(&mut pool);
    }

    fn settle(&mut self, positions: &[f32x4]) {
        self.measure_areas(positions);
        let all = (&mut *self.accounts, &mut self.swept, &mut self.moves).into_par_iter();
        all.with_min_len(CHUNK).for_each(|(account, swept, area)| {
            let position = positions[account.vertex as usize];
            *area = (*area + std::mem::replace(&mut account.area, *area)) * f32x4::HALF;
            *swept += sum(*area * (position - account.position));
            account.position = position;
        });
        self.share();
        let all = (&*self.accounts, &self.swept, &mut self.moves).into_par_iter();
        all.with_min_len(CHUNK).for_each(|(account, swept, area)| {
            let inverse = sum(*area * *area).sqrt().max(1e-3).recip();
            let distance =
                (account.part * swept * inverse).clamp(-LONGEST_PAYMENT, LONGEST_PAYMENT);
            *area *= f32x4::splat(-distance * inverse);
        });
    }
}

impl Accounts {
    /// The accounts start from the `centres`, which enclose the voxels exactly.
    pub fn new(skins: &[Skin], centres: &[f32x4]) -> Accounts {
        let each = skins.par_iter().with_max_len(1);
        let books = each.map(|skin| Book::new(skin, centres));
        Accounts::of(books.collect(), centres.len())
    }

    /// From the [`entries`](Self::entries) of other windows.
    pub fn restored(skins: &[Skin], centres: &[f32x4], mut entries: Vec<Entry>) -> Accounts {
        entries.par_sort_unstable_by_key(|entry| (entry.place, entry.vertex));
        let first = |place: u32| entries.partition_point(|entry| entry.place < place);
        let book = |skin: &Skin| {
            let own = &entries[first(skin.place)..first(skin.place + 1)];
            Book::restored(skin, centres, own)
        };
        let books = skins.par_iter().with_max_len(1).map(book);
        Accounts::of(books.collect(), centres.len())
    }

    pub fn entries(&self) -> Vec<Entry> {
        self.books.iter().flat_map(Book::entries).collect()
    }

    fn of(mut books: Vec<Book>, vertices: usize) -> Accounts {
        let mut totals = zeros::<f32>(vertices);
        let mut thinness = zeros::<f32>(vertices);
        let share = share_of(vertices);
        let parts = totals
            .par_chunks_mut(share)
            .zip(thinness.par_chunks_mut(share));
        parts.enumerate().for_each(|(i, (totals, thinness))| {
            for book in &books {
                for own in &book.accounts[book.among(i * share, totals.len())] {
                    let vertex = own.vertex as usize - i * share;
                    totals[vertex] += own.thinness;
                    thinness[vertex] = own.thinness.max(thinness[vertex]);
                }
            }
        });
        books.par_iter_mut().for_each(|book| {
            for own in book.accounts.iter_mut() {
                own.part = own.thinness / totals[own.vertex as usize].max(1.0);
            }
        });
        Accounts { books, thinness }
    }

    /// Enters every move since the last call, its payments too.
    pub fn settle(&mut self, positions: &[f32x4]) {
        let books = self.books.par_iter_mut().with_max_len(1);
        books.for_each(|book| book.settle(positions));
    }

    /// The moves that would clear the accounts of so many vertices from `first` on, as they were last
    /// settled.
    pub fn payments(&self, first: usize, count: usize) -> impl Iterator<Item = (u32, f32x4)> {
        self.books.iter().flat_map(move |book| {
            let own = book.among(first, count);
            let vertices = book.accounts[own.clone()].iter().map(|own| own.vertex);
            vertices.zip(book.moves[own].iter().copied())
        })
    }
}
