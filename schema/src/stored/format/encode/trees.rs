//! Keeps context trees within the format's limit on nesting.

use std::borrow::Cow;

use roaring::RoaringBitmap;

use crate::stored::format::limits::MAX_DEPTH;
use crate::stored::model::{Below, PointsTo, SetId, TreeId};

/// Replaces each tree that would be too high by the leaf of its union, which is sound.
pub fn within_limit<'a>(answers: &'a PointsTo, notes: &mut Vec<String>) -> Cow<'a, PointsTo> {
    let (mut answers, mut heights, mut cut) = (Cow::Borrowed(answers), Vec::new(), 0);
    for position in 0..answers.trees.len() {
        let mut height = match &answers.trees[position].below {
            Below::Leaf(_) => 1,
            Below::Children(all) => 1 + all.iter().map(|c| heights[c.index()]).max().unwrap_or(0),
        };
        if height > MAX_DEPTH {
            let answers = answers.to_mut();
            let union = union(TreeId(position as u32), answers);
            answers.trees[position].below = Below::Leaf(SetId(answers.sets.len() as u32));
            answers.sets.push(union);
            (height, cut) = (1, cut + 1);
        }
        heights.push(height);
    }
    if cut > 0 {
        notes.push(format!(
            "{}: {cut} context trees were over {MAX_DEPTH} calls deep, and lost their outer calls",
            answers.name
        ));
    }
    answers
}

fn union(root: TreeId, answers: &PointsTo) -> RoaringBitmap {
    let (mut all, mut seen, mut pending) = (RoaringBitmap::new(), RoaringBitmap::new(), vec![root]);
    while let Some(id) = pending.pop() {
        match &answers.trees[id.index()].below {
            Below::Leaf(set) => all |= &answers.sets[set.index()],
            Below::Children(children) => {
                pending.extend(children.iter().filter(|child| seen.insert(child.0)));
            }
        }
    }
    all
}
