//! Lays the parts that an arena hands out over the blocks that they are carved from.
//!
//! What is written through a block is in all its parts, and what is written through a part is in
//! the block. Only from one part to another does nothing pass.

use super::Solver;
use super::memory::Direction;
use crate::points_to::sets::Set;
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::ChannelId;
use crate::points_to::universe::ObjectId;

impl Solver<'_> {
    pub(super) fn overlay(&mut self, part: ObjectId, blocks: Set, seen: Set) {
        let sets = &mut self.universe.sets;
        if blocks.is_unknown() {
            let (part, escaped) = (sets.of([(part, Span::ANY)]), ChannelId::ESCAPED);
            self.graph.deliver(self.channel(escaped), part);
        }
        let sets = &mut self.universe.sets;
        let (all, known) = (sets.objects_of(blocks), sets.objects_of(seen));
        let new = sets.objects.difference(all, known);
        let new: Vec<_> = sets.objects.members(new).filter(|&it| it != part).collect();
        for block in new {
            for &plane in self.planes() {
                let [written, in_parts] = self.underside(block, plane);
                if let Some(slot) = self.object_slot((part, plane), Region::WHOLE, Direction::Write)
                {
                    self.graph.add_copy(written, slot);
                }
                if let Some(slot) = self.object_slot((part, plane), Region::WHOLE, Direction::Read)
                {
                    self.graph.add_copy(slot, in_parts);
                }
            }
        }
    }
}
