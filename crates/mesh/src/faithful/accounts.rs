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
use super::net::{area, at, mean};
use super::skin::Skin;
use crate::lanes::{narrow, sum, wide};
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

/// A thin slot.
struct Account {
    vertex: u32,
    /// Above 0, and below 1.
    thinness: f32,
    /// The part of its payment that it makes: the thin slots at a vertex share one move.
    part: f32,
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
struct Face {
    vertices: [u32; 4],
    /// Among the thin slots; one past the last for a wide one.
    places: [u32; 4],
}

/// The accounts of one skin.
struct Book {
    place: u32,
    accounts: Vec<Account>,
    faces: Vec<Face>,
    /// The places of the faces that are thin at every corner: those of the even sheets, which share no
    /// vertex, and then those of the odd ones. So pooling reaches only a few sheets far.
    pools: Vec<[u32; 4]>,
    swept: Vec<f32>,
    /// Each slot's area, and then its payment.
    moves: Vec<f32x4>,
}

pub(super) struct Accounts {
    books: Vec<Book>,
    vertices: usize,
}

fn thinness_of_slots(skin: &Skin, centres: &[f32x4]) -> Vec<f32> {
    let mut normals = vec![f32x4::ZERO; skin.vertices.len()];
    let mut spare = normals.clone();
    let one_face = f32x4::from_array([0.0, 0.0, 0.0, 1.0]);
    let normal = |quad| Some(area(skin.corners(centres, quad)) + one_face);
    skin.net.spread(&mut normals, normal);
    normals
        .iter_mut()
        .for_each(|normal| *normal = mean(*normal));
    SIGHT.apply(&skin.net, &mut normals, &mut spare);
    let thinness = |normal: &f32x4| (1.0 - sum(normal.abs()) - CANCELLED).max(0.0);
    normals.iter().map(thinness).collect()
}

impl Book {
    /// With no areas yet.
    fn of(skin: &Skin, centres: &[f32x4], thinness: Vec<f32>) -> Book {
        let none = thinness.iter().filter(|&&thinness| thinness > 0.0).count() as u32;
        let mut accounts = Vec::with_capacity(none as usize);
        let place = |(&vertex, thinness): (&u32, f32)| {
            if thinness == 0.0 {
                return none;
            }
            accounts.push(Account {
                vertex,
                thinness,
                part: 0.0,
                position: centres[vertex as usize],
                area: f32x4::ZERO,
            });
            accounts.len() as u32 - 1
        };
        let places: Vec<_> = skin.vertices.iter().zip(thinness).map(place).collect();
        let face = |&quad: &[u32; 4]| {
            let places = at(&places, quad);
            (places != [none; 4]).then(|| Face {
                vertices: at(&skin.vertices, quad),
                places,
            })
        };
        let faces: Vec<_> = skin.net.quads().iter().filter_map(face).collect();
        let mut pools = [Vec::new(), Vec::new()];
        for face in faces.iter().filter(|face| !face.places.contains(&none)) {
            let [a, _, c, _] = at(centres, face.vertices);
            let sheet = (a.fast_min(c).to_array()[2] + 0.5) as i32;
            pools[sheet as usize % 2].push(face.places);
        }
        Book {
            place: skin.place,
            swept: vec![0.0; accounts.len()],
            moves: vec![f32x4::ZERO; accounts.len() + 1],
            pools: pools.concat(),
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
        let mut book = Book::of(skin, centres, skin.vertices.iter().map(thinness).collect());
        let kept = book.accounts.iter_mut().zip(&mut book.swept);
        for ((account, swept), entry) in kept.zip::<Vec<&Entry>>(found) {
            account.position = wide(entry.position);
            account.area = wide(entry.area);
            *swept = entry.swept;
        }
        book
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
        let mut book = Book::of(skin, centres, thinness_of_slots(skin, centres));
        book.measure_areas(centres);
        for (account, &area) in book.accounts.iter_mut().zip(&book.moves) {
            account.area = area;
        }
        book
    }

    fn measure_areas(&mut self, positions: &[f32x4]) {
        let areas = &mut self.moves[..];
        areas.fill(f32x4::ZERO);
        for face in &self.faces {
            let share = area(at(positions, face.vertices)) * 0.25;
            for place in face.places {
                areas[place as usize] += share;
            }
        }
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
        for ((account, swept), area) in self
            .accounts
            .iter_mut()
            .zip(&mut self.swept)
            .zip(&mut self.moves)
        {
            let position = positions[account.vertex as usize];
            *area = (*area + std::mem::replace(&mut account.area, *area)) * f32x4::HALF;
            *swept += sum(*area * (position - account.position));
            account.position = position;
        }
        self.share();
        for ((account, swept), area) in self.accounts.iter().zip(&self.swept).zip(&mut self.moves) {
            let inverse = sum(*area * *area).sqrt().max(1e-3).recip();
            let distance =
                (account.part * swept * inverse).clamp(-LONGEST_PAYMENT, LONGEST_PAYMENT);
            *area *= f32x4::splat(-distance * inverse);
        }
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
        let mut totals = vec![0f32; vertices];
        for own in books.iter().flat_map(|book| &book.accounts) {
            totals[own.vertex as usize] += own.thinness;
        }
        books.par_iter_mut().for_each(|book| {
            for own in &mut book.accounts {
                own.part = own.thinness / totals[own.vertex as usize].max(1.0);
            }
        });
        Accounts { books, vertices }
    }

    /// For each vertex, that of its thinnest slot.
    pub fn thinness(&self) -> Vec<f32> {
        let mut most = vec![0f32; self.vertices];
        for own in self.books.iter().flat_map(|book| &book.accounts) {
            most[own.vertex as usize] = own.thinness.max(most[own.vertex as usize]);
        }
        most
    }

    /// Enters every move since the last call, its payments too.
    pub fn settle(&mut self, positions: &[f32x4]) {
        let books = self.books.par_iter_mut().with_max_len(1);
        books.for_each(|book| book.settle(positions));
    }

    /// The moves that would clear the accounts, as they were last settled.
    pub fn payments(&self) -> impl Iterator<Item = (u32, f32x4)> {
        self.books.iter().flat_map(|book| {
            let vertices = book.accounts.iter().map(|own| own.vertex);
            vertices.zip(book.moves.iter().copied())
        })
    }
}
