//! Branches, phis and `select`: all that parts or joins paths.

use super::*;

impl Translator<'_> {
    /// Prepares a value for a phi, memory or a callee, where its formula is out of sight. Paths
    /// part on a truth value here, so that what it says about its operands is not lost.
    pub(super) fn handed_on(&mut self, mut scalar: Scalar, part: Part) -> Scalar {
        let (Some(number), Some(bits)) = (scalar.number, part.bits) else {
            return scalar;
        };
        if self.most(number) == 1 && self.script.numbers[number].formula != Formula::Leaf {
            let arms = [1, 0].map(|truth| -> Scalars {
                smallvec![Scalar {
                    pointer: Pointer::NONE,
                    number: Some(self.constant(truth))
                }]
            });
            let next = self.new_node();
            let split = self.leaf(
                Domain::up_to(1),
                Home {
                    node: next,
                    on_entry: true,
                },
            );
            self.fork(
                number,
                arms,
                &[Target {
                    register: None,
                    number: Some(split),
                }],
                next,
            );
            scalar.number = Some(split);
        } else if self.cfg.in_cycle(self.block) {
            scalar.number = Some(self.settled(number, bits));
        }
        scalar
    }

    pub(super) fn fork(
        &mut self,
        condition: Number,
        arms: [Scalars; 2],
        targets: &[Target],
        next: NodeId,
    ) {
        let edges = ([1, 0].into_iter().zip(arms))
            .map(|(truth, arm)| Edge {
                to: next,
                when: Domain::exactly(truth),
                moves: targets.iter().copied().zip(arm).collect(),
            })
            .collect();
        self.end(End::Branch {
            tested: Some(condition),
            edges,
            is_select: true,
        });
        self.begin(next);
    }

    /// The node by which the current block goes to `to`, giving its phis their values.
    pub(super) fn way_to(&mut self, to: BlockId) -> NodeId {
        let Some(taken) = self.incoming.get(&(self.block, to)).cloned() else {
            return self.way_without_moves(to);
        };
        let (resume, way) = (self.current, self.new_node());
        self.begin(way);
        let mut moves = Vec::new();
        for &(phi, operand) in &taken {
            let ty = self.function.values[phi].ty;
            let scalars = self.reshape(operand, 0, ty);
            for (index, (scalar, part)) in
                scalars.into_iter().zip(parts(self.program, ty)).enumerate()
            {
                moves.push((self.phis[&phi][index], self.handed_on(scalar, part)));
            }
        }
        self.finish_way(to, &taken, moves);
        self.current = resume;
        way
    }

    pub(super) fn way_without_moves(&mut self, to: BlockId) -> NodeId {
        if !self.phis.contains_key(&self.function.blocks[to].values[0]) {
            return to;
        }
        let (resume, way) = (self.current, self.new_node());
        self.current = way;
        self.finish_way(to, &[], Vec::new());
        self.current = resume;
        way
    }

    /// A promoted slot's phi lacks the edges on which it is uninitialised, and must be cleared there.
    pub(super) fn finish_way(
        &mut self,
        to: BlockId,
        taken: &[(ValueId, Operand)],
        mut moves: Vec<(Target, Scalar)>,
    ) {
        for phi in &self.function.blocks[to].values {
            let Some(targets) = self.phis.get(phi) else {
                break;
            };
            if taken.binary_search_by_key(phi, |&(phi, _)| phi).is_err() {
                moves.extend(targets.iter().map(|&target| (target, Pointer::NONE.into())));
            }
        }
        let edges = vec![Edge {
            to,
            when: Domain::any(),
            moves,
        }];
        self.end(End::Branch {
            tested: None,
            edges,
            is_select: false,
        });
    }

    pub(super) fn branch(
        &mut self,
        tested: Option<Number>,
        ways: impl IntoIterator<Item = (BlockId, Domain)>,
    ) {
        let edges = (ways.into_iter())
            .map(|(to, when)| Edge {
                to: self.way_to(to),
                when,
                moves: Vec::new(),
            })
            .collect();
        self.end(End::Branch {
            tested,
            edges,
            is_select: false,
        });
    }

    pub(super) fn jump_to_any_successor(&mut self) {
        let successors = self.cfg.successors(self.block).to_vec();
        if successors.is_empty() {
            self.end(End::Unwind);
        } else {
            self.branch(None, successors.into_iter().map(|to| (to, Domain::any())));
        }
    }

    pub(super) fn switch(&mut self, value: Operand, cases: &[Option<i64>]) {
        let Some((tested, bits)) = self.number(value) else {
            return self.jump_to_any_successor();
        };
        let targets = &self.function.blocks[self.block].successors;
        let mut cases: Vec<(BlockId, u64)> = (targets[1..].iter().zip(cases))
            .filter_map(|(&to, &case)| Some((to, case? as u64 & greatest(bits))))
            .filter(|&(to, _)| to != targets[0])
            .collect();
        cases.sort_unstable();
        let others = Domain::without(cases.iter().map(|&(_, case)| case), greatest(bits));
        let listed = (cases.chunk_by(|a, b| a.0 == b.0)).map(|run| {
            (
                run[0].0,
                Domain::covering(run.iter().map(|&(_, case)| (case, case))),
            )
        });
        self.branch(Some(tested), listed.chain([(targets[0], others)]));
    }

    pub(super) fn terminator(&mut self, op: &Op) {
        match *op {
            Op::Resume(exception) => {
                let exception = self.pointer(exception);
                self.step(Step::Escape(exception));
                self.end(End::Unwind);
            }
            Op::Return(value) => {
                let pieces = value.map(|value| self.pieces(value, 0)).unwrap_or_default();
                let results = pieces
                    .into_iter()
                    .map(|(part, scalar)| self.passed(scalar, part))
                    .collect();
                self.end(End::Return(results));
            }
            Op::Branch { condition } => {
                let tested = self.number(condition).map(|(number, _)| number);
                let successors = self.function.blocks[self.block].successors.iter().copied();
                self.branch(tested, successors.zip([1, 0].map(Domain::exactly)));
            }
            Op::Switch { value, ref cases } => self.switch(value, cases),
            _ => self.jump_to_any_successor(),
        }
    }

    /// An argument or a result. Between functions, a piece of an address is only a number.
    pub(super) fn passed(&mut self, scalar: Scalar, part: Part) -> Scalar {
        let pointer = if self.is_wide(part) {
            scalar.pointer
        } else {
            Pointer::NONE
        };
        self.handed_on(Scalar { pointer, ..scalar }, part)
    }

    pub(super) fn select(
        &mut self,
        id: ValueId,
        condition: Operand,
        arms: [Operand; 2],
    ) -> Scalars {
        let ty = self.function.values[id].ty;
        let Some((condition, _)) = self.number(condition) else {
            let either = arms.map(|arm| self.pointer(arm));
            let either = self.union(either);
            return self.opaque(ty, either);
        };
        // This is how LLVM writes `a && b` and `a || b`.
        if let [Some((then, 1)), Some((otherwise, 1))] = arms.map(|arm| self.number(arm)) {
            let logic = match (self.value_of(then), self.value_of(otherwise)) {
                (_, Some(0)) => Some((BinaryOp::And, then)),
                (Some(1), _) => Some((BinaryOp::Or, otherwise)),
                _ => None,
            };
            if let Some((op, other)) = logic {
                let number = Some(self.binary(op, Flags::default(), [condition, other], 1));
                return smallvec![Scalar {
                    pointer: Pointer::NONE,
                    number
                }];
            }
        }
        let arms = arms.map(|arm| {
            (self.pieces(arm, 0).into_iter())
                .map(|(part, scalar)| self.handed_on(scalar, part))
                .collect()
        });
        let next = self.new_node();
        let targets = self.targets(
            ty,
            Home {
                node: next,
                on_entry: true,
            },
            true,
        );
        self.fork(condition, arms, &targets, next);
        targets.into_iter().map(Scalar::from).collect()
    }
}
