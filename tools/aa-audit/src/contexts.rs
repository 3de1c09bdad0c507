//! The call stacks that some analysis tells apart, as the states of an automaton.
//!
//! A state is a string of calls, innermost first. The states are all the substrings of the paths
//! in the context trees and of the objects' contexts, and an activation is in the longest state
//! that its stack starts with. That loses nothing that a query would look at, however deep the
//! stack is. And since the set is closed under substrings, a callee's state follows from its
//! caller's state and the call alone, as in Aho-Corasick matching.

use aa_schema::format::{Answers, Result};
use aa_schema::model::{Below, InstRef, TreeId};
use rustc_hash::{FxHashMap, FxHashSet};

/// Trees share nodes, so a small file can have very many paths. No more than these are followed.
const MOST_TREE_PATHS: usize = 1 << 23;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State(pub u32);

impl State {
    /// The empty string, which is also the state of a frame entered from outside.
    pub const EMPTY: State = State(0);
}

#[derive(Clone, Copy)]
struct Node {
    innermost: InstRef,
    without_innermost: State,
    without_outermost: State,
}

pub struct Contexts {
    /// For each state but the empty one.
    nodes: Vec<Node>,
    longer: FxHashMap<(State, InstRef), State>,
    /// Whether every path of every tree is a state. Only then is a stack that goes on past its
    /// state known to match no child.
    pub complete: bool,
    /// For each analysis and each of its objects, the state that is its context.
    pub of_objects: Vec<Vec<State>>,
}

impl Contexts {
    pub fn none() -> Self {
        Contexts {
            nodes: Vec::new(),
            longer: FxHashMap::default(),
            complete: true,
            of_objects: Vec::new(),
        }
    }

    pub fn add_analysis(&mut self, answers: &dyn Answers) -> Result<()> {
        let objects = answers.tables()?.objects.iter();
        let states = objects.map(|object| self.add(&object.context)).collect();
        self.of_objects.push(states);
        let mut seen = FxHashSet::default();
        for index in 0..answers.function_count() {
            let function = answers.function(index)?;
            let values = function.arguments.iter().chain(&function.instructions);
            let roots = values.filter_map(|value| value.by_context);
            for root in roots.chain(function.memory.iter().map(|entry| entry.holds)) {
                self.add_tree(answers, root, &mut seen)?;
            }
        }
        Ok(())
    }

    fn add_tree(
        &mut self,
        answers: &dyn Answers,
        root: TreeId,
        seen: &mut FxHashSet<(TreeId, State)>,
    ) -> Result<()> {
        let mut pending = vec![(root, State::EMPTY)];
        while let Some((tree, state)) = pending.pop() {
            let Below::Children(children) = &answers.tree(tree)?.below else {
                continue;
            };
            if seen.len().max(self.nodes.len()) >= MOST_TREE_PATHS {
                self.complete = false;
            } else if seen.insert((tree, state)) {
                for &child in children {
                    if let Some(call) = answers.tree(child)?.site {
                        pending.push((child, self.extend(state, call)));
                    }
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, calls: &[InstRef]) -> State {
        calls
            .iter()
            .fold(State::EMPTY, |state, &call| self.extend(state, call))
    }

    fn node(&self, state: State) -> Option<&Node> {
        self.nodes.get((state.0 as usize).checked_sub(1)?)
    }

    /// The state with one more call at its outer end. Adds it and its suffixes if they are new.
    fn extend(&mut self, state: State, call: InstRef) -> State {
        let mut missing = Vec::new();
        let mut suffix = Some(state);
        let mut extended = State::EMPTY;
        while let Some(current) = suffix {
            if let Some(&known) = self.longer.get(&(current, call)) {
                extended = known;
                break;
            }
            missing.push(current);
            suffix = self.node(current).map(|node| node.without_innermost);
        }
        for &shorter in missing.iter().rev() {
            self.nodes.push(Node {
                innermost: self.node(shorter).map_or(call, |node| node.innermost),
                without_innermost: extended,
                without_outermost: shorter,
            });
            extended = State(self.nodes.len() as u32);
            self.longer.insert((shorter, call), extended);
        }
        extended
    }

    /// For each state, the one without its outermost call.
    pub fn shorter(&self) -> impl Iterator<Item = State> {
        std::iter::once(State::EMPTY).chain(self.nodes.iter().map(|node| node.without_outermost))
    }

    /// A state, and each that is left as its outermost calls go.
    pub fn prefixes(&self, state: State) -> impl Iterator<Item = State> {
        std::iter::successors(Some(state), |&state| {
            self.node(state).map(|node| node.without_outermost)
        })
    }

    /// Each (call, caller's state, callee's state) in which the callee keeps all of the caller's.
    pub fn steps(&self) -> impl Iterator<Item = (InstRef, State, State)> {
        (1..)
            .zip(&self.nodes)
            .map(|(state, node)| (node.innermost, node.without_innermost, State(state)))
    }

    /// A state's calls, innermost first.
    pub fn calls(&self, state: State) -> impl Iterator<Item = InstRef> {
        std::iter::successors(self.node(state), |node| self.node(node.without_innermost))
            .map(|node| node.innermost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stepping_finds_the_longest_state_that_a_stack_starts_with() {
        let call = |index| InstRef { function: 0, index };
        let listed = [[0, 1, 2, 0], [1, 1, 1, 2], [2, 0, 1, 1]].map(|calls| calls.map(call));
        let mut contexts = Contexts::none();
        for calls in &listed {
            contexts.add(calls);
        }
        let steps: FxHashMap<_, _> = contexts
            .steps()
            .map(|(call, from, to)| ((call, from), to))
            .collect();
        let shorter: Vec<State> = contexts.shorter().collect();
        for digits in 0..4u32.pow(6) {
            let stack: Vec<InstRef> = (0..6)
                .map(|place| call(digits >> (2 * place) & 3))
                .collect();
            let state = stack.iter().rev().fold(State::EMPTY, |caller, &call| {
                let next =
                    |&state: &State| (state != State::EMPTY).then(|| shorter[state.0 as usize]);
                let mut prefixes = std::iter::successors(Some(caller), next);
                prefixes
                    .find_map(|state| steps.get(&(call, state)).copied())
                    .unwrap_or(State::EMPTY)
            });
            let is_listed = |length: &usize| {
                listed
                    .iter()
                    .any(|calls| calls.windows(*length).any(|part| part == &stack[..*length]))
            };
            let longest = (1..=4).rev().find(is_listed).unwrap_or(0);
            assert_eq!(contexts.calls(state).collect::<Vec<_>>(), stack[..longest]);
        }
    }
}
