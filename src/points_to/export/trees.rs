//! Builds context trees from the sets of a function's instances.

use crate::points_to::sets::Numbers;
use aa_schema::model::{Below, InstRef, SetId, Tree, TreeId};
use std::ops::Range;

#[derive(Default)]
pub struct Trees {
    all: Vec<Tree>,
    numbers: Numbers,
}

impl Trees {
    /// `contexts` is sorted, and `sets` has one set for each.
    pub fn build(&mut self, contexts: &[Box<[InstRef]>], sets: &[SetId]) -> TreeId {
        let below = self.below(contexts, sets, 0);
        self.intern(None, below)
    }

    /// `given` has the positions of some of `contexts`, rising, with their sets. The others have
    /// `usual`, and cost nothing.
    pub fn build_sparse(
        &mut self,
        contexts: &[Box<[InstRef]>],
        given: &[(usize, SetId)],
        usual: SetId,
    ) -> TreeId {
        let below = self.sparse(contexts, 0..contexts.len(), (given, usual), 0);
        self.intern(None, below)
    }

    /// The contexts in `range` agree up to `depth`.
    fn sparse(
        &mut self,
        contexts: &[Box<[InstRef]>],
        range: Range<usize>,
        (given, usual): (&[(usize, SetId)], SetId),
        depth: usize,
    ) -> Below {
        let (alike, site) = (&contexts[range.clone()], |at: usize| {
            contexts[at].get(depth)
        });
        // The child for all other callers may be taken, or have no one to serve.
        if given.len() == alike.len() || site(given[0].0).is_none() {
            let mut sets = vec![usual; alike.len()];
            given
                .iter()
                .for_each(|&(at, set)| sets[at - range.start] = set);
            return self.below(alike, &sets, depth);
        }
        let mut children = vec![self.intern(None, Below::Leaf(usual))];
        for part in given.chunk_by(|a, b| site(a.0) == site(b.0)) {
            let call = site(part[0].0);
            let start = range.start + alike.partition_point(|it| it.get(depth) < call);
            let end = range.start + alike.partition_point(|it| it.get(depth) <= call);
            let below = self.sparse(contexts, start..end, (part, usual), depth + 1);
            children.push(self.intern(call.copied(), below));
        }
        Below::Children(children)
    }

    /// Recurses on the length of a context, which is bounded.
    fn below(&mut self, contexts: &[Box<[InstRef]>], sets: &[SetId], depth: usize) -> Below {
        if sets.iter().all(|&set| set == sets[0]) {
            return Below::Leaf(sets[0]);
        }
        let (mut children, mut start, mut otherwise) = (Vec::new(), 0, None);
        for alike in contexts.chunk_by(|a, b| a.get(depth) == b.get(depth)) {
            let site = alike[0].get(depth).copied();
            let below = self.below(alike, &sets[start..start + alike.len()], depth + 1);
            start += alike.len();
            if site.is_none() {
                otherwise = Some(below.clone());
            } else if otherwise.as_ref() == Some(&below) {
                continue;
            }
            children.push(self.intern(site, below));
        }
        children.shrink_to_fit();
        Below::Children(children)
    }

    fn intern(&mut self, site: Option<InstRef>, below: Below) -> TreeId {
        let tree = Tree { site, below };
        let number = self
            .numbers
            .of(&tree, self.all.len(), |known| self.all[known] == tree);
        self.all.extend((number == self.all.len()).then_some(tree));
        TreeId(number as u32)
    }

    pub fn into_vec(self) -> Vec<Tree> {
        self.all
    }
}
