//! Builds context trees from the sets of a function's instances.

use aa_schema::model::{Below, InstRef, SetId, Tree, TreeId};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

#[derive(Default)]
pub struct Trees(IndexSet<Tree, FxBuildHasher>);

impl Trees {
    /// `contexts` is sorted, and `sets` has one set for each.
    pub fn build(&mut self, contexts: &[Box<[InstRef]>], sets: &[SetId]) -> TreeId {
        let below = self.below(contexts, sets, 0);
        self.intern(None, below)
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
        Below::Children(children)
    }

    fn intern(&mut self, site: Option<InstRef>, below: Below) -> TreeId {
        TreeId(self.0.insert_full(Tree { site, below }).0 as u32)
    }

    pub fn into_vec(self) -> Vec<Tree> {
        self.0.into_iter().collect()
    }
}
