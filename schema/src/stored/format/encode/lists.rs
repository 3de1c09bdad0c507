//! Lists of ids that share sub-lists: the plain-data form of shared sets and maps.

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

/// A list this short is stored as it is.
pub const SHORT: usize = 8;
/// Each level of a trie splits ids by this many bits.
const TRIE_BITS: u32 = 4;

/// Indexes [`Lists`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ListId(pub u32);

impl ListId {
    pub const EMPTY: ListId = ListId(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Stands for its own elements and those of its sub-lists, which may overlap.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct List {
    pub elements: Vec<u32>,
    pub sublists: Vec<ListId>,
}

impl List {
    pub fn operands(&self) -> usize {
        self.elements.len() + self.sublists.len()
    }
}

/// Distinct lists, each after its sub-lists.
pub struct Lists {
    lists: Vec<List>,
    depths: Vec<u32>,
    ids: FxHashMap<List, ListId>,
}

impl std::ops::Index<ListId> for Lists {
    type Output = List;

    fn index(&self, id: ListId) -> &List {
        &self.lists[id.index()]
    }
}

impl Lists {
    pub fn new() -> Lists {
        Lists {
            lists: vec![List::default()],
            depths: vec![0],
            ids: FxHashMap::from_iter([(List::default(), ListId::EMPTY)]),
        }
    }

    pub fn len(&self) -> usize {
        self.lists.len()
    }

    pub fn depth(&self, id: ListId) -> u32 {
        self.depths[id.index()]
    }

    pub fn intern(&mut self, list: List) -> ListId {
        if let ([], &[only]) = (&list.elements[..], &list.sublists[..]) {
            return only;
        }
        *self.ids.entry(list).or_insert_with_key(|list| {
            let below = list.sublists.iter().map(|id| self.depths[id.index()]).max();
            self.depths.push(1 + below.unwrap_or(0));
            self.lists.push(list.clone());
            ListId(self.lists.len() as u32 - 1)
        })
    }

    /// The top of a trie over `sorted`. Two tries share every branch in which they agree.
    pub fn trie(&mut self, sorted: &[u32]) -> List {
        let mut top = List::default();
        let spread = sorted.first().zip(sorted.last()).map(|(a, b)| a ^ b);
        let shift = spread.and_then(u32::checked_ilog2).unwrap_or(0) / TRIE_BITS * TRIE_BITS;
        if sorted.len() <= SHORT || shift == 0 {
            top.elements.extend(sorted);
            return top;
        }
        for branch in sorted.chunk_by(|a, b| a >> shift == b >> shift) {
            // A node costs about two operands, and the reference to it one more.
            if branch.len() <= 3 {
                top.elements.extend(branch);
            } else {
                let branch = self.trie(branch);
                top.sublists.push(self.intern(branch));
            }
        }
        top
    }

    /// All the elements of `root`. `known` has lists whose elements need no search.
    pub fn flatten(&self, root: ListId, known: &FxHashMap<ListId, RoaringBitmap>) -> RoaringBitmap {
        let (mut all, mut elements) = (RoaringBitmap::new(), Vec::new());
        self.visit([root], |id, list| {
            if let Some(known) = known.get(&id) {
                all |= known;
                return false;
            }
            elements.extend_from_slice(&list.elements);
            true
        });
        elements.sort_unstable();
        all.extend(elements);
        all
    }

    /// Shows `enter` each list that `roots` reach, once. It says whether to go on to the sub-lists.
    pub fn visit(
        &self,
        roots: impl IntoIterator<Item = ListId>,
        mut enter: impl FnMut(ListId, &List) -> bool,
    ) {
        let mut seen = FxHashSet::default();
        let mut pending: Vec<ListId> = roots.into_iter().filter(|&id| seen.insert(id)).collect();
        while let Some(id) = pending.pop() {
            if enter(id, &self[id]) {
                pending.extend(self[id].sublists.iter().filter(|&&sub| seen.insert(sub)));
            }
        }
    }
}
