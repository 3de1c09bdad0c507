//! What `must` and `strict` say about the pointers of one function.
//! A query compares a few stored numbers, and solves nothing.

mod apart;
mod explain;
#[cfg(test)]
mod tests;

use crate::stored::relations::stream;
pub use crate::stored::relations::{must, strict};
pub use explain::{InfeasibleEdge, Step};
pub use must::{Fixed, VERSION as MUST_VERSION};
pub use stream::{Malformed, Subject};
pub use strict::VERSION as STRICT_VERSION;

use crate::stored::model::Record;
use apart::{Access, Gap, Ground, Separation, TO_THE_END};
use std::cmp::Ordering;

/// One function's decoded records.
#[derive(Clone, Debug, Default)]
pub struct Relations {
    classes: must::Classes,
    layout: strict::Layout,
}

/// A pointer, looked up once for many queries. It belongs to the [`Relations`] that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle {
    subject: Subject,
    member: Option<u32>,
    place: Option<u32>,
}

/// An answer other than "may".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    /// The two addresses are equal, within one activation and iteration.
    Same,
    /// The two accesses share no byte.
    Apart {
        /// Whether that holds across activations and iterations too.
        always: bool,
        /// `Less` if the first access lies wholly below the second, in one object.
        order: Option<Ordering>,
    },
}

impl Handle {
    /// Whether either record has the pointer.
    pub fn is_known(self) -> bool {
        self.member.is_some() || self.place.is_some()
    }

    /// Fills in from another name of the same pointer what the records lack under this one.
    pub fn or(self, other: Handle) -> Handle {
        Handle {
            subject: self.subject,
            member: self.member.or(other.member),
            place: self.place.or(other.place),
        }
    }
}

impl Relations {
    /// Decodes one function's records; either may be absent.
    pub fn decode(must: Option<&Record>, strict: Option<&Record>) -> Result<Relations, Malformed> {
        let classes = must.map(must::Classes::decode).transpose()?;
        let layout = strict.map(strict::Layout::decode).transpose()?;
        Ok(Relations {
            classes: classes.unwrap_or_default(),
            layout: layout.unwrap_or_default(),
        })
    }

    /// Looks a pointer up. One that the records lack gets no answers.
    pub fn pointer(&self, subject: Subject) -> Handle {
        let (members, subjects) = (&self.classes.members, &self.layout.subjects);
        let member = members.binary_search_by_key(&subject, |member| member.subject);
        let entry = subjects.binary_search_by_key(&subject, |entry| entry.0);
        Handle {
            subject,
            member: member.ok().map(|index| index as u32),
            place: entry.ok().map(|index| subjects[index].1),
        }
    }

    /// Looks up `value` as it is seen where it is used as `operand`.
    pub fn at_use(&self, value: Subject, operand: Subject) -> Handle {
        self.pointer(operand).or(self.pointer(value))
    }

    /// What the records prove of accesses of these sizes through two pointers. An access without a
    /// size reaches to the end of its object.
    pub fn compare(
        &self,
        a: Handle,
        a_size: Option<u64>,
        b: Handle,
        b_size: Option<u64>,
    ) -> Option<Proof> {
        if self.same_class(a, b).is_some() {
            return Some(Proof::Same);
        }
        let [a, b] = self.accesses(a, a_size, b, b_size)?;
        let (always, order) = match self.layout.prove(a, b)? {
            Ground::Objects(separation) => (separation == Separation::Declared, None),
            Ground::Distances(Gap::Ordered(order), ..) => (false, Some(order)),
            Ground::Distances(..) => (false, None),
            Ground::Phases => (true, None),
        };
        Some(Proof::Apart { always, order })
    }

    /// How many bytes the second pointer lies above the first, if that is a known constant.
    pub fn distance(&self, a: Handle, b: Handle) -> Option<i128> {
        if self.same_class(a, b).is_some() {
            return Some(0);
        }
        let (left, right) = (&self.place(a)?.distances, &self.place(b)?.distances);
        left.iter().find_map(|from| {
            let to = &right[right
                .binary_search_by_key(&from.anchor, |it| it.anchor)
                .ok()?];
            Some(i128::from(to.exact()?) - i128::from(from.exact()?))
        })
    }

    /// The pointer's address, if it has a name that holds in every function. Pointers of any two
    /// functions with equal names are equal: always for a variable, else while the cell lives.
    pub fn fixed(&self, pointer: Handle) -> Option<Fixed> {
        let member = &self.classes.members[pointer.member? as usize];
        self.classes.fixed[member.class as usize]
    }

    /// The pointer is at least this many bytes into its allocation. That is no bound on its
    /// offset in a pool's object, a function, or a variable of unknown size.
    pub fn floor(&self, pointer: Handle) -> u64 {
        self.place(pointer).map_or(0, |place| place.floor)
    }

    /// The pointer's allocation ends at least this many bytes after it. That too says nothing of
    /// those objects.
    pub fn room(&self, pointer: Handle) -> u64 {
        self.place(pointer).map_or(0, |place| place.room.into())
    }

    fn place(&self, pointer: Handle) -> Option<&strict::Placement> {
        Some(&self.layout.places[pointer.place? as usize])
    }

    fn same_class(&self, a: Handle, b: Handle) -> Option<[&must::Member; 2]> {
        let members = [a.member?, b.member?].map(|index| &self.classes.members[index as usize]);
        (members[0].class == members[1].class).then_some(members)
    }

    fn accesses(
        &self,
        a: Handle,
        a_size: Option<u64>,
        b: Handle,
        b_size: Option<u64>,
    ) -> Option<[Access<'_>; 2]> {
        let access = |pointer, size: Option<u64>| {
            let (place, size) = (
                self.place(pointer)?,
                size.map_or(TO_THE_END, |size| size.clamp(1, TO_THE_END - 1)),
            );
            Some(Access { place, size })
        };
        Some([access(a, a_size)?, access(b, b_size)?])
    }
}
