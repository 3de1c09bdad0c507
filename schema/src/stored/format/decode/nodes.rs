//! Decodes one analysis's sets, trees and maps, each node once.
//!
//! Recursion follows the nesting in the file, and stops at the format's limit. So does a cycle.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use elsa::FrozenVec;
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::decoder::{Decoder, malformed, number};
use crate::stored::format::check::require;
use crate::stored::format::limits::deeper;
use crate::stored::format::rows::Numbering;
use crate::stored::format::{Result, damaged, names};
use crate::stored::model::{AmlId, Below, SetId, Tree, TreeId};
use aa_llvm::Metadata;

/// The entries of a map that differ from the global map, sorted.
pub type Entries = Rc<[(AmlId, TreeId)]>;

/// The entries of the global map, by node.
#[derive(Default)]
pub struct GlobalMap<'m> {
    pub locations: FxHashMap<Metadata<'m>, AmlId>,
    pub entries: FxHashMap<Metadata<'m>, AmlId>,
}

struct StoredSet<'m> {
    node: Option<Metadata<'m>>,
    elements: OnceCell<RoaringBitmap>,
}

pub struct Nodes<'m> {
    decoder: Rc<Decoder<'m>>,
    sets: FrozenVec<Box<StoredSet<'m>>>,
    set_ids: RefCell<FxHashMap<Metadata<'m>, SetId>>,
    trees: FrozenVec<Box<Tree>>,
    /// Each tree's id and height.
    tree_ids: RefCell<FxHashMap<Metadata<'m>, (TreeId, u32)>>,
    maps: RefCell<FxHashMap<Metadata<'m>, Entries>>,
}

