//! Which register units are taken at each point of the line.

use super::lifetimes::{Lifetimes, Span};
use crate::model::problem::{Class, Lanes};

pub struct Occupancy {
    /// The units that are taken, by file and then by point. A file's row is made when it is first written.
    units: Vec<Vec<u64>>,
    length: usize,
}

impl Occupancy {
    pub fn new(lives: &Lifetimes) -> Occupancy {
        Occupancy { units: vec![Vec::new(); usize::from(u8::MAX) + 1], length: lives.length as usize }
    }

    /// The registers of `class` that are taken anywhere in `span`.
    pub fn taken(&self, class: &Class, span: &Span) -> Lanes {
        let row = self.units[usize::from(class.file)].get(span.start as usize..span.end as usize);
        class.lanes_touching(row.unwrap_or_default().iter().fold(0, |all, units| all | units))
    }

    pub fn take(&mut self, class: &Class, lane: u8, span: &Span) {
        let row = &mut self.units[usize::from(class.file)];
        row.resize(self.length, 0);
        row[span.start as usize..span.end as usize].iter_mut().for_each(|units| *units |= class.units(lane));
    }
}
