//! Finds the place just after an instruction, which for an `invoke` is a new block on its edge.

use aa_llvm::codes::opcode::*;
use aa_llvm::{Block, Builder, Editor, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// The first instruction of a block that others may be put before.
pub fn start_of<'m>(block: Block<'m>) -> Value<'m> {
    let leads = |value: &Value| matches!(value.opcode(), PHI | LANDING_PAD);
    block
        .instructions()
        .find(|value| !leads(value))
        .unwrap_or(block.terminator())
}

/// The edges of one function that have been split.
#[derive(Default)]
pub struct Edges<'m> {
    /// For an edge from one block to another, the block that now lies between.
    between: FxHashMap<(Block<'m>, Block<'m>), Block<'m>>,
    /// For each terminator whose edge is split, the jump that ends the new block.
    jumps: FxHashMap<Value<'m>, Value<'m>>,
    /// The blocks whose phis name a former predecessor.
    targets: Vec<Block<'m>>,
}

impl<'m> Edges<'m> {
    /// The instruction before which `instruction`'s result is first there.
    pub fn after(
        &mut self,
        module: &Editor<'m>,
        builder: &Builder<'m>,
        function: Value<'m>,
        instruction: Value<'m>,
    ) -> Value<'m> {
        let block = instruction.block();
        match (instruction.opcode(), instruction.next()) {
            (PHI, _) => start_of(block),
            (_, Some(next)) => next,
            (_, None) if self.jumps.contains_key(&instruction) => self.jumps[&instruction],
            (_, None) => {
                let target = block
                    .successors()
                    .next()
                    .expect("a call that ends a block returns to one");
                let between = module.add_block(function);
                module.set_successor(instruction, 0, between);
                self.between.insert((block, target), between);
                self.targets.push(target);
                builder.at_end(between);
                *(self.jumps.entry(instruction)).or_insert(builder.jump(target))
            }
        }
    }

    /// Makes the phis name their new predecessors. The C API cannot change one, so it is rebuilt.
    pub fn mend_phis(mut self, module: &Editor<'m>, builder: &Builder<'m>) {
        let mut seen = FxHashSet::default();
        self.targets.retain(|&target| seen.insert(target));
        for &target in &self.targets {
            let is_phi = |value: &Value| value.opcode() == PHI;
            for phi in target.instructions().take_while(is_phi).collect::<Vec<_>>() {
                // A `callbr` may have further edges to the same block, which stay as they are.
                let mut moved = FxHashSet::default();
                let redirect = |(value, from)| match self.between.get(&(from, target)) {
                    Some(&between) if moved.insert(from) => (value, between),
                    _ => (value, from),
                };
                let incoming: Vec<(Value, Block)> = phi
                    .operands()
                    .zip((0..).map(|it| phi.incoming_block(it)))
                    .map(redirect)
                    .collect();
                builder.before(phi);
                module.replace_uses(phi, builder.phi(phi.ty(), &incoming));
                module.erase(phi);
            }
        }
    }
}
