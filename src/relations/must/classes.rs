//! Union-find with watch lists: who read a class is told when its name or its sum changes.

use super::affine::{Affine, Leaf};
use smallvec::SmallVec;

/// A value of the function by its index, or, after those, a constant that it uses.
pub type Node = u32;

#[derive(Default)]
struct Class {
    size: u32,
    /// Its earliest member, whose rank follows.
    leader: Node,
    rank: u32,
    /// The leader as a sum over earlier classes, if it is one.
    sum: Option<Affine>,
    watchers: SmallVec<[Node; 4]>,
}

#[derive(Default)]
pub struct Classes {
    parent: Vec<Node>,
    /// Meaningful at roots.
    classes: Vec<Class>,
    /// The watchers of the classes that changed. The solver drains it.
    pub woken: Vec<Node>,
}

impl Classes {
    pub fn add(&mut self, rank: u32) -> Node {
        let node = self.parent.len() as Node;
        self.parent.push(node);
        self.classes.push(Class {
            size: 1,
            leader: node,
            rank,
            ..Class::default()
        });
        node
    }

    fn root(&mut self, mut node: Node) -> usize {
        while self.parent[node as usize] != node {
            let above = self.parent[self.parent[node as usize] as usize];
            self.parent[node as usize] = above;
            node = above;
        }
        node as usize
    }

    fn class(&mut self, node: Node) -> &mut Class {
        let root = self.root(node);
        &mut self.classes[root]
    }

    pub fn leader(&mut self, node: Node) -> Node {
        self.class(node).leader
    }

    pub fn sum(&mut self, node: Node) -> Affine {
        let class = self.class(node);
        (class.sum.clone()).unwrap_or_else(|| Affine::leaf(Leaf::Class(class.leader), 0))
    }

    pub fn watch(&mut self, node: Node, watcher: Node) {
        let watchers = &mut self.class(node).watchers;
        if watchers.last() != Some(&watcher) {
            watchers.push(watcher);
        }
    }

    /// Records that `node` equals `sum`. Only a leader's sum is kept.
    pub fn describe(&mut self, node: Node, sum: Affine) {
        let root = self.root(node);
        let class = &mut self.classes[root];
        if class.leader == node && class.sum.as_ref() != Some(&sum) {
            class.sum = Some(sum);
            self.woken.extend(class.watchers.drain(..));
        }
    }

    /// Joins two classes, and says whether they were apart.
    pub fn merge(&mut self, a: Node, b: Node) -> bool {
        let (mut early, mut late) = (self.root(a), self.root(b));
        if early == late {
            return false;
        }
        let age = |root: usize| (self.classes[root].rank, self.classes[root].leader);
        if age(late) < age(early) {
            (early, late) = (late, early);
        }
        let renamed = std::mem::take(&mut self.classes[late]);
        self.woken.extend(renamed.watchers);
        let larger = renamed.size > self.classes[early].size;
        self.classes[early].size += renamed.size;
        if larger {
            self.classes.swap(early, late);
            (early, late) = (late, early);
        }
        self.parent[late] = early as Node;
        true
    }
}
