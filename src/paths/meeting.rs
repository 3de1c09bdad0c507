//! The states that have reached one place, kept apart for as long as there is room.

use super::state::{Key, Memo, Snapshot};
use super::terms::Terms;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// States are joined only where that loses nothing, as when one covers the other.
    #[default]
    Exact,
    /// Only the constraints on live tags are kept, and states that agree on them are joined.
    Merged,
    /// All states are joined.
    Joined,
}

/// The most states at the levels `Exact` and `Merged`.
pub type Room = [usize; 2];

#[derive(Clone, Debug, Default)]
pub struct Meeting {
    pub level: Level,
    /// Each with whether it has changed since it was last taken.
    states: Vec<(Snapshot, bool)>,
}

/// How a state comes to a meeting.
pub struct Arrival<'a> {
    pub terms: &'a mut Terms,
    pub memo: &'a mut Memo,
    pub room: Room,
    /// The level that the budget forces.
    pub at_least: Level,
    /// Whether it comes around a loop.
    pub widen: bool,
    pub is_live: &'a dyn Fn(Key, &Terms) -> bool,
}

impl Meeting {
    pub fn states(&self) -> impl ExactSizeIterator<Item = &Snapshot> + Clone {
        self.states.iter().map(|(state, _)| state)
    }

    pub fn joined(&self, terms: &mut Terms) -> Option<Snapshot> {
        let mut states = self.states();
        let first = states.next()?.clone();
        Some(states.fold(first, |all, state| {
            all.join(state, terms, &mut Memo::default(), false)
        }))
    }

    /// A state that has changed since it was last taken.
    pub fn take_changed(&mut self) -> Option<&Snapshot> {
        let (state, changed) = self.states.iter_mut().find(|(_, changed)| *changed)?;
        *changed = false;
        Some(state)
    }

    /// Whether anything changed.
    pub fn admit(&mut self, state: Snapshot, arrival: &mut Arrival) -> bool {
        let mut changed = false;
        if self.level < arrival.at_least {
            changed |= self.raise(arrival.at_least, arrival);
        }
        changed |= self.place(state, arrival);
        for (level, next) in [
            (Level::Exact, Level::Merged),
            (Level::Merged, Level::Joined),
        ] {
            if self.level == level && self.states.len() > arrival.room[level as usize] {
                self.raise(next, arrival);
            }
        }
        changed
    }

    fn raise(&mut self, level: Level, arrival: &mut Arrival) -> bool {
        self.level = level;
        let earlier = std::mem::take(&mut self.states);
        earlier
            .into_iter()
            .fold(false, |any, (state, _)| self.place(state, arrival) | any)
    }

    fn place(&mut self, mut state: Snapshot, arrival: &mut Arrival) -> bool {
        if self.level > Level::Exact {
            state = state.keeping_facts(|key| (arrival.is_live)(key, arrival.terms));
        }
        arrival.terms.work += self.states.len() as u64 / 4;
        let find = |fits: &dyn Fn(&Snapshot) -> bool| self.states().position(fits);
        let partner = match self.level {
            Level::Exact => find(&|earlier| earlier.joins_exactly(&state)),
            Level::Merged => find(&|earlier| earlier.has_constraints_of(&state))
                .or_else(|| find(&|earlier| earlier.joins_exactly(&state))),
            Level::Joined => find(&|_| true),
        };
        let mut covers = |a: &Snapshot, b: &Snapshot| a.covers(b, arrival.terms);
        let partner = partner.or_else(|| {
            (self.states()).position(|earlier| covers(earlier, &state) || covers(&state, earlier))
        });
        let Some(partner) = partner else {
            self.states.push((state, true));
            return true;
        };
        let earlier = &self.states[partner].0;
        if *earlier == state {
            return false;
        }
        arrival.terms.work += earlier.weight() + state.weight();
        let joined = earlier.join(&state, arrival.terms, arrival.memo, arrival.widen);
        if joined == *earlier {
            return false;
        }
        // It may now belong with another.
        let loosened = self.states.len() > 1
            && (self.level < Level::Merged || !joined.has_constraints_of(earlier));
        if loosened {
            self.states.remove(partner);
            self.place(joined, arrival);
        } else {
            self.states[partner] = (joined, true);
        }
        true
    }
}