impl<'m> Nodes<'m> {
    pub fn new(decoder: Rc<Decoder<'m>>) -> Nodes<'m> {
        let empty = StoredSet {
            node: None,
            elements: OnceCell::from(RoaringBitmap::new()),
        };
        Nodes {
            decoder,
            sets: FrozenVec::from(vec![Box::new(empty)]),
            set_ids: RefCell::default(),
            trees: FrozenVec::new(),
            tree_ids: RefCell::default(),
            maps: RefCell::default(),
        }
    }

    /// Gives a set its id, without reading its elements.
    pub fn set_id(&self, node: Metadata<'m>) -> Result<SetId> {
        match node.operand_count() {
            None => Err(malformed("a set")),
            Some(0) => Ok(SetId::EMPTY),
            Some(_) => Ok(*self.set_ids.borrow_mut().entry(node).or_insert_with(|| {
                self.sets.push(Box::new(StoredSet {
                    node: Some(node),
                    elements: OnceCell::new(),
                }));
                SetId(self.sets.len() as u32 - 1)
            })),
        }
    }

    pub fn set(&self, id: SetId, global: &GlobalMap<'m>) -> Result<&RoaringBitmap> {
        self.nested_set(id, global, 0)
    }

    fn nested_set(&self, id: SetId, global: &GlobalMap<'m>, depth: u32) -> Result<&RoaringBitmap> {
        let stored = self.sets.get(id.index());
        let stored = stored.ok_or_else(|| damaged(format!("there is no set {}", id.0)))?;
        let (None, Some(node)) = (stored.elements.get(), stored.node) else {
            return Ok(stored.elements.get_or_init(RoaringBitmap::new));
        };
        let inner_depth = deeper(depth, "a set")?;
        let operands = self.decoder.operands(node, "a set")?;
        let untagged = match operands.split_first() {
            Some((tag, rest)) if tag.is_null() => rest,
            _ if depth == 0 => &operands[..],
            _ => return Err(damaged("a set holds something that is not a location")),
        };
        let (mut all, mut own) = (RoaringBitmap::new(), Vec::new());
        for &operand in untagged {
            if let Some(location) = global.locations.get(&operand) {
                own.push(location.0);
                continue;
            }
            let sublist = self.nested_set(self.set_id(operand)?, global, inner_depth)?;
            self.decoder.budget.spend(sublist.serialized_size())?;
            all |= sublist;
        }
        own.sort_unstable();
        all.extend(own);
        self.decoder.budget.spend(all.serialized_size())?;
        Ok(stored.elements.get_or_init(|| all))
    }

    pub fn tree(&self, id: TreeId) -> Result<&Tree> {
        let tree = self.trees.get(id.index());
        tree.ok_or_else(|| damaged(format!("there is no tree {}", id.0)))
    }

    /// Decodes a whole context tree.
    pub fn root(&self, node: Metadata<'m>) -> Result<TreeId> {
        let id = self.subtree(node)?;
        let is_root = self.tree(id)?.site.is_none();
        require(is_root, "a context tree's root is not call site 0").map(|()| id)
    }

    pub fn subtree(&self, node: Metadata<'m>) -> Result<TreeId> {
        self.nested_tree(node, 0).map(|(id, _)| id)
    }

    fn nested_tree(&self, node: Metadata<'m>, depth: u32) -> Result<(TreeId, u32)> {
        const WHAT: &str = "a context tree";
        if let Some(&known) = self.tree_ids.borrow().get(&node) {
            return Ok(known);
        }
        let depth = deeper(depth, WHAT)?;
        let operands = self.decoder.operands(node, WHAT)?;
        let [site, ref children @ ..] = operands[..] else {
            return Err(malformed(WHAT));
        };
        let site = match number(site, WHAT)? {
            0 => None,
            id => Some(self.decoder.call(id)?),
        };
        let mut height = 1;
        let below = match *children {
            [] => return Err(malformed(WHAT)),
            [only] if self.is_set(only)? => Below::Leaf(self.set_id(only)?),
            _ => {
                let mut ids = Vec::with_capacity(children.len());
                for &child in children {
                    let (id, below) = self.nested_tree(child, depth)?;
                    height = height.max(deeper(below, WHAT)?);
                    ids.push(id);
                }
                let sites = ids.iter().map(|id| self.trees[id.index()].site);
                let is_sorted = sites.is_sorted_by(|a, b| a < b);
                require(is_sorted, "a context tree's children are out of order")?;
                Below::Children(ids)
            }
        };
        self.trees.push(Box::new(Tree { site, below }));
        let known = (TreeId(self.trees.len() as u32 - 1), height);
        self.tree_ids.borrow_mut().insert(node, known);
        Ok(known)
    }

    /// Tells a leaf's set from an only child: a tree starts with a number, and a set never does.
    fn is_set(&self, node: Metadata<'m>) -> Result<bool> {
        if self.set_ids.borrow().contains_key(&node) {
            return Ok(true);
        }
        let operands = self.decoder.operands(node, "a context tree")?;
        Ok(operands.first().is_none_or(|first| first.int().is_none()))
    }

    /// The entries of a map that differ from the global map.
    pub fn map(&self, node: Metadata<'m>, global: &GlobalMap<'m>) -> Result<Entries> {
        self.nested_map(node, global, 0)
    }

    fn nested_map(
        &self,
        node: Metadata<'m>,
        global: &GlobalMap<'m>,
        depth: u32,
    ) -> Result<Entries> {
        if let Some(known) = self.maps.borrow().get(&node) {
            return Ok(known.clone());
        }
        let inner_depth = deeper(depth, "a map")?;
        let operands = self.decoder.operands(node, "a map")?;
        let mut entries = Vec::new();
        match Part::of(&operands, global) {
            Part::Global(_) => {}
            Part::Entry(location, tree) if depth > 0 => entries.push((location, self.root(tree)?)),
            Part::Untagged(_) if depth > 0 => return Err(malformed("a map's entry")),
            Part::Entry(..) => return Err(malformed("a map")),
            Part::Exact(parts) | Part::Untagged(parts) => {
                for &part in parts.iter().filter(|p| !global.entries.contains_key(p)) {
                    let inner = self.nested_map(part, global, inner_depth)?;
                    self.decoder.budget.spend(size_of_val(&*inner))?;
                    entries.extend_from_slice(&inner);
                }
            }
        }
        entries.sort_unstable();
        entries.dedup();
        let is_function = entries.is_sorted_by(|a, b| a.0 < b.0);
        require(is_function, "a map has two exact entries for one location")?;
        let entries = Entries::from(entries);
        self.maps.borrow_mut().insert(node, entries.clone());
        Ok(entries)
    }

    /// Checks the sub-lists that [`Nodes::map`] skips: they may hold only global entries.
    pub fn verify_map(
        &self,
        node: Metadata<'m>,
        global: &GlobalMap<'m>,
        checked: &mut FxHashSet<(Metadata<'m>, bool)>,
        within_global: bool,
        depth: u32,
    ) -> Result<()> {
        if global.entries.contains_key(&node) || checked.contains(&(node, within_global)) {
            return Ok(());
        }
        let depth = deeper(depth, "a map")?;
        let operands = self.decoder.operands(node, "a map")?;
        let (parts, is_global) = match Part::of(&operands, global) {
            Part::Global(parts) => (parts, true),
            _ if within_global => {
                return Err(damaged("a sub-list of global entries holds something else"));
            }
            Part::Exact(parts) | Part::Untagged(parts) => (parts, false),
            Part::Entry(..) => (&[][..], false),
        };
        for &part in parts {
            self.verify_map(part, global, checked, is_global, depth)?;
        }
        checked.insert((node, within_global));
        Ok(())
    }
}

/// A map, or something that a map holds.
enum Part<'a, 'm> {
    Untagged(&'a [Metadata<'m>]),
    Global(&'a [Metadata<'m>]),
    Exact(&'a [Metadata<'m>]),
    Entry(AmlId, Metadata<'m>),
}

impl<'a, 'm> Part<'a, 'm> {
    fn of(operands: &'a [Metadata<'m>], global: &GlobalMap<'m>) -> Self {
        match operands {
            [tag, parts @ ..] if tag.is_null() => Part::Global(parts),
            [tag, parts @ ..] if tag.bytes() == Some(names::EXACT.as_bytes()) => Part::Exact(parts),
            [first, tree] if global.locations.contains_key(first) => {
                Part::Entry(global.locations[first], *tree)
            }
            parts => Part::Untagged(parts),
        }
    }
}
