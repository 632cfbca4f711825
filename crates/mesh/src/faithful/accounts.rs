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
use crate::lanes::sum;
use rayon::prelude::*;
use wide::f32x4;

/// It averages the normals, and so decides how far thinness is seen.
const SIGHT: Filter = Filter {
    passes: 5,
    stop: 0.15,
};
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

/// A quad with a thin corner.
struct Face {
    vertices: [u32; 4],
    /// Among the thin slots; one past the last for a wide one.
    places: [u32; 4],
}

/// The accounts of one skin.
struct Book {
    accounts: Vec<Account>,
    faces: Vec<Face>,
    /// The places of the faces that are thin at every corner.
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
    fn new(skin: &Skin, centres: &[f32x4]) -> Book {
        let thinness = thinness_of_slots(skin, centres);
        let wide = thinness.iter().filter(|&&thinness| thinness > 0.0).count() as u32;
        let mut accounts = Vec::with_capacity(wide as usize);
        let place = |(&vertex, thinness): (&u32, f32)| {
            if thinness == 0.0 {
                return wide;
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
            (places != [wide; 4]).then(|| Face {
                vertices: at(&skin.vertices, quad),
                places,
            })
        };
        let faces: Vec<_> = skin.net.quads().iter().filter_map(face).collect();
        let pools = faces.iter().map(|face| face.places);
        let mut book = Book {
            swept: vec![0.0; accounts.len()],
            moves: vec![f32x4::ZERO; accounts.len() + 1],
            pools: pools.filter(|places| !places.contains(&wide)).collect(),
            accounts,
            faces,
        };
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
        let mut books: Vec<_> = each.map(|skin| Book::new(skin, centres)).collect();
        let mut totals = vec![0f32; centres.len()];
        for own in books.iter().flat_map(|book| &book.accounts) {
            totals[own.vertex as usize] += own.thinness;
        }
        books.par_iter_mut().for_each(|book| {
            for own in &mut book.accounts {
                own.part = own.thinness / totals[own.vertex as usize].max(1.0);
            }
        });
        Accounts {
            books,
            vertices: centres.len(),
        }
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
